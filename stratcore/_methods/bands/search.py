"""The best shared boundaries for a master problem, by the Lagrangian relaxation of `joint/`.

At given multipliers a band's priced value is the sum of its domains', so the cheapest boundaries are
a shortest path. Paths and multipliers are improved in turn. Then the paths are listed from the
cheapest up, and whole n_h are allocated to each, until the next one's priced value shows that none
of the rest can be better. If the listing stops before that, the next one's value is still a bound.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from stratcore._allocation.constraint import common_unit
from stratcore._allocation.independent import allocated_apart, independent_parts
from stratcore._allocation.loads import Loads
from stratcore._allocation.many_targets import Allocated, Relaxation
from stratcore._allocation.strata import joined_strata
from stratcore._allocation.target_table import TargetTable
from stratcore._methods.bands.group import Group
from stratcore._options.arrays import Floats, Ints

# Each group's cuts.
Cuts = tuple[tuple[int, ...], ...]
# Paths and multipliers mostly settle in three or four rounds.
_MOST_ROUNDS = 12
# The listing stops after paths with this many strata in all, a few seconds' work, or at the fewest.
_MOST_STRATA_LISTED, _FEWEST_LISTED = 40_000, 20
# Under linked targets, this many of the best paths get an integer programme.
_FINALISTS = 4


def shared_boundaries(
    groups: Sequence[Group], domains: Sequence[Ints], table: TargetTable, budget: float
) -> tuple[list[Floats], float | None]:
    """Each group's boundaries, and a bound on the value of any design, where one is proved.

    `domains` has the place in the table of each group's members.
    """
    group_of = np.repeat(np.arange(len(groups)), list(map(len, domains)))
    group_of = group_of[np.argsort(np.concatenate(domains))]
    target, domain = table.members.tocoo().coords
    parts = [(np.arange(len(table)), np.arange(len(groups)))]
    if budget == math.inf:
        parts = independent_parts(target, group_of[domain], len(table), len(groups))
    boundaries, bound = {}, 0.0
    for targets, part in parts:
        linked: list[int] = part.tolist()
        own = table.part(targets, np.concatenate([domains[at] for at in linked]))
        best, least = _Search([groups[at] for at in linked], own, budget).best()
        for at, cuts in zip(linked, best, strict=True):
            boundaries[at] = groups[at].boundaries(np.array(cuts))
        bound += least
    is_proved = all(group.prices_every_cut for group in groups)
    return [boundaries[at] for at in range(len(groups))], bound if is_proved else None


class _Search:
    """For groups that share their targets with no others. The table's domains are in their order."""

    def __init__(self, groups: Sequence[Group], table: TargetTable, budget: float) -> None:
        self.groups, self.table, self.budget = groups, table, budget
        self.first_domains = np.cumsum([0, *(len(group.members) for group in groups)])
        self.tried: dict[Cuts, Allocated] = {}
        self.start = tuple(tuple(group.first_cuts().tolist()) for group in groups)
        # With a budget only the limits' proportions count, and the multipliers settle best near 1.
        self.scale = 1.0
        if budget < math.inf:
            loads = self._loads(self.start)
            self.scale = float(loads.ratios(loads.strata.least).max()) or 1.0
            self.table = replace(table, limit=table.limit * self.scale)

    def best(self) -> tuple[Cuts, float]:
        """The best cuts found, and a bound on the value of any."""
        cuts = self.start
        for _ in range(_MOST_ROUNDS):
            self._try(cuts)
            _, cuts = next(self._priced(cuts)[1])
            if cuts in self.tried:
                break
        unlisted = self._list(self._incumbent)
        for cuts in sorted(self.tried, key=lambda own: self.tried[own].value)[:_FINALISTS]:
            if self.tried[cuts].bound < self.tried[self._incumbent].value:
                self.tried[cuts] = allocated_apart(self._loads(cuts))
        bound = min(unlisted, *(own.bound for own in self.tried.values()))
        return self._incumbent, bound * self.scale

    @property
    def _incumbent(self) -> Cuts:
        return min(self.tried, key=lambda cuts: self.tried[cuts].value)

    def _try(self, cuts: Cuts) -> Allocated:
        if cuts not in self.tried:
            self.tried[cuts] = allocated_apart(self._loads(cuts), thoroughly=False)
        return self.tried[cuts]

    def _list(self, cuts: Cuts) -> float:
        """Try the cheapest paths at the multipliers of these cuts. Returns a bound on all others."""
        relaxation, paths = self._priced(cuts)
        best = self.tried[cuts]
        most = max(_MOST_STRATA_LISTED // len(best.n), _FEWEST_LISTED)
        value = best.value
        for count, (priced, path) in enumerate(paths):
            if count == most or relaxation.bound(priced) >= value:
                return relaxation.bound(priced)
            value = min(value, self._try(path).value)
        return math.inf

    def _loads(self, cuts: Cuts) -> Loads:
        each = [group.strata(np.array(own)) for group, own in zip(self.groups, cuts, strict=True)]
        strata, factors, members = zip(*each, strict=True)
        domain = np.concatenate(list(map(np.add, members, self.first_domains)))
        return self.table.loads(joined_strata(strata), np.hstack(factors), domain, self.budget)

    def _priced(self, near: Cuts) -> tuple[Relaxation, Iterator[tuple[float, Cuts]]]:
        """At the multipliers of these cuts, all cuts in the order of their priced values."""
        loads = self._loads(near)
        weight = loads.continuous().multipliers if len(self.table) else np.zeros(0)
        variables = len(self.groups[0].members[0].free)
        prices = self.table.spread(weight / self.table.limit, variables)
        each = zip(self.groups, near, np.split(prices, self.first_domains[1:-1]), strict=True)
        steps, nodes, forced = [], [], 0.0
        for group, cuts, own in each:
            tried = group.cuts_to_price(np.array(cuts))
            steps += group.priced(tried, own)
            nodes += [tried] * (group.bands - 1) + [tried[-1:]]
            forced += group.forced_value(own)
        ends = np.cumsum([group.bands for group in self.groups])[:-1]

        def as_cuts(path: Sequence[int]) -> Cuts:
            cuts = np.array([own[at] for own, at in zip(nodes, path, strict=True)])
            return tuple((0, *own.tolist()) for own in np.split(cuts, ends))

        costs = np.concatenate([group.fieldwork[0].ravel() for group in self.groups])
        relaxation = Relaxation(float(weight.sum()), self.budget, common_unit(costs))
        return relaxation, ((forced + v, as_cuts(path)) for v, path in _shortest_first(steps))


def _shortest_first(steps: Sequence[Floats]) -> Iterator[tuple[float, tuple[int, ...]]]:
    """Every path through the steps' matrices, by A* with the exact length that is left."""
    left = [np.zeros(1)]
    for step in reversed(steps):
        left.insert(0, (step + left[0]).min(axis=1))
    # Among equals the longest goes on, so that ties are not all opened at once.
    waiting: list[tuple[float, int, float, tuple[int, ...]]] = [(left[0][0], 0, 0.0, (0,))]
    while waiting:
        length, _, so_far, path = heapq.heappop(waiting)
        if len(path) > len(steps):
            yield length, path[1:]
            continue
        reached = so_far + steps[len(path) - 1][path[-1]]
        through = reached + left[len(path)]
        through = length + (through - through.min())  # the best keeps its length to the last bit
        for node in np.flatnonzero(through < np.inf).tolist():
            heapq.heappush(waiting, (through[node], -len(path), reached[node], (*path, node)))
