"""The candidates that pricing has found so far, for every domain."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from stratcore._allocation.target import Prices
from stratcore._kernels.tolerances import MARGIN
from stratcore._methods.joint.domains import Domains
from stratcore._methods.joint.pricer import Candidate, Outline
from stratcore._options.arrays import Floats


class Pool:
    """Wherever there are `prices`, there is one for each domain."""

    def __init__(self, domains: Domains) -> None:
        self.domains = domains
        self.outlines: list[Outline] = list(domains.call("outline").values())
        self.variables = len(self.outlines[0].factors)
        self.lacked_work = False  # whether exact pricing ever stopped short
        self._found: list[dict[bytes, Candidate]] = [{} for _ in self.outlines]

    def __len__(self) -> int:
        return len(self._found)

    @property
    def candidates(self) -> list[list[Candidate]]:
        return [list(own.values()) for own in self._found]

    @property
    def first(self) -> list[Candidate]:
        """Each domain's oldest."""
        return [next(iter(own.values())) for own in self._found]

    @property
    def unit_cost(self) -> float:
        """Of the cheapest unit."""
        return min(float(candidate.strata.cost.min()) for candidate in self.first)

    def add(self, found: Mapping[int, Sequence[Candidate]]) -> None:
        for domain, candidates in found.items():
            for candidate in candidates:
                self._found[domain].setdefault(candidate.key, candidate)

    def ranked(self, domain: int, prices: Prices) -> list[Candidate]:
        return sorted(self._found[domain].values(), key=lambda candidate: candidate.value(prices))

    def best(self, prices: Sequence[Prices]) -> list[Candidate]:
        return [self.ranked(domain, own)[0] for domain, own in enumerate(prices)]

    def price_heuristically(self, prices: Sequence[Prices], turn: int) -> tuple[float, float]:
        """Returns the sum of the domains' least priced values, and by how much that fell."""
        best = self.best(prices) if turn else []
        asked = {d: (own, best[d].hint if best else None, turn) for d, own in enumerate(prices)}
        found = self.domains.call("heuristic", asked)
        self.add(found)
        value = saved = 0.0
        for domain, own in enumerate(prices):
            before = best[domain].value(own) if best else math.inf
            after = min(before, *(candidate.value(own) for candidate in found[domain]))
            value, saved = value + after, saved + before - after
        return value, saved

    def price_exactly(self, prices: Sequence[Prices]) -> Floats | None:
        """Returns the domains' floors, if all can prove one."""
        answers = self.domains.call("exact", {domain: (own,) for domain, own in enumerate(prices)})
        proved = {domain: answer for domain, answer in answers.items() if answer is not None}
        for domain, (candidate, floor) in proved.items():
            self.add({domain: [candidate]})
            self.lacked_work |= floor < candidate.value(prices[domain]) * (1 - MARGIN)
        return (
            np.array([floor for _, floor in proved.values()]) if len(proved) == len(self) else None
        )
