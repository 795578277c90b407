"""Enumerate a domain's columns, each a candidate with its n_h, up to a ceiling on the priced value."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratcore._allocation.knapsack import windows
from stratcore._allocation.marginal import at_price
from stratcore._allocation.target import Prices
from stratcore._kernels.compiling import kernel
from stratcore._kernels.stratum_variance import sampling_variance
from stratcore._methods.joint.pricer import Candidate
from stratcore._options.arrays import Flags, Floats

# Before the dominated ones are dropped, and after: about as many as HiGHS settles in a second or two.
_MOST_ALLOCATIONS, MOST_COLUMNS = 300_000, 2500


class Columns(NamedTuple):
    """An entry for each column. `errors` has each variable's variance, and then each one's bias."""

    candidates: list[Candidate]
    n: list[Floats]
    cost: Floats
    errors: Floats


def columns_of(candidates: Sequence[Candidate], prices: Prices, ceiling: float) -> Columns | None:
    """Those that no other dominates, in cost and in every error. None where there are too many."""
    owners, samples, figures, count = [], [], [], 0
    for at, candidate in enumerate(candidates):
        n = _allocations(candidate, prices, ceiling - candidate.value(prices))
        if n is None or (count := count + len(n)) > _MOST_ALLOCATIONS:
            return None
        strata = candidate.strata
        variance = sampling_variance(strata.size, 1.0, n, strata.rate) @ candidate.factors.T
        bias = np.tile(candidate.bias, (len(n), 1))
        figures.append(np.column_stack([n @ strata.cost, variance + candidate.unseen, bias]))
        owners.append(np.column_stack([np.full(len(n), at), np.arange(len(n))]))
        samples.append(n)
    table, owner = np.vstack(figures), np.vstack(owners)
    # A variable that has no price is in no target.
    matters = np.concatenate([[True], prices.variance > 0, prices.variance > 0])
    order = np.lexsort(table[:, matters].T[::-1])
    kept = order[_undominated(np.ascontiguousarray(table[order][:, matters]), MOST_COLUMNS)]
    if len(kept) > MOST_COLUMNS:
        return None
    places = owner[kept].tolist()
    chosen, n_kept = [candidates[at] for at, _ in places], [samples[at][row] for at, row in places]
    return Columns(chosen, n_kept, table[kept, 0], table[kept, 1:])


def _allocations(candidate: Candidate, prices: Prices, slack: float) -> Floats | None:
    """A row for each n whose value is within the slack of the candidate's best."""
    strata = candidate.priced_strata(prices)
    best = at_price(strata, 1.0)
    lowest = strata.cost * best + strata.variances(best)
    rows, excess = np.zeros((int(slack >= 0), 0)), np.zeros(int(slack >= 0))
    for h, (first, last) in enumerate(
        zip(*windows(strata, 1.0, lowest.sum() + slack), strict=True)
    ):
        n = np.arange(first, last + 1)
        more = np.add.outer(excess, strata.cost[h] * n + strata.take(h).variances(n) - lowest[h])
        row, option = np.nonzero(more <= slack)
        if len(row) > _MOST_ALLOCATIONS:
            return None
        rows, excess = np.column_stack([rows[row], n[option]]), more[row, option]
    return rows


@kernel
def _undominated(rows: Floats, most: int) -> Flags:
    """Of rows in rising order, those that no earlier one is as low as throughout; or `most` + 1."""
    kept, front, count = np.zeros(len(rows), np.bool_), np.empty(most + 1, np.int64), 0
    for row in range(len(rows)):
        is_dominated = False
        for other in range(count - 1, -1, -1):
            is_dominated = True
            for column in range(rows.shape[1]):
                is_dominated &= rows[front[other], column] <= rows[row, column]
            if is_dominated:
                break
        if not is_dominated:
            kept[row], front[count] = True, row
            count += 1
            if count > most:
                break
    return kept
