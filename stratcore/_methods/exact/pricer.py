"""The pricing problem for intervals of x. The variables' priced variances add up to that of one."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from stratcore._allocation.target import Prices
from stratcore._data.points import Points
from stratcore._design.partitions import Intervals
from stratcore._design.stratification import Found, Origin
from stratcore._kernels import fields as at
from stratcore._kernels.tolerances import LAST_BIT, MARGIN
from stratcore._methods.exact import blocks
from stratcore._methods.exact.branching import branch_and_bound, least_sum, rough
from stratcore._methods.exact.candidates import CandidateCuts, Effort
from stratcore._methods.exact.incumbents import Listing
from stratcore._methods.exact.problem import Problem, packed_cuts, problem_of
from stratcore._methods.exact.states import Caps
from stratcore._methods.joint.pricer import Candidate, Frontier, Outline, PricedOptimum, Pricer
from stratcore._methods.workspace import Workspace
from stratcore._options.arrays import Floats, Ints
from stratcore._options.definitions import Options

# Heuristic pricing tries this many cuts over all the points, and those this far from the best so far.
_GRID = 64
_NEARBY = np.array([0, 1, 2, 3, 5, 8, 13, 21, 40, 80, 200, 500, 2000])
# Past these, a listing would give the integer master problem more columns than it can take.
_MOST_LISTED, _MOST_WORK_TO_LIST = 1500, 3e7


@dataclass(frozen=True, eq=False)
class _WeightedPoints(Points):
    """Running sums of several variables, each times the root of its weight, in single floats."""

    each: Sequence[Points] = ()
    weights: Floats = field(default_factory=lambda: np.ones(1))

    @property
    def can_scan(self) -> bool:
        """`moments` are of the first variable alone, and the second-order bound knows only one."""
        return False

    @cached_property
    def sums(self) -> Floats:
        sums = np.zeros((len(self) + 1, at.RUNNING_ROWS + len(self.each) - 1))
        sums[:, at.COUNT] = self.each[0].sums[:, at.COUNT]
        firsts = [at.FIRST, *range(at.RUNNING_ROWS, sums.shape[1])]
        for points, weight, first in zip(self.each, self.weights, firsts, strict=True):
            sums[:, first] = np.sqrt(weight) * points.sums[:, at.FIRST]
            sums[:, at.SECOND] += weight * points.sums[:, at.SECOND]
            sums[:, at.RESIDUAL] += weight * points.sums[:, at.RESIDUAL]
        return sums


@dataclass(frozen=True, eq=False)
class _PricedProblem(Problem):
    """`left_out` is the price of starting at each cut, which never falls."""

    left_out: Floats = field(default_factory=lambda: np.zeros(1))

    def bias(self, cuts: Ints) -> Floats:
        return np.zeros(len(cuts))

    def left_out_error(self, cuts: Ints) -> Floats:
        return self.left_out[cuts]


def _rounding(problem: Problem) -> float:
    """The most by which single floats can put out a priced value. Two floats lose nothing that counts.

    A stratum's squares are off by the last bit of the running sums, and count up to 2 N_h / (r n_h)
    times. That matters where y varies within strata by under about a millionth of its range.
    """
    points = problem.points
    if not isinstance(points, _WeightedPoints):
        return 0.0
    squares = points.sums[-1, at.SECOND] - points.sums[0, at.SECOND]
    answers = problem.rates.min() * problem.least_sample_of_any
    return float(LAST_BIT * squares * 2 * points.size / answers)


class IntervalPricer(Pricer):
    """For a population with free units. A hint is a design's cuts."""

    def __init__(self, workspace: Workspace, options: Options) -> None:
        super().__init__(workspace, options)
        self.study, problem = self.population.free.study, problem_of(self.population, options)
        assert problem is not None
        points = problem.points
        self.problem = replace(problem, most_excluded=points.size - 1 if options.take_none else 0)
        self.packed = packed_cuts(points, problem.min_size, problem.n_strata)
        self._made: dict[bytes, Candidate] = {}

    @cached_property
    def grid(self) -> Ints:
        return blocks.cover(self.problem.points, 0, len(self.problem.points), _GRID)[:, 0]

    def outline(self) -> Outline:
        has_frontier = len(self.study) == 1 and not self.options.take_none
        return super().outline()._replace(has_frontier=has_frontier)

    def unpriced(self) -> list[Candidate]:
        neyman = self.problem.costings(at.NEYMAN, 1 / np.sqrt(self.problem.rates))
        return [self._at(rough(self.problem, neyman).cuts)]

    def keeping(self, units: float) -> Pricer:
        fewer, most = copy.copy(self), int(self.outline().size - units)
        fewer.problem = replace(self.problem, most_excluded=min(self.problem.most_excluded, most))
        return fewer

    def heuristic(self, prices: Prices, hint: Any, turn: int) -> list[Candidate]:
        (problem, costings), known = self._priced(prices), self.packed if hint is None else hint
        end = len(problem.points)
        near = np.add.outer(known, np.append(_NEARBY, -_NEARBY)).clip(0, end)
        stages = [np.union1d(self.grid, cuts) for cuts in near[:-1]]
        stages[0] = stages[0][stages[0] <= problem.last_start]
        alive = [*map(blocks.single, stages), blocks.single(np.array([end]))]
        _, cuts = CandidateCuts(problem, alive, Effort()).best_cuts(costings)
        return [self._at(cuts)]

    def exact(self, prices: Prices) -> tuple[Candidate, float]:
        problem, costings = self._priced(prices)
        best = least_sum(problem, costings, Effort(self.workspace.tiling, self.options.max_work))
        candidate, forced = self._at(best.cuts), self._forced_value(prices)
        # Rounding may have lowered the value of these cuts, and raised that of better ones.
        free = (candidate.value(prices) - forced - _rounding(problem)) / (1 + best.gap)
        return candidate, forced + max(free - _rounding(problem), 0.0)

    def within(self, prices: Prices, ceiling: float) -> list[Candidate] | None:
        problem, costings = self._priced(prices)
        ceiling = (ceiling - self._forced_value(prices)) * (1 + MARGIN) + _rounding(problem)
        listing = Listing(
            costings, ceiling, lambda left: left.all_cuts(costings, ceiling, _MOST_LISTED)
        )
        work = min(_MOST_WORK_TO_LIST, self.options.max_work)
        branch_and_bound(problem, listing, Effort(limit=work))
        return None if listing.designs is None else list(map(self._at, listing.designs))

    def priced_optimum(self, variable: int, price: float) -> PricedOptimum:
        costings = self.problem.costings(at.PRICED, price=price)
        best = least_sum(self.problem, costings, Effort(limit=self.options.max_work))
        return PricedOptimum.of(self._at(best.cuts), variable, price, best.gap)

    def frontier(self, variable: int, price: float, ceiling: float) -> Frontier | None:
        units, variance = self._forced_census(Prices(np.ones(1), np.zeros(1)))
        caps = Caps(price, ceiling - variance - price * units, self.problem.points.size)
        costings = self.problem.costings(at.PRICED, price=price)
        listing = Listing(costings, caps.ceiling, lambda left: left.frontier(costings, caps))
        branch_and_bound(self.problem, listing, Effort(limit=self.options.max_work))
        if not listing.designs:
            return None
        n, variances, cuts = zip(*listing.designs, strict=True)
        return Frontier(list(map(self._at, cuts)), np.add(n, units), np.add(variances, variance))

    def _forced_value(self, prices: Prices) -> float:
        return sum(self._forced_census(prices))

    def _forced_census(self, prices: Prices) -> tuple[float, float]:
        """The cost of the forced strata, and their priced variance."""
        if not self.population.forced:
            return 0.0, 0.0
        forced = (
            self._at(self.packed).priced_strata(prices).take(slice(self.problem.n_strata, None))
        )
        return float(forced.cost @ forced.size), float(forced.variances(forced.size).sum())

    def _priced(self, prices: Prices) -> tuple[Problem, Floats]:
        """A problem on one variable and its costings, whose least sum is the least priced value."""
        if len(self.study) == 1 and not self.options.take_none:
            return self.problem, self.problem.costings(at.PRICED, prices.variance, price=1.0)
        each, first = list(self.study.values()), self.problem.points
        points = _WeightedPoints(
            first.low, first.high, first.moments, False, None, each, prices.variance
        )
        left_out, penalty = np.zeros(self.problem.last_start + 1), self.options.bias_penalty
        for own, variance, bias in zip(each, *prices, strict=True) if len(left_out) > 1 else ():
            size, mean, _, residual = own.moments.take(slice(len(left_out) - 1))
            left_out[1:] += np.cumsum(
                penalty * bias * size * mean + penalty**2 * variance * residual
            )
        given: dict[str, Any] = {
            name: getattr(self.problem, name) for name in Problem.__dataclass_fields__
        }
        given["points"] = points
        return _PricedProblem(**given, left_out=left_out), self.problem.costings(
            at.PRICED, price=1.0
        )

    def _at(self, cuts: Ints) -> Candidate:
        """Later rounds mostly find the same cuts again."""
        if (key := cuts.tobytes()) not in self._made:
            take_none = int(cuts[0] > 0)
            edges = np.append(0, cuts) if take_none else cuts
            study = {name: points.between(edges) for name, points in self.study.items()}
            partition = Intervals.at_cuts(self.problem.points, edges)
            self._made[key] = self.candidate(
                Found(partition, study, Origin("exact"), take_none), cuts
            )
        return self._made[key]
