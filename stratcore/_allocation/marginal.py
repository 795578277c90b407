"""Allocation by marginal gain: each next unit goes where it lowers Σ a_h / n_h most for its cost.

With equal costs this is optimal, because each term is convex in n_h (Wright 2012, "The equivalence
of Neyman optimum allocation for sampling and equal proportions for apportioning the U.S. House of
Representatives"). Ties go to the lowest stratum.
"""

import math
from typing import NamedTuple

import numpy as np

from stratcore._allocation.constraint import Constraint
from stratcore._allocation.strata import Strata
from stratcore._kernels.compiling import inline, kernel
from stratcore._kernels.sample_limits import best_sample
from stratcore._kernels.stratum_variance import sampling_variance
from stratcore._kernels.tolerances import FEW_BITS, ROUNDING
from stratcore._options.arrays import Floats

# The rows of the kernels' table: the fields of `Strata`, with a_h for the mean.
SIZE, FACTOR, RATE, COST, LEAST, MOST, PRIORITY = range(7)
# Subnormal prices are too coarse for a bisection to end.
_LEAST_PRICE = float(np.finfo(float).tiny)


class SizesAtPrice(NamedTuple):
    """`price` is the variance that one more unit of cost buys at this allocation."""

    n: Floats
    cost: float
    variance: float
    price: float

    def positive_price(self) -> float:
        """Where no unit gains anything, every positive price gives a valid bound."""
        return self.price or self.variance / self.cost or 1.0


def at_price(strata: Strata, price: float) -> Floats:
    """The n_h that minimise variance + price × cost."""
    return _at_price(np.array([*strata[:PRIORITY], strata.factor / strata.rate]), price)


def by_marginal_gain(
    strata: Strata, constraint: Constraint, priority: Floats | None = None
) -> SizesAtPrice:
    """Add units in order of gain until the constraint's limit is met, or nothing more is gained.

    `priority` is a_h, by default that of the variance itself. The result may break the limit when
    no allocation meets it.
    """
    if priority is None:
        priority = strata.factor / strata.rate
    table = np.array([*strata[:PRIORITY], priority])
    return SizesAtPrice(*walk(table, constraint.budget, constraint.variance * (1 + ROUNDING)))


@kernel
def _at_price(table: Floats, price: float) -> Floats:
    n = np.empty(table.shape[1])
    for h in range(len(n)):
        n[h] = best_sample(
            table[PRIORITY, h], price * table[COST, h], table[LEAST, h], table[MOST, h]
        )
    return n


@kernel
def _totals(table: Floats, n: Floats) -> tuple[float, float]:
    cost = variance = 0.0
    for h in range(len(n)):
        cost += table[COST, h] * n[h]
        variance += sampling_variance(table[SIZE, h], table[FACTOR, h], n[h], table[RATE, h])
    return cost, variance


@inline
def _near_the_end(table: Floats, budget: float, limit: float) -> Floats:
    """The n_h a few steps before the walk stops, by bisection on the price."""
    cost, least, most, priority = table[COST], table[LEAST], table[MOST], table[PRIORITY]
    low, high = np.inf, 0.0
    for h in range(len(most)):
        if priority[h] > 0 and least[h] < most[h]:
            low = min(low, priority[h] / (cost[h] * most[h] * most[h]))
            high = max(high, priority[h] / cost[h])
    n: Floats = least.copy()
    low = max(low, _LEAST_PRICE)
    while high > low * (1 + FEW_BITS):
        price = math.sqrt(low) * math.sqrt(high)
        trial = _at_price(table, price)
        spent, variance = _totals(table, trial)
        if spent <= budget if budget < np.inf else variance > limit:
            high, n = price, trial
        else:
            low = price
    return n


@inline
def _marginal_price(table: Floats, n: Floats) -> float:
    """Between what the last unit gained for its cost and what the next would."""
    offered, taken = 0.0, np.inf
    for h in range(len(n)):
        if n[h] > table[LEAST, h]:
            taken = min(taken, table[PRIORITY, h] / (table[COST, h] * n[h] * (n[h] - 1)))
        if n[h] < table[MOST, h]:
            offered = max(offered, table[PRIORITY, h] / (table[COST, h] * n[h] * (n[h] + 1)))
    if taken == np.inf:
        return 2 * offered
    return math.sqrt(taken) * math.sqrt(offered) if offered else taken / 2


@kernel
def walk(table: Floats, budget: float, limit: float) -> tuple[Floats, float, float, float]:
    """`by_marginal_gain` on the kernels' table."""
    cost, n = table[COST], _near_the_end(table, budget, limit)
    while True:
        spent, variance = _totals(table, n)
        chosen, gain = -1, 0.0
        for h in range(len(n)):
            step = table[PRIORITY, h] / (cost[h] * n[h] * (n[h] + 1))
            if step > gain and n[h] < table[MOST, h] and spent + cost[h] <= budget:
                chosen, gain = h, step
        if chosen < 0 or (budget == np.inf and variance <= limit):
            return n, spent, variance, _marginal_price(table, n)
        n[chosen] += 1
