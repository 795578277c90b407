"""Where the alternation starts from. The same data always gives the same starts."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from stratcore._allocation.rules import rule_of
from stratcore._data.points import Points, from_units
from stratcore._methods.exact.branching import least_sum
from stratcore._methods.exact.candidates import Effort
from stratcore._methods.exact.problem import Problem, packed_cuts, spaced_cuts, too_many_strata
from stratcore._methods.two_way.ranks import RankedRows
from stratcore._options.arrays import Ints
from stratcore._options.definitions import Options

# For each one-way optimum: about a second. A start needs no proof.
_WORK = 2e8
# Of many study variables, only the first few give a start.
_MOST_VARIABLES = 4
# A small frame can afford every pairing of the axes' starts.
_FEW_ROWS = 20_000


def starts(rows: RankedRows, counts: Sequence[int], options: Options) -> list[list[Ints]]:
    """The one-way optima for each study variable and for the axis itself, then spreads by rank."""
    per_axis = [_along(rows, a, count, options) for a, count in enumerate(counts)]
    pairs = product(*per_axis) if len(rows.units) <= _FEW_ROWS else zip(*per_axis, strict=True)
    return list({tuple(c.tobytes() for c in cuts): list(cuts) for cuts in pairs}.values())


def _along(rows: RankedRows, axis: int, count: int, options: Options) -> list[Ints]:
    own, units = rows.axes[axis].points, rows.units
    min_size = min(options.min_size, own.size)
    most = len(packed_cuts(own, min_size, count)) - 1
    if most < count:
        raise too_many_strata(count, most, own, options.min_size, axis)

    def optimum(points: Points) -> Ints:
        problem = Problem(points, np.ones(count), np.ones(count), 1, min_size, options.ddof)
        costings = problem.costings(rule_of(options.allocation).cost_kind)
        return least_sum(problem, costings, Effort(limit=_WORK)).cuts

    studied = [
        from_units(units.axes[axis], *y) for y in list(units.study.values())[:_MOST_VARIABLES]
    ]
    before = own.units_before(np.arange(len(own) + 1))
    shares = np.linspace(0, 1, count + 1)
    spreads = [shares, 1 - (1 - shares) ** 3]
    if len(units) <= _FEW_ROWS:
        spreads.append(shares**3)
    by_rank = [spaced_cuts(own, np.searchsorted(before, s * own.size), min_size) for s in spreads]
    return [*map(optimum, studied), optimum(own), *by_rank]
