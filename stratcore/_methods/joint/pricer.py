"""What a search must answer: the cheapest partition of one domain at given prices."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from stratcore._allocation.marginal import at_price
from stratcore._allocation.strata import Strata
from stratcore._allocation.target import Prices
from stratcore._design.stratification import Found, stratification_of
from stratcore._methods.workspace import Workspace
from stratcore._options.arrays import Floats
from stratcore._options.definitions import Options


class Candidate(NamedTuple):
    """A partition of a domain, with what it means for every target. Forced strata are included.

    Attributes:
        hint: What its pricer needs to search near it.
        factors: N² S² of each variable in each of the sampled `strata`.
        bias, unseen: Each variable's total and residual variance that are left out, as they count.
    """

    found: Found
    hint: Any
    strata: Strata
    factors: Floats
    bias: Floats
    unseen: Floats

    def priced_strata(self, prices: Prices) -> Strata:
        return self.strata._replace(factor=prices.variance @ self.factors)

    def value(self, prices: Prices) -> float:
        """Its cost and priced errors, with the n_h that make that least."""
        strata = self.priced_strata(prices)
        n = at_price(strata, 1.0)
        left_out = prices.variance @ self.unseen + prices.bias @ self.bias
        return float(strata.cost @ n + strata.variances(n).sum() + left_out)

    @property
    def key(self) -> bytes:
        """Equal for candidates that are interchangeable."""
        return np.concatenate([self.strata.size, self.factors.ravel(), self.bias]).tobytes()


class Pricer(ABC):
    """Its answers depend on its arguments alone, so that any worker may be asked."""

    def __init__(self, workspace: Workspace, options: Options) -> None:
        self.workspace, self.options = workspace, options
        self.population = workspace.population

    @abstractmethod
    def cheap(self, prices: Prices, hint: Any, turn: int) -> list[Candidate]:
        """Cheap partitions, found quickly. `hint` is of the best so far, or None at the first turn."""

    def cheapest(self, prices: Prices) -> tuple[Candidate, float] | None:
        """The cheapest partition, and a bound on every partition's value; None without a proof."""
        return None

    def within(self, prices: Prices, ceiling: float, most: int) -> list[Candidate] | None:
        """Every partition whose value is at most the ceiling; None if there are too many to list."""
        return None

    def smaller(self, best: Candidate, n: Floats, limits: Floats) -> list[Candidate]:
        """Partitions that may keep each variable's variance within its limit with fewer units."""
        return []

    def candidate(self, found: Found, hint: Any = None) -> Candidate:
        strata = stratification_of(self.population, found, self.options)
        each, penalty = strata.strata(self.options), self.options.bias_penalty
        bias, unseen = np.zeros((2, len(each)))
        if found.take_none:
            left_out = [moments.take(slice(found.take_none)) for moments in strata.study.values()]
            bias = penalty * np.array([moments.total() for moments in left_out])
            unseen = penalty**2 * np.array([moments.residual.sum() for moments in left_out])
        return Candidate(found, hint, each[0], np.array([s.factor for s in each]), bias, unseen)


class Settled(Pricer):
    """A domain whose partition is given, or is found without regard to the targets."""

    def __init__(self, workspace: Workspace, options: Options, found: Found) -> None:
        super().__init__(workspace, options)
        self.only = self.candidate(found)

    def cheap(self, prices: Prices, hint: Any, turn: int) -> list[Candidate]:
        return [self.only]

    def cheapest(self, prices: Prices) -> tuple[Candidate, float] | None:
        is_only_possible = self.only.found.origin.gap == 0
        return (self.only, self.only.value(prices)) if is_only_possible else None

    def within(self, prices: Prices, ceiling: float, most: int) -> list[Candidate] | None:
        return [self.only]
