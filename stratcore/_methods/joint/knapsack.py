"""Steps 2 to 4 where the integer master problem is a multiple-choice knapsack.

A domain then needs only its best column for each sample size: its frontier. Listing that costs about
what exact pricing does, and finds the floor too, so one pass over the domains mostly does for both.
"""

from collections.abc import Sequence

import numpy as np

from stratcore._allocation.constraint import Constraint
from stratcore._allocation.gaps import relative_gap
from stratcore._allocation.knapsack import choose, unit_steps, windows
from stratcore._allocation.target import Prices
from stratcore._kernels.tolerances import ROUNDING
from stratcore._methods.joint.dual import Multipliers
from stratcore._methods.joint.master import Choice, Master, best_of
from stratcore._methods.joint.pool import Pool
from stratcore._methods.joint.pricer import Candidate
from stratcore._options.arrays import Floats, Ints

# The first listing goes this many units of reduced cost further than seems needed, since what it
# finds lowers the floors. A domain for which that was too little is listed again.
_SPARE = 0.02


def closed_as_knapsack(
    pool: Pool, master: Master, multipliers: Multipliers
) -> tuple[Choice, float]:
    """The best design found, and a bound on any."""
    prices, (weight,) = multipliers.prices(master.table, pool.variables), multipliers.weight
    # At a kink of the dual, the best candidates may need more units than there are.
    smallest = [min(own, key=lambda c: c.strata.least.sum()) for own in pool.candidates]
    best = best_of(master.allocated(pool.first), master.allocated(smallest))
    listed_to, floors = np.full(len(pool), -np.inf), None
    for spare in (_SPARE, 0.0):
        first = pool.best(prices)
        best = best_of(best, master.allocated(first))
        least = np.array(list(map(Candidate.value, first, prices))) if floors is None else floors
        bound = (least.sum() - master.budget) / weight
        if not spare and relative_gap(best.value, bound) == 0:  # by now these are the true floors
            return best, best.value
        ceiling = (master.budget + weight * best.value) * (1 + ROUNDING)
        ceilings = least + max(ceiling - least.sum(), 0.0)
        due = np.flatnonzero(ceilings > listed_to).tolist()
        found = pool.domains.call("frontier", {d: (prices[d], ceilings[d] + spare) for d in due})
        found = {domain: own for domain, own in found.items() if own}
        pool.add(found)
        listed_to[list(found)] = ceilings[list(found)] + spare
        if len(found) < len(due):
            if not spare:
                return best, bound
            floors = pool.price_exactly(prices)
    candidates = pool.candidates
    columns = list(map(_by_sample_size, candidates, prices, ceilings))
    picks, is_complete = choose(
        [own[1:] for own in columns], Constraint(master.budget), 1.0, ceiling
    )
    if picks is not None:
        each = zip(candidates, columns, picks, strict=True)
        best = best_of(best, master.allocated([own[owner[at]] for own, (owner, *_), at in each]))
    return best, best.value if is_complete else bound


def _by_sample_size(
    candidates: Sequence[Candidate], prices: Prices, ceiling: float
) -> tuple[Ints, Floats, Floats]:
    """Each column's place among the candidates, sample size and priced variance.

    A candidate's best n_h for a total follow from marginal gains, so it has one column for each.
    """
    parts = []
    for at, candidate in enumerate(candidates):
        strata = candidate.priced_strata(prices)
        first, last = windows(strata, 1.0, ceiling)
        if (first <= last).all():
            h, n = unit_steps(first, last)
            losses = np.sort(strata.factor[h] / (strata.rate[h] * n * (n + 1)))
            variance = np.cumsum(np.append(strata.variances(last).sum(), losses))
            parts.append((np.full(len(n) + 1, at), last.sum() - np.arange(len(n) + 1), variance))
    owner, total, variance = map(np.concatenate, zip(*parts, strict=True))
    return owner, total, variance
