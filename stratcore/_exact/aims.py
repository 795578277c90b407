"""What a search is after: the best design so far, the bound below it, and what may be discarded."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from stratcore._allocation.goal import ROUNDING, Goal
from stratcore._allocation.knapsack import optimal
from stratcore._allocation.marginal import Allocation, by_marginal_gain
from stratcore._arrays import Flags, Floats, Ints
from stratcore._exact.candidates import Candidates, Outcome
from stratcore._exact.labels import SPENT, VARIANCE, Caps
from stratcore._exact.pricing import PriceSearch
from stratcore._exact.problem import Problem
from stratcore._search.layout import PRICED

# Labels cost more than halving the blocks again while the blocks are few, or while their width
# loses more than a quarter of what the price does.
_FEW_CELLS, _WIDTH_MATTERS = 2e4, 4
# A price that loses more than the worth of this many units would need too many labels.
_MOST_UNITS_LOST = 4


def relative_gap(value: float, bound: float) -> float:
    """How far `value` can lie above an optimum of at least `bound`. Rounding error counts as 0."""
    if value - bound <= 4 * ROUNDING * value:
        return 0.0
    return (value - bound) / bound if bound > 0 else math.inf


def within(ahead: list[Floats], behind: list[Floats], ceiling: float) -> list[Flags]:
    return [a + b <= ceiling for a, b in zip(ahead, behind, strict=True)]


class Aim(ABC):
    cuts: Ints

    @property
    @abstractmethod
    def gap(self) -> float: ...

    @abstractmethod
    def improve(self, candidates: Candidates) -> None:
        """Look for a better design among a few of the candidates."""

    @abstractmethod
    def prune(self, candidates: Candidates) -> list[Flags]:
        """Flag the nodes that a design as good as the best so far could pass through."""

    @abstractmethod
    def close(self, candidates: Candidates) -> None:
        """Find the best design among candidates that are single cuts."""

    def divide(self, candidates: Candidates, search: Callable[[Candidates, "Aim"], object]) -> None:
        """Where it pays, finish by searching two parts of the candidates one after the other."""
        return


class LeastSum(Aim):
    """Minimise a sum over strata."""

    def __init__(self, rules: Floats, cuts: Ints) -> None:
        self.rules, self.cuts = rules, cuts
        self.value, self.bound = math.inf, 0.0

    @property
    def gap(self) -> float:
        return relative_gap(self.value, self.bound) if self.value < math.inf else math.inf

    def improve(self, candidates: Candidates) -> None:
        self.value, self.cuts = candidates.sample(self.cuts).best_cuts(self.rules)

    def prune(self, candidates: Candidates) -> list[Flags]:
        ahead, behind = candidates.forward(self.rules), candidates.backward(self.rules)
        self.bound = max(self.bound, float(ahead[-1][0]))
        return within(ahead, behind, self.value * (1 + ROUNDING))

    def close(self, candidates: Candidates) -> None:
        self.value, self.cuts = candidates.best_cuts(self.rules)
        self.bound = self.value


class Frontier(Aim):
    """Find the least variance at every cost whose priced value is within a fixed ceiling."""

    def __init__(self, rules: Floats, caps: Caps) -> None:
        self.rules, self.caps, self.cuts = rules, caps, np.zeros(0, dtype=np.int64)
        self.outcomes: list[Outcome] | None = None

    @property
    def gap(self) -> float:
        return math.inf if self.outcomes is None else 0.0

    def improve(self, candidates: Candidates) -> None:
        """The ceiling is given, so there is nothing to lower."""

    def prune(self, candidates: Candidates) -> list[Flags]:
        ahead, behind = candidates.forward(self.rules), candidates.backward(self.rules)
        return within(ahead, behind, self.caps.ceiling)

    def close(self, candidates: Candidates) -> None:
        behind = candidates.backward(self.rules)
        self.outcomes = candidates.frontier(self.rules, self.caps, behind)


class BestForGoal(Aim):
    """Choose cuts and sample sizes together, for a budget or a variance.

    Putting a price on the sample makes the problem a sum over strata whose optimum bounds the real
    one (a Lagrangian relaxation). Once the blocks are so fine that the price, not their width,
    limits the bound, the sample is counted exactly with labels. Where the priced optimum jumps
    between two distant designs, no one price is tight, and each side is searched with its own.
    """

    def __init__(self, problem: Problem, goal: Goal, cuts: Ints) -> None:
        self.goal, self.cuts = goal, cuts
        self.cost = self.variance = math.inf
        self.cost_bound = float(problem.costs.sum()) * min(problem.min_sample, problem.min_size)
        self.variance_bound = 0.0
        self.price = self.offer(problem, cuts).price
        self._sampled = math.inf
        self._jumps, self._in_part, self._divisible = False, False, True

    @property
    def feasible(self) -> bool:
        return self.cost < math.inf

    @property
    def gap(self) -> float:
        """On the cost while a cheaper design may exist, then on the variance."""
        if not self.goal.spends and self.cost_bound < self.cost:
            return relative_gap(self.cost, self.cost_bound)
        return relative_gap(self.variance, self.variance_bound)

    def offer(self, problem: Problem, cuts: Ints, exactly: bool = False) -> Allocation:
        """Allocate to these strata, and keep the design if it is the best so far."""
        squared_bias = float(problem.bias(cuts[:1])[0]) ** 2
        strata, goal = problem.strata(cuts), self.goal.less(0.0, squared_bias)
        found = optimal(strata, goal)[0] if exactly else by_marginal_gain(strata, goal)
        variance = found.variance + squared_bias
        if self.goal.rank(found.cost, variance) < self.goal.rank(self.cost, self.variance):
            self.cuts, self.cost, self.variance = cuts, found.cost, variance
        # Where no unit gains anything, every positive price gives a valid bound.
        return found._replace(price=found.price or variance / found.cost or 1.0)

    def improve(self, candidates: Candidates) -> None:
        sample = self._sample(candidates)
        first = self._sampled == math.inf
        self._tune_price(sample, 12 if first else 3 if sample.cells < 1e6 else 1)

    def prune(self, candidates: Candidates) -> list[Flags]:
        rules = candidates.problem.rules(PRICED, price=self.price)
        ahead, behind = candidates.forward(rules), candidates.backward(rules)
        bound = float(ahead[-1][0])
        self._raise_bounds(bound)
        ceiling = self._caps().ceiling
        lost_to_width, lost_to_price = self._sampled - bound, ceiling - self._sampled
        if _WIDTH_MATTERS * lost_to_width > lost_to_price or candidates.cells < _FEW_CELLS:
            return within(ahead, behind, ceiling)
        if self._may_divide(candidates, lost_to_price):
            self._jumps = True
            return within(ahead, behind, ceiling)
        self._count(self._sample(candidates))
        corners = self._left.corners(self.cost, self.variance)
        keep, ends = candidates.reachable(rules, self._caps(), ahead, behind, corners)
        met = ends[ends[:, VARIANCE] <= corners[:, 1].max()]
        self.cost_bound = max(self.cost_bound, met[:, SPENT].min(initial=self.cost))
        least = ends[:, VARIANCE].min(initial=self.variance)
        self.variance_bound = max(self.variance_bound, least)
        return keep

    def close(self, candidates: Candidates) -> None:
        self._count(candidates)
        self.cost_bound, self.variance_bound = self.cost, self.variance

    def divide(self, candidates: Candidates, search: Callable[[Candidates, Aim], object]) -> None:
        if not self._jumps or self.gap == 0:
            return
        self._jumps = False
        sides = self._tune_price(self._sample(candidates), 12)
        parts = candidates.separating(*sides.values()) if len(sides) == 2 else []
        self._divisible = bool(parts)
        for part in parts:
            # Bounds on the whole hold for a part, but not the other way round.
            aim = copy.copy(self)
            aim._sampled, aim._in_part = math.inf, True
            try:
                search(part, aim)
            finally:
                self.cuts, self.cost, self.variance = aim.cuts, aim.cost, aim.variance
        if parts:
            self.cost_bound, self.variance_bound = self.cost, self.variance

    def _may_divide(self, candidates: Candidates, lost: float) -> bool:
        problem = candidates.problem
        far = lost > _MOST_UNITS_LOST * self.price * problem.costs.max()
        return bool(far and self._divisible and problem.points.reader is None)

    def _sample(self, candidates: Candidates) -> Candidates:
        """A part's price must suit the part, so a best design from elsewhere is left out."""
        elsewhere = self._in_part and not candidates.holds(self.cuts)
        return candidates.sample(None if elsewhere else self.cuts)

    def _caps(self) -> Caps:
        ceiling = self._left.ceiling(self.price, self.cost, self.variance)
        return Caps(self.price, ceiling, self._spendable)

    @property
    def _left(self) -> Goal:
        """Once no cheaper design can meet a variance, what is left is to spend this cost best."""
        settled = not self.goal.spends and self.cost_bound >= self.cost
        return Goal(budget=self.cost) if settled else self.goal

    @property
    def _spendable(self) -> float:
        return self.goal.budget if self.goal.spends else self.cost

    def _raise_bounds(self, priced: float) -> None:
        priced *= 1 - ROUNDING / 10
        self.variance_bound = max(self.variance_bound, priced - self.price * self._spendable)
        if not self.goal.spends:
            least = (priced - self.goal.variance * (1 + ROUNDING)) / self.price
            self.cost_bound = max(self.cost_bound, float(np.ceil(least)))

    def _count(self, cuts: Candidates) -> None:
        self.offer(cuts.problem, self.cuts, exactly=True)
        rules = cuts.problem.rules(PRICED, price=self.price)
        outcomes = cuts.frontier(rules, self._caps(), cuts.backward(rules))
        if outcomes:
            best = min(outcomes, key=lambda outcome: self.goal.rank(outcome.cost, outcome.variance))
            self.offer(cuts.problem, best.cuts, exactly=True)

    def _tune_price(self, sample: Candidates, rounds: int) -> dict[bool, Ints]:
        """Returns the last priced optima that spent too much and too little, if any did."""
        sides: dict[bool, Ints] = {}
        problem, search = sample.problem, PriceSearch(self.price)
        tried: list[tuple[float, float]] = []
        for _ in range(rounds):
            price = search.price
            value, cuts = sample.best_cuts(problem.rules(PRICED, price=price))
            if value == math.inf:  # the sampled cuts of a part may make no design
                return sides
            guess = self.offer(problem, cuts).price
            tried.append((price, value))
            spent = float(problem.costs @ problem.strata(cuts).at_price(price))
            sides[spent > self._spendable] = cuts
            if abs(spent - self._spendable) < problem.costs.max():
                break
            if not search.step(value, spent, self._spendable, guess):
                break
        self.price, self._sampled = min(
            tried, key=lambda t: self._left.ceiling(t[0], self.cost, self.variance) - t[1]
        )
        return sides
