"""Whole n_h for given strata under many targets, with a bound on how much better any could be.

The continuous n_h are rounded up, and what is not needed is taken away. Unless the bound proves that
best, an integer programme tries the n_h near it, and then all that the bound leaves open.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint
from scipy.sparse import coo_array

from stratcore._allocation.constraint import Constraint, common_unit, integer_costs
from stratcore._allocation.integer_programme import minimised
from stratcore._allocation.knapsack import optimal, windows
from stratcore._allocation.loads import Continuous, Loads
from stratcore._allocation.marginal import at_price
from stratcore._options.arrays import Floats

_REACH, _NODES, _MOST_BINARIES = 6, 500, 1500


class Allocated(NamedTuple):
    """`value` is that of `Loads`, and no allocation's is below `bound`."""

    n: Floats
    value: float
    bound: float


def allocated(loads: Loads, thoroughly: bool = True) -> Allocated:
    """The value is infinite where the targets or the budget cannot be met."""
    strata = loads.strata
    nearest = strata.most if loads.budget == math.inf else strata.least
    if loads.value(nearest) == math.inf:
        return Allocated(nearest, math.inf, math.inf)
    if len(loads.fixed) == 1:
        return _for_one_target(loads)
    ideal = loads.continuous()
    n = _rounded(loads, ideal) if loads.budget == math.inf else _within_budget(loads, ideal)
    bound = Bound(loads, ideal.multipliers)
    best = Allocated(n, loads.value(n), bound.value)
    if thoroughly and not is_proved(best.value, best.bound):
        first, last = np.maximum(n - _REACH, strata.least), np.minimum(n + _REACH, strata.most)
        best = _improved(loads, best, first, last, is_complete=False)
    if thoroughly and not is_proved(best.value, best.bound):
        best = _improved(loads, best, *bound.windows(best.value), is_complete=True)
    return best


def is_proved(value: float, bound: float) -> bool:
    """The solver's own tolerances are about this."""
    return value <= bound * (1 + 1e-7)


def filled(loads: Loads, n: Floats) -> Floats:
    """With what is left of the budget spent, each unit on the worst target that it can help."""
    strata, n = loads.strata, n.copy()
    while True:
        is_open = (n < strata.most) & (strata.cost @ n + strata.cost <= loads.budget * (1 + 1e-14))
        if not is_open.any():
            return n
        ratios = loads.ratios(n)
        urgency = (ratios / max(ratios.max(), 1e-300)) ** 50
        gains = np.bincount(loads.stratum, urgency[loads.target] * loads.gains(n), len(n))
        n[np.argmax(np.where(is_open, gains / strata.cost, -1.0))] += 1


class Bound:
    """What any multipliers prove, since whole n_h can do no better than their cheapest at them."""

    def __init__(self, loads: Loads, multipliers: Floats) -> None:
        self.loads, self.multipliers = loads, multipliers
        self.strata = loads.priced(multipliers)
        n = at_price(self.strata, 1.0)
        self.priced = float(self.strata.cost @ n + multipliers @ loads.ratios(n))
        self.unit = common_unit(self.strata.cost)

    @property
    def value(self) -> float:
        return least_value(self.priced, float(self.multipliers.sum()), self.loads.budget, self.unit)

    def windows(self, value: float) -> tuple[Floats, Floats]:
        """The least and most n_h of any allocation that is better than this value."""
        ceiling = most_priced(value, float(self.multipliers.sum()), self.loads.budget, self.unit)
        return windows(self.strata, 1.0, ceiling - float(self.multipliers @ self.loads.fixed))


def least_value(priced: float, multipliers: float, budget: float, unit: float) -> float:
    """A bound on the value, from one on cost + Σ multiplier × ratio. Costs are multiples of `unit`."""
    priced -= 1e-9 * abs(priced)
    if budget < math.inf:
        return max(priced - budget, 0.0) / multipliers
    cost = max(priced - multipliers, 0.0)
    return math.ceil(cost / unit) * unit if unit else cost


def most_priced(value: float, multipliers: float, budget: float, unit: float) -> float:
    """The most that cost + Σ multiplier × ratio can be for anything better than this value."""
    priced = value - unit + multipliers if budget == math.inf else budget + value * multipliers
    return priced * (1 + 1e-8)


def _for_one_target(loads: Loads) -> Allocated:
    costs, unit = integer_costs(loads.strata.cost)
    strata = loads.priced(np.ones(1))._replace(cost=costs)
    constraint = Constraint(variance=(1 - loads.fixed[0]) * (1 - 1e-12))
    if loads.budget < math.inf:
        constraint = Constraint(budget=math.floor(loads.budget / unit * (1 + 1e-14)))
    best, gap = optimal(strata, constraint)
    n = best.n if loads.value(best.n) < math.inf else loads.strata.most
    return Allocated(n, loads.value(n), loads.value(n) / (1 + gap))


def _rounded(loads: Loads, ideal: Continuous, limit: float = 1.0) -> Floats:
    """Whole n_h that keep every ratio within the limit, if any do."""
    strata = loads.strata
    n = np.minimum(np.ceil(ideal.n), strata.most)
    while (ratios := loads.ratios(n)).max() > limit:
        of_worst = loads.gains(n) * (loads.target == np.argmax(ratios))
        gains = np.bincount(loads.stratum, of_worst, len(n)) / strata.cost * (n < strata.most)
        if not gains.any():
            return strata.most
        n[np.argmax(gains)] += 1
    ways = [_trimmed(loads, n, limit, weights) for weights in (None, ideal.multipliers)]
    return min(ways, key=lambda way: float(strata.cost @ way))


def _trimmed(loads: Loads, n: Floats, limit: float, multipliers: Floats | None) -> Floats:
    """Less units, one by one: that which leaves most room, or which is worth least for its cost."""
    strata, n = loads.strata, n.copy()
    order = np.argsort(loads.stratum, kind="stable")
    loaded, starts = np.unique(loads.stratum[order], return_index=True)
    while True:
        losses, worst = loads.gains(n - 1), np.zeros(len(n))
        worst[loaded] = np.maximum.reduceat((loads.ratios(n)[loads.target] + losses)[order], starts)
        can_go = (n > strata.least) & (worst <= limit * (1 - 1e-14))
        if not can_go.any():
            return n
        if multipliers is not None:
            worst = (
                np.bincount(loads.stratum, multipliers[loads.target] * losses, len(n)) / strata.cost
            )
        n[np.argmin(np.where(can_go, worst, np.inf))] -= 1


def _within_budget(loads: Loads, ideal: Continuous) -> Floats:
    """The tightest limit whose rounded n_h are affordable, by bisection."""
    best = np.maximum(np.floor(ideal.n), loads.strata.least)
    if loads.value(best) == math.inf:  # the continuous n_h had not settled
        best = loads.strata.least
    best = filled(loads, best)
    low, high = min(ideal.scale, loads.value(best)), loads.value(best)
    for _ in range(8 if len(best) < 300 else 3):
        limit = low + (high - low) / 2
        n = _rounded(loads, ideal, limit)
        if loads.value(n) < high:
            best = filled(loads, n)
            high = loads.value(best)
        else:
            low = limit
    return best


def _improved(
    loads: Loads, best: Allocated, first: Floats, last: Floats, is_complete: bool
) -> Allocated:
    """One binary for each unit from `first` to `last`. Earlier ones gain more, so are taken first.

    `is_complete` says that no better allocation lies outside, so that the solver's bound holds.
    """
    steps = (last - first).astype(int)
    if (steps < 0).any():
        return best._replace(bound=best.value)
    if not 0 < steps.sum() <= _MOST_BINARIES:
        is_only_one_left = is_complete and not steps.any() and loads.value(first) >= best.value
        return best._replace(bound=best.value) if is_only_one_left else best
    stratum = np.repeat(np.arange(len(steps)), steps)
    before = first[stratum] + np.concatenate([np.arange(count) for count in steps])
    shape = len(loads.fixed), len(steps)
    by_stratum = coo_array((loads.load, (loads.target, loads.stratum)), shape).tocsc()
    gains = by_stratum[:, stratum].toarray() / (loads.strata.rate[stratum] * before * (before + 1))
    scale = np.maximum(gains.max(axis=1), 1e-300)[:, None]
    cheapest = loads.strata.cost.min()
    costs, spent = loads.strata.cost[stratum] / cheapest, float(loads.strata.cost @ first)
    ratios = loads.ratios(first) / scale[:, 0]
    if loads.budget == math.inf:
        # A margin keeps the solver's tolerance from breaking a target, but would spoil its bound.
        needed = ratios - 1 / scale[:, 0] + (0 if is_complete else 1e-6)
        enough = LinearConstraint(gains / scale, lb=np.where(gains.any(axis=1), needed, -np.inf))
        x, bound = minimised(costs, [enough], len(costs), _NODES)
        bound = spent + cheapest * bound
    else:  # the last variable is the largest ratio, as a share of the best so far
        relative = np.hstack([gains / best.value, np.ones((len(gains), 1))])
        enough = LinearConstraint(1e3 * relative, lb=1e3 * loads.ratios(first) / best.value)
        affordable = LinearConstraint(np.append(costs, 0), ub=(loads.budget - spent) / cheapest)
        x, bound = minimised(
            np.append(0 * costs, 1e3), [enough, affordable], len(costs), _NODES, 1e-8
        )
        bound *= best.value / 1e3
    if is_complete:
        best = best._replace(bound=max(best.bound, min(bound, best.value)))
    if x is None:
        return best
    n = first + np.bincount(stratum, np.round(x[: len(stratum)]), len(first))
    return best._replace(n=n, value=loads.value(n)) if loads.value(n) < best.value else best
