"""From the last multipliers to a design with whole n_h, and as much proof of it as can be had."""

import math
from collections.abc import Sequence

import numpy as np

from stratcore._allocation.constraint import Constraint, common_unit
from stratcore._allocation.gaps import is_proved, relative_gap
from stratcore._allocation.knapsack import choose
from stratcore._allocation.many_targets import Relaxation
from stratcore._allocation.target import Prices
from stratcore._kernels.tolerances import ROUNDING, WHOLE
from stratcore._methods.joint.columns import MOST_COLUMNS, best_by_sample_size, columns_of
from stratcore._methods.joint.dual import Multipliers
from stratcore._methods.joint.integer_master import best_choice
from stratcore._methods.joint.master import Choice, Master, best_of
from stratcore._methods.joint.pool import Pool
from stratcore._methods.joint.pricer import Candidate
from stratcore._options.arrays import Floats, Ints

# More linked domains than this have too many columns for HiGHS, and a gap that is a small share.
_MOST_DOMAINS_ENUMERATED = 60
# The limit on reduced costs, in unit costs, doubles from the first of these until it is past the
# second. Columns multiply quickly with it, and a better incumbent on the way lowers what is needed.
_FIRST_SLACK, _LAST_SLACK = 1 / 4, 64
# Of one domain's candidates, this many are allocated to. Its rounding is too rough to trust the best.
_MOST_ROUNDED = 40


class Closing:
    """For some `domains` of the pool, which share their targets with no others.

    `master`, `multipliers`, `prices` and `floors` are of those alone. Without proven floors, the pool's
    least priced values stand in, and a bound says only that the pool has nothing better.
    """

    def __init__(
        self,
        pool: Pool,
        domains: Ints,
        master: Master,
        multipliers: Multipliers,
        prices: Sequence[Prices],
        floors: Floats | None,
    ) -> None:
        self.pool, self.domains, self.master, self.prices = pool, domains.tolist(), master, prices
        self.ranked = list(map(pool.ranked, self.domains, prices))
        self.first = [own[0] for own in self.ranked]
        self.has_proof = floors is not None
        self.floors = (
            np.array(list(map(Candidate.value, self.first, prices))) if floors is None else floors
        )
        self.least_priced = float(self.floors.sum()) - multipliers.intercept
        unit = common_unit(np.concatenate([own.strata.cost for own in self.first]))
        self.relaxation = Relaxation(float(multipliers.weight.sum()), master.budget, unit)

    def closed(self) -> tuple[Choice, float]:
        """The best design found, and a bound on any."""
        master = self.master
        if not len(master.table):  # one domain, which no target covers
            strata = self.first[0].strata
            cost = float(strata.cost @ strata.least)
            return Choice(self.first, strata.least, cost), cost
        if master.is_knapsack:
            return self._by_knapsack()
        best, bound = master.allocated(self.first), self.relaxation.bound(self.least_priced)
        for other in self._runners_up():
            if not is_proved(best.value, bound):
                best = best_of(best, master.allocated(other))
        if len(self.domains) <= _MOST_DOMAINS_ENUMERATED:
            best, bound = self._by_enumeration(best, bound)
        if not is_proved(best.value, bound):
            best = best_of(best, master.allocated(best.candidates, thoroughly=True))
        if len(self.domains) == 1 and not self.has_proof and master.spend is None:
            best = best_of(best, *self._on_the_limits(best))
        return best, bound

    def _runners_up(self) -> list[list[Candidate]]:
        """One domain's next best candidates; or of many, those that leave out least."""
        if len(self.domains) == 1:
            return [[candidate] for candidate in self.ranked[0][1:_MOST_ROUNDED]]
        if not any(candidate.bias.any() for candidate in self.first):
            return []
        return [
            [max(own, key=lambda candidate: candidate.strata.size.sum()) for own in self.ranked]
        ]

    def _on_the_limits(self, best: Choice) -> list[Choice]:
        """What the only domain finds when it is given the limits themselves, in place of prices."""
        limits, table = np.full(self.pool.variables, np.inf), self.master.table
        np.minimum.at(limits, table.variable, table.limit)
        asked = {self.domains[0]: (best.candidates[0], best.n, limits)}
        (found,) = self.pool.domains.call("with_fewer_units", asked).values()
        return [self.master.allocated([own], thoroughly=True) for own in found]

    def _by_enumeration(self, best: Choice, bound: float) -> tuple[Choice, float]:
        """Search the columns with a reduced cost up to ever more slack, while they are few enough.

        A design is either among them, and the solver bounds it; or it has a column of more reduced
        cost, and its priced value is above the floors by more than the slack.
        """
        unit_cost = self.pool.unit_cost
        slack, is_complete = _FIRST_SLACK * unit_cost, self.has_proof
        while not is_proved(best.value, bound):
            needed = max(self.relaxation.ceiling(best.value) - self.least_priced, 0.0)
            slack = min(slack, needed)
            listed = self._listed("within", slack) if is_complete else None
            is_complete = listed is not None
            columns = []
            for own, prices, floor in zip(
                listed or self.ranked, self.prices, self.floors, strict=True
            ):
                if (found := columns_of(own, prices, floor + slack)) is None:
                    return best, bound
                columns.append(found)
            counts = [len(own.cost) for own in columns]
            if all(counts) and sum(counts) > MOST_COLUMNS:
                break
            choice, inside = best_choice(columns, self.master)
            best = best_of(best, choice or best)
            if is_complete:
                outside = self.relaxation.bound(self.least_priced + slack)
                outside = best.value if slack == needed else outside
                bound = max(bound, min(self._rounded_up(inside), outside, best.value))
            if slack == needed or slack > _LAST_SLACK * unit_cost:
                break
            slack *= 2
        return best, bound

    def _by_knapsack(self) -> tuple[Choice, float]:
        """Each domain needs only its best column for each sample size, so all are listed at once."""
        # At a kink of the dual, the best candidates may need more units than there are.
        smallest = [min(own, key=lambda c: c.strata.least.sum()) for own in self.ranked]
        best = best_of(*map(self.master.allocated, (self.pool.first, self.first, smallest)))
        weight, budget, _ = self.relaxation
        bound = (self.least_priced - budget) / weight
        if relative_gap(best.value, bound) == 0:
            return best, best.value
        ceiling = (budget + weight * best.value) * (1 + ROUNDING)
        slack = max(ceiling - self.least_priced, 0.0)
        if (listed := self._listed("frontier", slack)) is None:
            return best, bound
        columns = list(map(best_by_sample_size, listed, self.prices, self.floors + slack))
        picks, is_complete = choose([own[1:] for own in columns], Constraint(budget), 1.0, ceiling)
        if picks is not None:
            each = zip(listed, columns, picks, strict=True)
            best = best_of(best, self.master.allocated([own[c[0][at]] for own, c, at in each]))
        return best, best.value if is_complete else bound

    def _listed(self, method: str, slack: float) -> list[list[Candidate]] | None:
        """Each domain's candidates with a reduced cost up to the slack, if all can list them."""
        asked = zip(self.domains, zip(self.prices, self.floors + slack, strict=True), strict=True)
        listed = list(self.pool.domains.call(method, dict(asked)).values())
        return listed if all(listed) else None

    def _rounded_up(self, bound: float) -> float:
        _, budget, unit = self.relaxation
        if budget < math.inf or not unit or not math.isfinite(bound):
            return bound
        return math.ceil(bound / unit - WHOLE) * unit
