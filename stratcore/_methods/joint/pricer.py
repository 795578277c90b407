"""The pricing problem: one domain's partition of least priced value."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from stratcore._allocation.knapsack import unit_steps, windows
from stratcore._allocation.marginal import at_price
from stratcore._allocation.strata import Strata
from stratcore._allocation.target import Prices
from stratcore._design.stratification import Found, stratification_of
from stratcore._methods.workspace import Workspace
from stratcore._options.arrays import Floats
from stratcore._options.definitions import Options

# Where n_strata is not one number. Only the first multipliers depend on it.
_USUAL_STRATA = 4


class Candidate(NamedTuple):
    """A partition of a domain, with what it means for every target. Forced strata are included.

    Attributes:
        hint: What its pricer needs to search near it.
        factors: N² S² of each variable in each of the sampled `strata`.
        bias: Each variable's total in any take-none stratum, times `bias_penalty`. It is never negative.
        unseen: The model's residual variance of that, which no sample can lower.
    """

    found: Found
    hint: Any
    strata: Strata
    factors: Floats
    bias: Floats
    unseen: Floats

    def strata_for(self, variable: int) -> Strata:
        return self.strata._replace(factor=self.factors[variable])

    def priced_strata(self, prices: Prices) -> Strata:
        return self.strata._replace(factor=prices.variance @ self.factors)

    def value(self, prices: Prices) -> float:
        """Its priced value, with the n_h that make that least."""
        strata = self.priced_strata(prices)
        n = at_price(strata, 1.0)
        left_out = prices.variance @ self.unseen + prices.bias @ self.bias
        return float(strata.cost @ n + strata.variances(n).sum() + left_out)

    @property
    def key(self) -> bytes:
        """Equal for candidates that are interchangeable."""
        return np.concatenate([self.strata.size, self.factors.ravel(), self.bias]).tobytes()


class PricedOptimum(NamedTuple):
    """A domain's design of least variance + price × n, to within `gap` of that sum."""

    candidate: Candidate
    n: float
    variance: float
    gap: float

    @classmethod
    def of(cls, candidate: Candidate, variable: int, price: float, gap: float) -> "PricedOptimum":
        strata = candidate.strata_for(variable)
        n = at_price(strata, price)
        return cls(candidate, float(n.sum()), float(strata.variances(n).sum()), gap)

    def floor(self, price: float) -> float:
        return (self.variance + price * self.n) / (1 + self.gap)


class Frontier(NamedTuple):
    """For each of a domain's sample sizes `n`, the best candidate and its variance."""

    candidates: list[Candidate]
    n: Floats
    variance: Floats


class Outline(NamedTuple):
    """What the master problem needs to know of a domain before any pricing.

    Attributes:
        factors, size: Each variable's N² S², and N, with the domain as one stratum.
        n_strata: About how many there will be.
        most_sampled: The units that need not be left out.
        has_frontier: Whether its pricer has the three methods that `knapsack.py` needs.
        is_fixed: Whether its partition is not searched for, though there are others.
    """

    factors: Floats
    size: float
    n_strata: int
    most_sampled: float
    has_frontier: bool = False
    is_fixed: bool = False


class Pricer(ABC):
    """Its answers depend on its arguments alone, so that any worker may be asked.

    Only `heuristic` is required. With `exact` and `within` too, its designs have a proof.
    """

    def __init__(self, workspace: Workspace, options: Options) -> None:
        self.workspace, self.options = workspace, options
        self.population = workspace.population

    def outline(self) -> Outline:
        totals = [moments.pooled() for moments in self.population.totals]
        factors = np.array([moments.variance_factor(0)[0] for moments in totals])
        size, asked = float(totals[0].size[0]), self.options.n_strata
        return Outline(factors, size, asked if isinstance(asked, int) else _USUAL_STRATA, size)

    @abstractmethod
    def heuristic(self, prices: Prices, hint: Any, turn: int) -> list[Candidate]:
        """Good partitions, found quickly. `hint` is of the best so far, or None at the first turn."""

    def exact(self, prices: Prices) -> tuple[Candidate, float] | None:
        """The best partition and the domain's floor; None without a proof."""
        return None

    def within(self, prices: Prices, ceiling: float) -> list[Candidate] | None:
        """Every partition whose priced value is at most the ceiling; None if there are too many."""
        return None

    def unpriced(self) -> list[Candidate]:
        """For a knapsack: a partition to start from, before there is any price."""
        raise NotImplementedError

    def priced_optimum(self, variable: int, price: float) -> PricedOptimum:
        """For a knapsack: exact pricing, where a unit costs `price` in variance."""
        raise NotImplementedError

    def frontier(self, variable: int, price: float, ceiling: float) -> Frontier | None:
        """For a knapsack: where variance + price × n is within the ceiling. None if work ran out."""
        raise NotImplementedError

    def with_fewer_units(self, best: Candidate, n: Floats, limits: Floats) -> list[Candidate]:
        """Partitions that may keep each variable's variance within its limit with fewer units."""
        return []

    def keeping(self, units: float) -> "Pricer":
        """One whose partitions have at least this many units outside any take-none stratum."""
        return self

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

    def outline(self) -> Outline:
        return (super().outline())._replace(
            most_sampled=float(self.only.strata.size.sum()),
            has_frontier=not self.options.take_none,
            is_fixed=self.only.found.origin.gap != 0,
        )

    def heuristic(self, prices: Prices, hint: Any, turn: int) -> list[Candidate]:
        return [self.only]

    def exact(self, prices: Prices) -> tuple[Candidate, float]:
        return self.only, self.only.value(prices)

    def within(self, prices: Prices, ceiling: float) -> list[Candidate]:
        return [self.only]

    def unpriced(self) -> list[Candidate]:
        return [self.only]

    def priced_optimum(self, variable: int, price: float) -> PricedOptimum:
        return PricedOptimum.of(self.only, variable, price, 0.0)

    def frontier(self, variable: int, price: float, ceiling: float) -> Frontier:
        """From the most units down, each time without the one whose loss adds least variance."""
        strata = self.only.strata_for(variable)
        first, last = windows(strata, price, ceiling)
        h, n = unit_steps(first, last)
        losses = np.sort(strata.factor[h] / (strata.rate[h] * n * (n + 1)))
        variance = np.cumsum(np.append(strata.variances(last).sum(), losses))
        return Frontier(
            [self.only] * len(variance), last.sum() - np.arange(len(variance)), variance
        )


MakePricer = Callable[[Workspace, Options], Pricer]
