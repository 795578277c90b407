"""One candidate for each domain, with its n_h, and the best such choice among listed candidates."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint
from scipy.sparse import coo_array, eye_array, hstack

from stratcore._allocation.integer_programme import minimised
from stratcore._allocation.knapsack import windows
from stratcore._allocation.loads import Loads
from stratcore._allocation.many_targets import allocated
from stratcore._allocation.marginal import at_price
from stratcore._allocation.strata import joined_strata
from stratcore._allocation.target import Prices
from stratcore._allocation.target_table import TargetTable
from stratcore._kernels.compiling import kernel
from stratcore._kernels.stratum_variance import sampling_variance
from stratcore._methods.joint.pricer import Candidate
from stratcore._options.arrays import Flags, Floats, Ints

_MOST_ALLOCATIONS, _MOST_COLUMNS, _NODES = 300_000, 2500, 300
_TANGENTS = np.linspace(0.025, 1, 40)


class Choice(NamedTuple):
    """`n` runs through all the candidates' strata. `value` is that of `Loads`."""

    candidates: Sequence[Candidate]
    n: Floats
    value: float

    def samples(self) -> list[Floats]:
        ends = np.cumsum([len(candidate.strata.size) for candidate in self.candidates])
        return np.split(self.n, ends[:-1])


def candidate_loads(candidates: Sequence[Candidate], table: TargetTable, budget: float) -> Loads:
    strata = joined_strata([candidate.strata for candidate in candidates])
    domain = np.repeat(np.arange(len(candidates)), [len(c.strata.size) for c in candidates])
    loads = table.loads(strata, np.hstack([c.factors for c in candidates]), domain, budget)
    bias = table.summed(np.array([candidate.bias for candidate in candidates]))
    unseen = table.summed(np.array([candidate.unseen for candidate in candidates]))
    return loads._replace(fixed=(bias**2 + unseen) / table.limit)


def allocated_to(
    candidates: Sequence[Candidate], table: TargetTable, budget: float, thoroughly: bool = False
) -> Choice:
    n, value, _ = allocated(candidate_loads(candidates, table, budget), thoroughly)
    return Choice(candidates, n, value)


class Samplings(NamedTuple):
    """A domain's ways to be sampled. `errors` has each variable's variance, and then each bias."""

    candidate: Ints
    n: list[Floats]
    cost: Floats
    errors: Floats


def samplings_of(
    candidates: Sequence[Candidate], prices: Prices, ceiling: float
) -> Samplings | None:
    """Every allocation to any candidate whose value is within the ceiling, unless another beats it.

    None where there are too many.
    """
    owners, samples, figures, count = [], [], [], 0
    for at, candidate in enumerate(candidates):
        n = _allocations(candidate, prices, ceiling - candidate.value(prices))
        count += _MOST_ALLOCATIONS + 1 if n is None else len(n)
        if n is None or count > _MOST_ALLOCATIONS:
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
    kept = order[_unbeaten(np.ascontiguousarray(table[order][:, matters]), _MOST_COLUMNS)]
    if len(kept) > _MOST_COLUMNS:
        return None
    n_kept = [samples[at][row] for at, row in owner[kept].tolist()]
    return Samplings(owner[kept, 0], n_kept, table[kept, 0], table[kept, 1:])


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
def _unbeaten(rows: Floats, most: int) -> Flags:
    """Of rows in rising order, those that no earlier one is as low as throughout; or `most` + 1."""
    kept, front, count = np.zeros(len(rows), np.bool_), np.empty(most + 1, np.int64), 0
    for row in range(len(rows)):
        is_beaten = False
        for other in range(count - 1, -1, -1):
            is_beaten = True
            for column in range(rows.shape[1]):
                is_beaten &= rows[front[other], column] <= rows[row, column]
            if is_beaten:
                break
        if not is_beaten:
            kept[row], front[count] = True, row
            count += 1
            if count > most:
                break
    return kept


def best_choice(
    listed: Sequence[Sequence[Candidate]],
    columns: Sequence[Samplings],
    table: TargetTable,
    budget: float,
) -> tuple[Choice | None, float] | None:
    """The best choice of one column for each domain, and a bound on any; None if they are too many.

    The variables are a binary for each column, each target's bias and its square, and the largest
    ratio.
    """
    counts = [len(own.cost) for own in columns]
    total, targets = sum(counts), len(table)
    if not all(counts):
        return None, math.inf
    if total > _MOST_COLUMNS:
        return None
    domain = np.repeat(np.arange(len(columns)), counts)
    cost = np.concatenate([own.cost for own in columns])
    variance, bias = np.hsplit(np.vstack([own.errors for own in columns]), 2)
    covered = table.members[:, domain].toarray()
    ratio = covered * variance.T[table.variable] / table.limit[:, None]
    bias = covered * bias.T[table.variable] / np.sqrt(table.limit)[:, None]
    has_budget = budget < math.inf
    cheapest = min(float(own[0].strata.cost.min()) for own in listed)
    unit = (float(ratio.max()) or 1.0) if has_budget else 1.0
    each, none = eye_array(targets), coo_array((targets, targets))

    def rows(columns: Any, of_bias: Any, of_square: Any, of_largest: float) -> coo_array:
        """Scaled up, since the solver's tolerances are absolute."""
        return 1e3 * hstack(
            [coo_array(columns), of_bias, of_square, np.full((targets, 1), of_largest)]
        )

    objective = np.concatenate([cost / cheapest, np.zeros(2 * targets + 1)])
    one_each = coo_array(
        (np.ones(total), (domain, np.arange(total))), (len(counts), len(objective))
    )
    within_limits = rows(ratio / unit, none, each, -float(has_budget))
    constraints = [
        LinearConstraint(one_each, 1, 1),
        LinearConstraint(within_limits, ub=1e3 * (not has_budget)),
    ]
    if bias.any():
        constraints.append(LinearConstraint(rows(bias / math.sqrt(unit), -each, none, 0), 0, 0))
        for at in _TANGENTS:
            tangent = rows(coo_array((targets, total)), 2 * at * each, -each, 0)
            constraints.append(LinearConstraint(tangent, ub=1e3 * at**2))
    if has_budget:
        constraints.append(LinearConstraint(objective, ub=budget / cheapest * (1 + 1e-12)))
        objective = np.append(np.zeros(len(objective) - 1), 1e3)
    x, bound = minimised(objective, constraints, total, _NODES, 1e-8)
    bound *= unit / 1e3 if has_budget else cheapest
    if x is None:
        return None, bound
    picks = [int(np.argmax(own)) for own in np.split(x[:total], np.cumsum(counts)[:-1])]
    chosen = [own[each.candidate[at]] for own, each, at in zip(listed, columns, picks, strict=True)]
    n = np.concatenate([each.n[at] for each, at in zip(columns, picks, strict=True)])
    value = candidate_loads(chosen, table, budget).value(n)
    # The tangents and the solver's tolerance can let a target slip.
    return (
        Choice(chosen, n, value) if value < math.inf else allocated_to(chosen, table, budget)
    ), bound
