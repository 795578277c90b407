"""The best option from each of several groups: the multiple-choice knapsack problem.

It is solved by dynamic programming over undominated partial sums, pruned by a Lagrangian bound.
"""

import math
from collections.abc import Sequence

import numpy as np

from stratcore._allocation.constraint import Constraint
from stratcore._allocation.marginal import SizesAtPrice, at_price, by_marginal_gain
from stratcore._allocation.strata import Strata
from stratcore._kernels.tolerances import FEW_BITS, MARGIN
from stratcore._options.arrays import Floats, Ints

# Sums tried for one group, and for all of them together: about 200 MB, and a second.
_MOST_SUMS, _MOST_IN_ALL = 4_000_000, 8_000_000
# A search with this many times fewer sums comes first, to lower the ceiling for the full one.
_NARROWER = 20


def choose(
    groups: Sequence[tuple[Floats, Floats]],
    constraint: Constraint,
    price: float,
    ceiling: float,
    most_sums: int = _MOST_SUMS,
) -> tuple[list[int] | None, bool]:
    """The best option of each (costs, variances) group, and whether the search was complete.

    Keeps the partial sums that no other beats in both cost and variance and that can still end
    with variance + price × cost within `ceiling`. Returns None where no choice meets the constraint.
    """
    cheapest = np.array([np.min(variances + price * costs) for costs, variances in groups])
    still_to_pay = np.append(np.cumsum(cheapest[::-1])[::-1][1:], 0.0)
    cost, variance, complete = np.zeros(1), np.zeros(1), True
    trail: list[Ints] = []
    for g, (costs, variances) in enumerate(groups):
        cost = np.add.outer(cost, costs).ravel()
        variance = np.add.outer(variance, variances).ravel()
        priced = variance + price * cost
        kept = np.flatnonzero((priced + still_to_pay[g] <= ceiling) & (cost <= constraint.budget))
        if not len(kept):
            return None, complete
        kept = kept[np.lexsort((variance[kept], cost[kept]))]
        lowest = np.minimum.accumulate(variance[kept])
        kept = kept[np.append(True, lowest[1:] < lowest[:-1])]
        next_costs, _ = groups[min(g + 1, len(groups) - 1)]
        room = max(most_sums // len(next_costs), 1)
        if len(kept) > room:
            kept = kept[np.argsort(priced[kept], kind="stable")[:room]]
            complete = False
        cost, variance = cost[kept], variance[kept]
        trail.append(kept)
    rank, at = min(
        (constraint.rank(c, v), i) for i, (c, v) in enumerate(zip(cost, variance, strict=True))
    )
    if rank[0] == np.inf:
        return None, complete
    chosen = []
    for kept, (costs, _) in zip(trail[::-1], groups[::-1], strict=True):
        at, option = divmod(int(kept[at]), len(costs))
        chosen.append(option)
    return chosen[::-1], complete


def windows(strata: Strata, price: float, ceiling: float) -> tuple[Floats, Floats]:
    """The least and most n_h with which variance + price × cost can be within the ceiling.

    a / n + p n ≤ K holds between the roots of a quadratic. If nothing is within, the most are less.
    """
    best, each = at_price(strata, price), price * strata.cost
    slack = ceiling - np.sum(strata.variances(best) + each * best)
    if slack < -MARGIN * abs(ceiling):
        return best, best - 1
    ideal_squared = strata.factor / strata.rate / each
    middle = (ideal_squared / best + best + max(slack, 0.0) / each) / 2
    reach = np.sqrt(np.maximum(middle**2 - ideal_squared, 0.0)) + math.sqrt(FEW_BITS) * middle
    first = np.clip(np.ceil(middle - reach), strata.least, best)
    return first, np.clip(np.floor(middle + reach), best, strata.most)


def unit_steps(first: Floats, last: Floats) -> tuple[Ints, Floats]:
    """For each unit that lies within these windows, its stratum and the n_h that it is added to."""
    counts = (last - first).astype(np.int64)
    stratum = np.repeat(np.arange(len(counts)), counts)
    return stratum, (last - np.cumsum(counts))[stratum] + np.arange(len(stratum))


def optimal(strata: Strata, constraint: Constraint) -> tuple[SizesAtPrice, float]:
    """The best allocation within the limits on n_h, and its proven gap."""
    best = by_marginal_gain(strata, constraint)
    feasible = constraint.rank(best.cost, best.variance)[0] < np.inf
    if not feasible or best.price == 0 or np.ptp(strata.cost) == 0:
        return best, 0.0
    most_sums = min(_MOST_SUMS, _MOST_IN_ALL // len(strata.size))
    for sums in (most_sums // _NARROWER, most_sums):
        best, complete = _improved(strata, constraint, best, sums)
        if complete:
            return best, 0.0
    n = at_price(strata, best.price)
    priced = float(np.sum(strata.variances(n) + best.price * strata.cost * n))
    value, bound = best.variance, priced - best.price * constraint.budget
    if not constraint.limits_cost:
        value, bound = best.cost, (priced - constraint.variance) / best.price
    return best, max(value / bound - 1, 0.0) if bound > 0 else np.inf


def _improved(
    strata: Strata, constraint: Constraint, start: SizesAtPrice, most_sums: int
) -> tuple[SizesAtPrice, bool]:
    ceiling = constraint.ceiling(start.price, start.cost, start.variance)
    first, last = windows(strata, start.price, ceiling)
    each = zip(np.minimum(first, start.n), np.maximum(last, start.n), strict=True)
    options = [np.arange(low, high + 1) for low, high in each]
    groups = [(strata.cost[h] * n, strata.take(h).variances(n)) for h, n in enumerate(options)]
    chosen, complete = choose(groups, constraint, start.price, ceiling, most_sums)
    if chosen is None:
        return start, complete
    n = np.array([own[at] for own, at in zip(options, chosen, strict=True)])
    cost, variance = float(np.sum(n * strata.cost)), float(strata.variances(n).sum())
    found = SizesAtPrice(n, cost, variance, start.price)
    return min(start, found, key=lambda a: constraint.rank(a.cost, a.variance)), complete
