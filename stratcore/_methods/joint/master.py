"""The master problem, and what a choice of one candidate for each domain is worth in it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratcore._allocation.loads import Loads
from stratcore._allocation.many_targets import allocated, filled
from stratcore._allocation.sample_sizes import sample_sizes
from stratcore._allocation.strata import joined_strata
from stratcore._allocation.target import Target
from stratcore._allocation.target_table import TargetTable
from stratcore._methods.joint.pricer import Candidate
from stratcore._options.arrays import Floats, Ints


class Choice(NamedTuple):
    """`n` runs through all the candidates' strata. `value` is that of `Loads`."""

    candidates: Sequence[Candidate]
    n: Floats
    value: float

    def samples(self) -> list[Floats]:
        ends = np.cumsum([len(candidate.strata.size) for candidate in self.candidates])
        return np.split(self.n, ends[:-1])


def best_of(*choices: Choice) -> Choice:
    """The first among equals."""
    return min(choices, key=lambda choice: choice.value)


class Master(NamedTuple):
    """`spend` is a sample size or a budget for all the domains together, if there is one.

    `is_knapsack` says that a sample size is shared for one variance, and that every domain can give
    its `frontier`. Then `knapsack.py` solves it exactly, for any number of domains.
    """

    table: TargetTable
    spend: Target | None
    is_knapsack: bool

    @property
    def budget(self) -> float:
        return math.inf if self.spend is None else self.spend.value

    @property
    def fixes_sample_size(self) -> bool:
        return self.spend is not None and self.spend.kind == "sample_size"

    def part(self, targets: Ints, domains: Ints) -> "Master":
        return self._replace(table=self.table.part(targets, domains))

    def loads(self, candidates: Sequence[Candidate]) -> Loads:
        table, strata = self.table, joined_strata([candidate.strata for candidate in candidates])
        domain = np.repeat(np.arange(len(candidates)), [len(c.strata.size) for c in candidates])
        loads = table.loads(strata, np.hstack([c.factors for c in candidates]), domain, self.budget)
        bias = table.summed(np.array([candidate.bias for candidate in candidates]))
        unseen = table.summed(np.array([candidate.unseen for candidate in candidates]))
        return loads._replace(fixed=(bias**2 + unseen) / table.limit)

    def allocated(self, candidates: Sequence[Candidate], thoroughly: bool = False) -> Choice:
        n, value, _ = allocated(self.loads(candidates), thoroughly)
        return Choice(candidates, n, value)

    def filled(self, choice: Choice) -> Choice:
        """A budget is a limit, but all of a sample size is drawn, as far as the strata hold it."""
        if self.spend is None or not self.fixes_sample_size:
            return choice
        loads = self.loads(choice.candidates)
        if self.is_knapsack:
            n, _ = sample_sizes([loads.priced(np.ones(1))], self.spend, "neyman")
        else:
            n = filled(loads, choice.n)
        return Choice(choice.candidates, n, loads.value(n))
