"""The search for many targets.

Minimises Σ c_h n_h over every domain's partition and whole n_h, subject to each target's limit; or,
for a budget, the common factor on those limits.

1. In turn, the multipliers are climbed on a pool of candidates, and each domain adds those that are
   cheap at the resulting prices.
2. Where every domain can prove its cheapest partition, their sum gives a bound.
3. Whole n_h are allocated to each domain's cheapest candidate.
4. Whatever is better must be cheap at those prices too. Where such designs are few they are listed,
   and an integer programme finds the best of them, or that there is none.

Domains that share no target are finished apart, so that each one's bound is rounded up on its own.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array
from scipy.sparse.csgraph import connected_components

from stratcore._allocation.constraint import common_unit
from stratcore._allocation.many_targets import filled, is_proved, least_value, most_priced
from stratcore._allocation.strata import Strata
from stratcore._allocation.target import MORE_ROOM, OutOfReach, Prices, Target
from stratcore._allocation.target_table import TargetTable
from stratcore._kernels.runner import Pulse
from stratcore._methods.joint.choice import (
    Choice,
    allocated_to,
    best_choice,
    candidate_loads,
    samplings_of,
)
from stratcore._methods.joint.domains import Domains
from stratcore._methods.joint.multipliers import LEAST_MULTIPLIER, Multipliers, climbed
from stratcore._methods.joint.pricer import Candidate, Pricer
from stratcore._options.arrays import Floats, Ints

_MOST_TURNS, _MOST_LISTED, _MOST_DOMAINS_LISTED = 25, 1500, 60
_FIRST_TANGENT = 0.3


class Joint(NamedTuple):
    """`multipliers` are in cost for a share of a limit. `gap` is None without a proof.

    `factor` multiplies every target's CV, and is 1 without a budget.
    """

    choice: Choice
    prices: list[Prices]
    ratios: Floats
    multipliers: Floats
    factor: float
    gap: float | None


def _cheap(pricer: Pricer, prices: Prices, hint: object, turn: int) -> list[Candidate]:
    return pricer.cheap(prices, hint, turn)


def _cheapest(pricer: Pricer, prices: Prices) -> tuple[Candidate, float] | None:
    return pricer.cheapest(prices)


def _within(pricer: Pricer, prices: Prices, ceiling: float) -> list[Candidate] | None:
    return pricer.within(prices, ceiling, _MOST_LISTED)


def _smaller(pricer: Pricer, best: Candidate, n: Floats, limits: Floats) -> list[Candidate]:
    return pricer.smaller(best, n, limits)


def _unstratified(pricer: Pricer) -> tuple[Floats, float, int]:
    """Each variable's N² S², N, and about how many strata there will be."""
    totals = [moments.pooled() for moments in pricer.population.totals]
    factors = np.array([moments.variance_factor(0)[0] for moments in totals])
    counts = pricer.options.n_strata if isinstance(pricer.options.n_strata, int) else 4
    return factors, float(totals[0].size[0]), counts


class JointSearch:
    """`spend` is a sample size or a budget for all the domains together, if there is one."""

    def __init__(self, domains: Domains, table: TargetTable, spend: Target | None) -> None:
        self.domains, self.table, self.spend = domains, table, spend
        self.budget = math.inf if spend is None else spend.value
        self.pool: list[dict[bytes, Candidate]] = [{} for _ in range(len(domains))]
        self.everyone = range(len(domains))
        self.pulse = Pulse()
        self.variables = 0

    def solve(self) -> Joint:
        multipliers = self._settled(self._first_multipliers())
        prices = multipliers.prices(self.table, self.variables)
        bounds = self._bounds(prices)
        parts = [
            _Part(self, targets, domains, multipliers, prices, bounds).finished()
            for targets, domains in self._independent_parts()
        ]
        picked = {d: pick for part in parts for d, pick in part.picks.items()}
        candidates, samples = zip(*(picked[domain] for domain in self.everyone), strict=True)
        loads, n = candidate_loads(candidates, self.table, self.budget), np.concatenate(samples)
        if loads.value(n) == math.inf:
            self._refuse(candidates)
        if self.spend is not None and self.spend.kind == "sample_size":
            n = filled(loads, n)
            if n.sum() < self.budget:  # the cut-offs leave too few units
                candidates = tuple(map(_leaving_out_least, (own.values() for own in self.pool)))
                loads = candidate_loads(candidates, self.table, self.budget)
                n = filled(loads, allocated_to(candidates, self.table, self.budget).n)
        value, bound = loads.value(n), sum(part.bound for part in parts)
        factor = 1.0 if self.spend is None else math.sqrt(value)
        gap = None if bounds is None else _gap(value, bound, self.spend is not None)
        if gap is not None:
            self.pulse.say(f"The design is proved to be within {gap:.2%} of the best.")
        ratios = loads.ratios(n)
        binds = multipliers.weight * factor**2 > 10 * LEAST_MULTIPLIER * loads.strata.cost.min()
        worth = np.where(binds, multipliers.weight * factor**2, 0.0)
        return Joint(Choice(candidates, n, value), prices, ratios, worth, factor, gap)

    def _first_multipliers(self) -> Multipliers:
        """Those of one stratum for each domain, with about the spread that strata will leave."""
        outlines = self.domains.ask(_unstratified, dict.fromkeys(self.everyone, ()))
        factors, size, counts = (
            np.array(column) for column in zip(*outlines.values(), strict=True)
        )
        self.variables = factors.shape[1]
        one = np.ones(len(size))
        strata = Strata(size, one, one, one, np.minimum(size, 2 * counts), size, one)
        budget = min(self.budget, size.sum() / 2) if self.spend else math.inf
        loads = self.table.loads(strata, factors.T / counts**2, np.arange(len(size)), budget)
        return Multipliers(
            loads.continuous().multipliers + LEAST_MULTIPLIER,
            np.full(len(self.table), _FIRST_TANGENT),
        )

    def _settled(self, multipliers: Multipliers) -> Multipliers:
        # At the first prices no bias is worth having, so that the pool has designs without any.
        self._add_cheap(multipliers._replace(tangent=multipliers.tangent * 1e9), 0)
        self._check_reach()
        weight = (
            candidate_loads(self._best(multipliers), self.table, self.budget)
            .continuous()
            .multipliers
        )
        if (
            1e-20 < weight.max() < 1e20
        ):  # or else these candidates cannot meet the targets, or easily
            multipliers = Multipliers(weight + 1e-6 * weight.max(), multipliers.tangent)
        idle = 0
        for turn in range(1, _MOST_TURNS):
            multipliers = self._climbed(multipliers, 0.05 if turn < 4 else 0.01)
            cost, saved = self._add_cheap(multipliers, turn)
            bound = "" if self.spend else f" The least cost is near {cost:,.6g}."
            self.pulse.say(f"Round {turn}: new strata saved {saved:,.3g}.{bound}")
            idle = idle + 1 if saved <= max(2e-5 * abs(cost), 0.003 * self.cheapest_cost) else 0
            if idle == (1 if len(self.pool) > _MOST_DOMAINS_LISTED else 2):
                break
        return self._climbed(multipliers, 0.002)

    @property
    def cheapest_cost(self) -> float:
        return min(float(next(iter(own.values())).strata.cost.min()) for own in self.pool)

    def _climbed(self, start: Multipliers, softness: float) -> Multipliers:
        pool = [list(own.values()) for own in self.pool]
        return climbed(pool, self.table, self.budget, start, softness)

    def _best(self, multipliers: Multipliers) -> list[Candidate]:
        prices = multipliers.prices(self.table, self.variables)
        return [self.ranked(domain, prices[domain])[0] for domain in self.everyone]

    def ranked(self, domain: int, prices: Prices) -> list[Candidate]:
        return sorted(self.pool[domain].values(), key=lambda candidate: candidate.value(prices))

    def _add_cheap(self, multipliers: Multipliers, turn: int) -> tuple[float, float]:
        """Returns the bound on the pool, and by how much the new candidates lowered it."""
        prices = multipliers.prices(self.table, self.variables)
        best = self._best(multipliers) if turn else []
        asked = {d: (prices[d], best[d].hint if best else None, turn) for d in self.everyone}
        value = saved = 0.0
        for domain, candidates in self.domains.ask(_cheap, asked).items():
            self.add(domain, candidates)
            before = best[domain].value(prices[domain]) if best else math.inf
            after = min(before, *(candidate.value(prices[domain]) for candidate in candidates))
            value, saved = value + after, saved + before - after
        if self.spend is not None:
            return self.budget, saved
        return value - multipliers.credit - float(multipliers.weight.sum()), saved

    def add(self, domain: int, candidates: Sequence[Candidate]) -> None:
        for candidate in candidates:
            self.pool[domain].setdefault(candidate.key, candidate)

    def _bounds(self, prices: Sequence[Prices]) -> Floats | None:
        """On each domain's value, if every domain can prove one."""
        answers = self.domains.ask(_cheapest, {d: (prices[d],) for d in self.everyone})
        proved = {domain: answer for domain, answer in answers.items() if answer is not None}
        for domain, (candidate, _) in proved.items():
            self.add(domain, [candidate])
        return (
            np.array([bound for _, bound in proved.values()])
            if len(proved) == len(answers)
            else None
        )

    def _independent_parts(self) -> list[tuple[Ints, Ints]]:
        """The targets and the domains of each."""
        members, count = self.table.members, len(self.table)
        if self.spend is not None or len(self.pool) == 1:
            return [(np.arange(count), np.arange(len(self.pool)))]
        _, part = connected_components(block_array([[None, members], [members.T, None]]))
        return [
            (np.flatnonzero(part[:count] == at), np.flatnonzero(part[count:] == at))
            for at in range(part.max() + 1)
        ]

    def _check_reach(self) -> None:
        """With non-response, even a census has a variance, which the cuts can only do so much for."""
        first = [next(iter(own.values())) for own in self.pool]
        if self.spend is not None:
            most = sum(float(candidate.strata.size.sum()) for candidate in first)
            if self.spend.kind == "sample_size" and self.budget > most:
                self._refuse(first)
            return
        loads = candidate_loads(first, self.table, self.budget)
        if loads.value(loads.strata.most) < math.inf:
            return
        least = np.zeros((len(first), self.variables))
        # At these prices every stratum is take-all, and one variable's variance is all that counts.
        dear = self.table.spread(1e15 * self.cheapest_cost / self.table.limit, self.variables)
        for variable in np.unique(self.table.variable):
            only = np.arange(self.variables) == variable
            prices = [Prices(row * only, np.sqrt(row * 1e15) * only) for row in dear]
            for domain, own in self.domains.ask(
                _cheap, {d: (prices[d], None, 0) for d in self.everyone}
            ).items():
                self.add(domain, own)
            self._bounds(prices)
            for domain in self.everyone:
                best = self.ranked(domain, prices[domain])[0]
                strata = best.strata._replace(factor=best.factors[variable])
                least[domain, variable] = strata.variances(strata.most).sum()
        ratios = self.table.summed(least) / self.table.limit
        self.table.refuse_beyond(ratios, "even by a census, for non-response")

    def _refuse(self, candidates: Sequence[Candidate]) -> None:
        loads = candidate_loads(candidates, self.table, self.budget)
        strata = loads.strata
        if self.spend is None:
            self.table.refuse_beyond(loads.ratios(strata.most), "together with the others")
            return
        least, most = float(strata.cost @ strata.least), float(strata.most.sum())
        is_low = self.budget < least
        allowed = f"from {least:,.0f} to {most:,.0f}"
        if self.spend.kind == "budget":
            allowed = f"at least {least:,.10g}"
        remedy = MORE_ROOM if is_low else "Lower it."
        raise OutOfReach(
            f"{self.spend.kind} must be {allowed} for these strata, but got {self.budget:,.10g}. "
            + remedy,
            Target("sample_size", float(strata.least.sum()) if is_low else most),
            is_low,
        )


def _gap(value: float, bound: float, is_squared: bool) -> float | None:
    """For a budget the value is the square of the factor on the CVs, and the gap is the factor's."""
    if is_proved(value, bound):
        return 0.0
    if bound <= 0:
        return None
    return (math.sqrt(value / bound) if is_squared else value / bound) - 1


class _Finished(NamedTuple):
    picks: dict[int, tuple[Candidate, Floats]]
    bound: float


@dataclass
class _Part:
    """Domains that share targets. `bounds` are those of all the domains, where they have any."""

    search: JointSearch
    targets: Ints
    domains: Ints
    multipliers: Multipliers
    prices: Sequence[Prices]
    bounds: Floats | None

    def __post_init__(self) -> None:
        self.table = self.search.table.part(self.targets, self.domains)
        self.budget = self.search.budget
        self.own = self.multipliers.part(self.targets)
        self.ranked = [self.search.ranked(domain, self.prices[domain]) for domain in self.domains]
        self.floors = np.array(
            [r[0].value(self.prices[d]) for d, r in zip(self.domains, self.ranked, strict=True)]
        )
        if self.bounds is not None:
            self.floors = self.bounds[self.domains]
        self.unit = common_unit(np.concatenate([own[0].strata.cost for own in self.ranked]))

    def finished(self) -> _Finished:
        first = [own[0] for own in self.ranked]
        if not len(self.targets):
            picks = {
                d: (c, c.strata.least) for d, c in zip(self.domains.tolist(), first, strict=True)
            }
            return _Finished(picks, float(first[0].strata.cost @ first[0].strata.least))
        best, bound = allocated_to(first, self.table, self.budget), self._value_at(0.0)
        for other in self._others(first):
            if not is_proved(best.value, bound):
                best = min(best, allocated_to(other, self.table, self.budget), key=_value)
        if not is_proved(best.value, bound) and len(self.domains) <= _MOST_DOMAINS_LISTED:
            best, bound = self._closed(best, bound)
        if not is_proved(best.value, bound):
            best = min(
                best, allocated_to(best.candidates, self.table, self.budget, True), key=_value
            )
        if len(first) == 1 and self.bounds is None and self.budget == math.inf:
            best = min([best, *self._smaller(best)], key=_value)
        each = zip(best.candidates, best.samples(), strict=True)
        return _Finished(dict(zip(self.domains.tolist(), each, strict=True)), bound)

    def _smaller(self, best: Choice) -> list[Choice]:
        """What the only domain finds on the limits themselves."""
        limits, domain = np.full(self.search.variables, np.inf), int(self.domains[0])
        np.minimum.at(limits, self.table.variable, self.table.limit)
        found = self.search.domains.ask(_smaller, {domain: (best.candidates[0], best.n, limits)})
        return [allocated_to([own], self.table, self.budget, True) for own in found[domain]]

    def _others(self, first: Sequence[Candidate]) -> list[list[Candidate]]:
        """One domain's next cheapest candidates; or of many, those that leave out least."""
        if len(first) == 1:
            return [[candidate] for candidate in self.ranked[0][1:40]]
        if not any(candidate.bias.any() for candidate in first):
            return []
        return [list(map(_leaving_out_least, self.ranked))]

    def _value_at(self, slack: float) -> float:
        """The least value of a design that is dearer by this slack than the domains' floors."""
        priced = float(self.floors.sum()) + slack - self.own.credit
        return least_value(priced, float(self.own.weight.sum()), self.budget, self.unit)

    def _closed(self, best: Choice, bound: float) -> tuple[Choice, float]:
        """Search ever more of the designs that could be better, while they are few enough."""
        cheapest = self.search.cheapest_cost
        slack, can_list = cheapest / 8, self.bounds is not None
        while not is_proved(best.value, bound):
            ceiling = most_priced(best.value, float(self.own.weight.sum()), self.budget, self.unit)
            needed = max(ceiling + self.own.credit - float(self.floors.sum()), 0.0)
            slack = min(2 * slack, needed)
            listed = self._listed(slack) if can_list else None
            can_list = listed is not None
            result = self._best_within(listed or self.ranked, slack)
            if result is None:
                break
            choice, inside = result
            best = best if choice is None else min(best, choice, key=_value)
            if can_list:
                outside = best.value if slack == needed else self._value_at(slack)
                bound = max(bound, min(self._rounded_up(inside), outside, best.value))
            if slack == needed or slack > 64 * cheapest:
                break
        return best, bound

    def _rounded_up(self, bound: float) -> float:
        if self.budget < math.inf or not self.unit or not math.isfinite(bound):
            return bound
        return math.ceil(bound / self.unit - 1e-6) * self.unit

    def _listed(self, slack: float) -> list[list[Candidate]] | None:
        asked = {
            d: (self.prices[d], f + slack)
            for d, f in zip(self.domains.tolist(), self.floors, strict=True)
        }
        answers = list(self.search.domains.ask(_within, asked).values())
        listed = [own for own in answers if own]
        return listed if len(listed) == len(answers) else None

    def _best_within(
        self, listed: Sequence[Sequence[Candidate]], slack: float
    ) -> tuple[Choice | None, float] | None:
        columns = []
        for domain, candidates, floor in zip(self.domains, listed, self.floors, strict=True):
            own = samplings_of(candidates, self.prices[domain], floor + slack)
            if own is None:
                return None
            columns.append(own)
        return best_choice(listed, columns, self.table, self.budget)


def _value(choice: Choice) -> float:
    return choice.value


def _leaving_out_least(candidates: Iterable[Candidate]) -> Candidate:
    return max(candidates, key=lambda candidate: candidate.strata.size.sum())
