"""The steps of the search, in order, and what is then claimed of its design."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stratcore._allocation.gaps import MORE_WORK, is_proved, relative_gap, stopped_short
from stratcore._allocation.target import Prices, Target
from stratcore._allocation.target_table import TargetTable
from stratcore._design.stratification import Found
from stratcore._kernels.runner import Pulse
from stratcore._kernels.tolerances import WHOLE
from stratcore._methods.joint.closing import close_gap
from stratcore._methods.joint.domains import Domains, called
from stratcore._methods.joint.dual import LEAST_MULTIPLIER, Multipliers
from stratcore._methods.joint.generation import generate_columns, start_pool
from stratcore._methods.joint.knapsack import solve_as_knapsack
from stratcore._methods.joint.master import Choice, Master
from stratcore._methods.joint.pool import Pool
from stratcore._methods.joint.reach import refuse
from stratcore._options.arrays import Floats

# A gap gets a warning if it is this large, or is worth one unit of the sample.
_GAP_THAT_MATTERS = 0.01
# A target binds if its multiplier is above this, in unit costs: well clear of the least allowed.
_BINDING = 10 * LEAST_MULTIPLIER
# Each way to make up a shortfall of units takes a whole search, and they seldom differ.
_MOST_WAYS_TO_KEEP = 3


class Joint(NamedTuple):
    """The design for all the domains.

    Attributes:
        prices: Each domain's, at the last multipliers.
        ratios, multipliers: Each target's, at its limit times `factor`². The multiplier of one that
            does not bind is 0.
        factor: What multiplies every target's CV. It is 1 without a sample size or budget.
        gap: Of the cost, or of the factor. None without a proof.
    """

    choice: Choice
    prices: list[Prices]
    ratios: Floats
    multipliers: Floats
    factor: float
    gap: float | None
    warnings: tuple[str, ...]

    def found(self) -> list[Found]:
        """Each domain's part, with its n_h."""
        each = zip(self.choice.candidates, self.choice.samples(), self.prices, strict=True)
        return [
            own.found._replace(
                origin=own.found.origin._replace(gap=self.gap), sample=n, prices=prices
            )
            for own, n, prices in each
        ]


class _Searched(NamedTuple):
    """`bound` is None without a proof."""

    choice: Choice
    multipliers: Multipliers
    bound: float | None


def solved(
    domains: Domains, table: TargetTable, spend: Target | None, is_for_variance: bool = False
) -> Joint:
    """`spend` is a sample size or a budget for all the domains together, if there is one.

    With `is_for_variance`, the gap is of the largest ratio and not of its root, the factor.
    """
    pool, pulse = Pool(domains), Pulse()
    master = Master(table, spend, is_knapsack=False)
    if master.fixes_sample_size and table.members.nnz == len(pool) and len(table) == 1:
        master = master._replace(is_knapsack=all(own.has_frontier for own in pool.outlines))
    best = _searched(pool, master, pulse)
    if master.fixes_sample_size and best.choice.n.sum() < master.budget:
        best = _leaving_out_less(pool, master, best, pulse)
    gap, warnings = _claim(pool, master, best, 1.0 if spend is None or is_for_variance else 0.5)
    if gap is not None:
        pulse.say(f"The design is proved to be within {gap:.2%} of the best.")
    factor = 1.0 if spend is None else math.sqrt(best.choice.value)
    weight = best.multipliers.weight * factor**2
    weight = np.where(weight > _BINDING * pool.unit_cost, weight, 0.0)
    ratios = master.loads(best.choice.candidates).ratios(best.choice.n)
    prices = best.multipliers.prices(table, pool.variables)
    return Joint(best.choice, prices, ratios, weight, factor, gap, warnings)


def _searched(pool: Pool, master: Master, pulse: Pulse) -> _Searched:
    if master.is_knapsack:
        return _Searched(*solve_as_knapsack(pool, master))
    multipliers = generate_columns(pool, master, start_pool(pool, master), pulse)
    choice, bound = close_gap(pool, master, multipliers)
    if choice.value == math.inf:
        refuse(pool, master, choice.candidates)
    return _Searched(master.filled(choice), multipliers, bound)


def _leaving_out_less(pool: Pool, master: Master, short: _Searched, pulse: Pulse) -> _Searched:
    """Where the best cut-offs leave fewer units than the sample size, search again with lower ones.

    The first search allowed any smaller sample too, so its bound stands. With one domain nothing
    else could make up the shortfall, so the second search's bound holds as well.
    """
    kept = np.array([candidate.strata.size.sum() for candidate in short.choice.candidates])
    room = np.array([outline.most_sampled for outline in pool.outlines]) - kept
    tried = []
    for units in _ways_to_keep(kept, room, master.budget - kept.sum()):
        domains = pool.domains.replaced(
            called, {d: ("keeping", own) for d, own in enumerate(units)}
        )
        tried.append(_searched(Pool(domains), master, pulse))
        if tried[-1].choice.value <= short.choice.value:
            break
    best = min(tried, key=lambda own: own.choice.value)
    return best if len(pool) == 1 else best._replace(bound=short.bound)


def _ways_to_keep(kept: Floats, room: Floats, shortfall: float) -> Iterator[Floats]:
    """The units that each domain must keep above its cut-off, for each way that is tried.

    The domains make up the shortfall one after another, from each of those with most room.
    """
    order = np.argsort(-room, kind="stable")[: np.count_nonzero(room)]
    for first in range(min(len(order), _MOST_WAYS_TO_KEEP)):
        turn, units = np.roll(order, -first), kept.copy()
        units[turn] += np.diff(np.minimum(np.cumsum(room[turn]), shortfall), prepend=0)
        yield units


def _claim(
    pool: Pool, master: Master, best: _Searched, power: float
) -> tuple[float | None, tuple[str, ...]]:
    """The gap of the value to this power, and any warning. Strata that are fixed have no gap."""
    value, bound = best.choice.value, best.bound
    if bound is None:
        return None, ()
    gap = 0.0
    if not (value <= bound if master.is_knapsack else is_proved(value, bound)):
        gap = relative_gap(value**power, max(bound, 0.0) ** power, 0.0)
    # With a budget, a unit of cost buys 1 / Σ μ of the largest ratio.
    cost = (value - bound) * (1.0 if master.spend is None else best.multipliers.weight.sum())
    matters = gap >= _GAP_THAT_MATTERS or (gap and cost >= pool.unit_cost * (1 - WHOLE))
    is_fixed = any(outline.is_fixed for outline in pool.outlines)
    warning = stopped_short(gap, "the best sample for its strata" if is_fixed else "the optimum")
    warnings = (warning + MORE_WORK * (master.is_knapsack or pool.lacked_work),) if matters else ()
    return (None if is_fixed or gap == math.inf else gap), warnings
