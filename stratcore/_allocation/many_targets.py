"""Whole n_h for given strata under many targets, with a bound on how much better any could be.

The continuous n_h are rounded up, and what is not needed is taken away. Unless the Lagrangian bound
proves that best, an integer programme tries the n_h near it, and then all that the bound leaves open.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint
from scipy.sparse import coo_array

from stratcore._allocation.constraint import Constraint, common_unit, integer_costs
from stratcore._allocation.gaps import is_proved
from stratcore._allocation.integer_programme import (
    GAP_OF_COST,
    GAP_OF_RATIO,
    SCALE,
    Answer,
    minimised,
)
from stratcore._allocation.knapsack import optimal, unit_steps, windows
from stratcore._allocation.loads import Continuous, Loads
from stratcore._allocation.marginal import at_price
from stratcore._kernels.tolerances import FEW_BITS, MARGIN, ROUNDING, TINY, WHOLE
from stratcore._options.arrays import Floats, Ints

# The first programme moves each n_h by up to _REACH. The others keep a programme to about a second.
_REACH, _NODES, _MOST_BINARIES = 6, 500, 1500
# A ratio to this power is a smooth stand-in for being the worst: 5% less counts a thirteenth as much.
_URGENCY = 50
# Each bisection rounds the whole allocation, so a large table gets fewer.
_BISECTIONS, _FEWER_BISECTIONS, _MANY_STRATA = 8, 3, 300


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
    multipliers, priced = ideal.multipliers, loads.priced(ideal.multipliers)
    relaxation = Relaxation(float(multipliers.sum()), loads.budget, common_unit(strata.cost))
    relaxed = at_price(priced, 1.0)
    bound = relaxation.bound(float(strata.cost @ relaxed + multipliers @ loads.ratios(relaxed)))
    best = Allocated(n, loads.value(n), bound)
    if thoroughly and not is_proved(best.value, best.bound):
        first, last = np.maximum(n - _REACH, strata.least), np.minimum(n + _REACH, strata.most)
        best = _improved(loads, best, first, last, is_complete=False)
    if thoroughly and not is_proved(best.value, best.bound):
        ceiling = relaxation.ceiling(best.value) - float(multipliers @ loads.fixed)
        best = _improved(loads, best, *windows(priced, 1.0, ceiling), is_complete=True)
    return best


def filled(loads: Loads, n: Floats) -> Floats:
    """With what is left of the budget spent, each unit on the worst target that it can help."""
    strata, n = loads.strata, n.copy()
    while True:
        is_open = (n < strata.most) & (
            strata.cost @ n + strata.cost <= loads.budget * (1 + FEW_BITS)
        )
        if not is_open.any():
            return n
        ratios = loads.ratios(n)
        urgency = (ratios / max(ratios.max(), TINY)) ** _URGENCY
        gains = np.bincount(loads.stratum, urgency[loads.target] * loads.gains(n), len(n))
        n[np.argmax(np.where(is_open, gains / strata.cost, -1.0))] += 1


class Relaxation(NamedTuple):
    """The Lagrangian relaxation: the limits are dropped, and each target's ratio is paid for instead.

    A design's priced value is cost + Σ multiplier × ratio. One that meets the targets has no ratio
    above 1, so its cost is at least its priced value less `multipliers`, their sum. One within a budget
    has a largest ratio of at least (priced value - budget) / `multipliers`. Every cost is a multiple of
    `unit`, unless that is 0.
    """

    multipliers: float
    budget: float
    unit: float

    def bound(self, priced: float) -> float:
        """On the value of every design whose priced value is at least this."""
        priced -= MARGIN * abs(priced)
        if self.budget < math.inf:
            return max(priced - self.budget, 0.0) / self.multipliers
        cost = max(priced - self.multipliers, 0.0)
        return math.ceil(cost / self.unit) * self.unit if self.unit else cost

    def ceiling(self, value: float) -> float:
        """The most that the priced value can be for a design that is better than this value."""
        if self.budget < math.inf:
            return (self.budget + value * self.multipliers) * (1 + MARGIN)
        return (value - self.unit + self.multipliers) * (1 + MARGIN)


def _for_one_target(loads: Loads) -> Allocated:
    costs, unit = integer_costs(loads.strata.cost)
    strata = loads.priced(np.ones(1))._replace(cost=costs)
    # A constraint lets the variance over its limit by rounding error, and `Loads` does not.
    constraint = Constraint(variance=(1 - loads.fixed[0]) * (1 - 10 * ROUNDING))
    if loads.budget < math.inf:
        constraint = Constraint(budget=math.floor(loads.budget / unit * (1 + FEW_BITS)))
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
        can_go = (n > strata.least) & (worst <= limit * (1 - FEW_BITS))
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
    for _ in range(_BISECTIONS if len(best) < _MANY_STRATA else _FEWER_BISECTIONS):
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
    """The best n_h from `first` to `last`.

    `is_complete` says that no better allocation lies outside, so that the solver's bound holds.
    """
    steps = last - first
    if (steps < 0).any() or (is_complete and not steps.any() and loads.value(first) >= best.value):
        return best._replace(bound=best.value)
    if not 0 < steps.sum() <= _MOST_BINARIES:
        return best
    stratum, before = unit_steps(first, last)
    shape = len(loads.fixed), len(steps)
    by_stratum = coo_array((loads.load, (loads.target, loads.stratum)), shape).tocsc()
    gains = by_stratum[:, stratum].toarray() / (loads.strata.rate[stratum] * before * (before + 1))
    units = _Units(loads, first, stratum, gains)
    # A margin keeps the solver's tolerance from breaking a target, but would spoil its bound.
    margin = 0.0 if is_complete else WHOLE
    x, bound = (
        units.least_cost(margin) if loads.budget == math.inf else units.least_ratio(best.value)
    )
    if is_complete:
        best = best._replace(bound=max(best.bound, min(bound, best.value)))
    if x is None:
        return best
    n = first + np.bincount(stratum, np.round(x[: len(stratum)]), len(first))
    return best._replace(n=n, value=loads.value(n)) if loads.value(n) < best.value else best


class _Units:
    """Integer programmes with a binary for each unit that may be added to the n_h in `first`.

    `gains[t, u]` is what unit u takes off the ratio of target t. A stratum's earlier units gain more,
    so they are taken first with no constraint to say so.
    """

    def __init__(self, loads: Loads, first: Floats, stratum: Ints, gains: Floats) -> None:
        self.gains, self.ratios, self.budget = gains, loads.ratios(first), loads.budget
        self.unit, self.spent = loads.strata.cost.min(), float(loads.strata.cost @ first)
        self.costs = loads.strata.cost[stratum] / self.unit

    def least_cost(self, margin: float) -> Answer:
        gains, scale = self.gains, np.maximum(self.gains.max(axis=1), TINY)
        needed = np.where(gains.any(axis=1), self.ratios / scale - 1 / scale + margin, -np.inf)
        enough = LinearConstraint(gains / scale[:, None], lb=needed)
        x, bound = minimised(self.costs, [enough], len(self.costs), _NODES, GAP_OF_COST)
        return Answer(x, self.spent + self.unit * bound)

    def least_ratio(self, best: float) -> Answer:
        """The last variable is the largest ratio, as a share of the best so far."""
        relative = np.hstack([self.gains / best, np.ones((len(self.gains), 1))])
        rows = [
            LinearConstraint(SCALE * relative, lb=SCALE * self.ratios / best),
            LinearConstraint(np.append(self.costs, 0), ub=(self.budget - self.spent) / self.unit),
        ]
        objective = np.append(0 * self.costs, SCALE)
        x, bound = minimised(objective, rows, len(self.costs), _NODES, GAP_OF_RATIO)
        return Answer(x, bound * best / SCALE)
