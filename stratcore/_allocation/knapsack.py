"""The best option from each of several groups: the multiple-choice knapsack problem."""

from collections.abc import Sequence

import numpy as np

from stratcore._allocation.constraint import Constraint
from stratcore._allocation.marginal import Allocation, by_marginal_gain
from stratcore._allocation.strata import Strata
from stratcore._options.arrays import Floats, Ints

_MOST_SUMS = 4_000_000


def choose(
    groups: Sequence[tuple[Floats, Floats]], constraint: Constraint, price: float, ceiling: float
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
        room = max(_MOST_SUMS // len(next_costs), 1)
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


def optimal(strata: Strata, constraint: Constraint) -> tuple[Allocation, bool]:
    """The best allocation with n_h in [least_h, N_h], and whether that is proved."""
    start = by_marginal_gain(strata, constraint)
    feasible = constraint.rank(start.cost, start.variance)[0] < np.inf
    if not feasible or start.price == 0 or np.ptp(strata.cost) == 0:
        return start, True
    ceiling = constraint.ceiling(start.price, start.cost, start.variance)
    # a / n + p n exceeds its least value 2 √(a p) by p (n - √(a / p))² / n, so only n between the
    # roots of a quadratic can be part of a better allocation.
    price = start.price * strata.cost
    ideal = np.sqrt(strata.factor / strata.rate / price)
    nearest = np.clip(ideal, strata.least, strata.size)
    slack = ceiling - np.sum(strata.variances(nearest) + price * nearest)
    middle = (ideal**2 / nearest + nearest + max(slack, 0.0) / price) / 2
    reach = np.sqrt(np.maximum(middle**2 - ideal**2, 0.0))
    first = np.clip(np.floor(middle - reach), strata.least, start.n)
    last = np.clip(np.ceil(middle + reach), start.n, strata.size)
    windows = [np.arange(a, b + 1) for a, b in zip(first, last, strict=True)]
    groups = [(strata.cost[h] * n, strata.take(h).variances(n)) for h, n in enumerate(windows)]
    chosen, complete = choose(groups, constraint, start.price, ceiling)
    if chosen is None:
        return start, complete
    n = np.array([window[option] for window, option in zip(windows, chosen, strict=True)])
    found = Allocation(
        n, float(np.sum(n * strata.cost)), float(strata.variances(n).sum()), start.price
    )
    return min(start, found, key=lambda a: constraint.rank(a.cost, a.variance)), complete
