"""Close the gap: from the last multipliers to a design with whole n_h, and a bound as near as can be."""

import math
from collections.abc import Sequence

import numpy as np

from stratcore._allocation.constraint import common_unit
from stratcore._allocation.gaps import is_proved
from stratcore._allocation.independent import independent_parts
from stratcore._allocation.many_targets import Relaxation
from stratcore._allocation.target import Prices
from stratcore._kernels.tolerances import WHOLE
from stratcore._methods.joint.columns import MOST_COLUMNS, columns_of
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
# So few units have few columns at any slack. Near a census they can need far more than the last.
_FEW_UNITS = 64
# Of one domain's candidates, this many are allocated to. Its rounding is too rough to trust the best.
_MOST_ROUNDED = 40


def close_gap(pool: Pool, master: Master, multipliers: Multipliers) -> tuple[Choice, float | None]:
    """The best design found, and a bound on any if every domain has a floor."""
    prices = multipliers.prices(master.table, pool.variables)
    floors = pool.price_exactly(prices)
    candidates, samples, bound = {}, {}, 0.0
    for targets, domains in _independent_parts(master):
        own = master.part(targets, domains), multipliers.part(targets), [prices[d] for d in domains]
        choice, least = _Part(
            pool, domains, *own, None if floors is None else floors[domains]
        ).close_gap()
        for domain, candidate, n in zip(domains, choice.candidates, choice.samples(), strict=True):
            candidates[domain], samples[domain] = candidate, n
        bound += least
    chosen = [candidates[domain] for domain in range(len(pool))]
    n = np.concatenate([samples[domain] for domain in range(len(pool))])
    return Choice(chosen, n, master.loads(chosen).value(n)), None if floors is None else bound


def _independent_parts(master: Master) -> list[tuple[Ints, Ints]]:
    """The targets and the domains of each. Closed apart, each has its own bound rounded up."""
    members = master.table.members
    targets, domains = members.shape
    if master.spend is not None or domains == 1:
        return [(np.arange(targets), np.arange(domains))]
    target, domain = members.tocoo().coords
    return independent_parts(target, domain, targets, domains)


class _Part:
    """Some `domains` of the pool, which share their targets with no others.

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

    def close_gap(self) -> tuple[Choice, float]:
        """The best design found, and a bound on any."""
        master = self.master
        if not len(master.table):  # one domain, which no target covers
            strata = self.first[0].strata
            cheapest = Choice(self.first, strata.least, float(strata.cost @ strata.least))
            return cheapest, self.relaxation.bound(self.least_priced)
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

        A design is either among them, and the solver's bound `inside` holds for it; or it has a column
        of more reduced cost, so its priced value is over the floors by the slack, which gives `outside`.
        The lesser holds for all. At the slack that is `needed`, nothing outside beats the incumbent.
        Once a domain cannot list all its candidates, the pool's are searched, and the bound stays.
        """
        unit_cost, units = (
            self.pool.unit_cost,
            sum(self.pool.outlines[d].size for d in self.domains),
        )
        slack, is_complete = _FIRST_SLACK * unit_cost, self.has_proof
        while not is_proved(best.value, bound):
            needed = max(self.relaxation.ceiling(best.value) - self.least_priced, 0.0)
            slack = min(slack, needed)
            listed = self._listed(slack) if is_complete else None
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
            choice, inside = best_choice(columns, self.master, best.value)
            best = best_of(best, choice or best)
            if is_complete:
                outside = self.relaxation.bound(self.least_priced + slack)
                outside = best.value if slack == needed else outside
                bound = max(bound, min(self._rounded_up(inside), outside, best.value))
            is_last = slack > _LAST_SLACK * unit_cost
            if slack == needed or (is_last and (units > _FEW_UNITS or needed == math.inf)):
                break
            slack = math.inf if is_last else 2 * slack
        return best, bound

    def _listed(self, slack: float) -> list[list[Candidate]] | None:
        """Each domain's candidates with a reduced cost up to the slack, if all can list them."""
        asked = zip(self.domains, zip(self.prices, self.floors + slack, strict=True), strict=True)
        listed = list(self.pool.domains.call("within", dict(asked)).values())
        return listed if all(listed) else None

    def _rounded_up(self, bound: float) -> float:
        _, budget, unit = self.relaxation
        if budget < math.inf or not unit or not math.isfinite(bound):
            return bound
        return math.ceil(bound / unit - WHOLE) * unit
