"""The incumbent that chooses cuts and sample sizes together."""

import copy
import math

import numpy as np

from stratcore._allocation.constraint import Constraint
from stratcore._allocation.gaps import relative_gap
from stratcore._allocation.knapsack import optimal
from stratcore._allocation.marginal import at_price, by_marginal_gain
from stratcore._allocation.price_search import PriceSearch
from stratcore._kernels.fields import PAYS_CLAIMS, PRICED
from stratcore._kernels.tolerances import ROUNDING
from stratcore._methods.exact.candidates import CandidateCuts
from stratcore._methods.exact.floor import floor
from stratcore._methods.exact.incumbents import Incumbent, Pruned, narrow, within
from stratcore._methods.exact.problem import Problem
from stratcore._methods.exact.states import SPENT, VARIANCE, Caps
from stratcore._options.arrays import Flags, Floats, Ints

# States cost more than halving the blocks again while the blocks are few, or while their width
# loses more than a quarter of what the price does.
_FEW_CELLS, _WIDTH_MATTERS = 2e4, 4
# A price that loses more than the worth of this many units would need too many states.
_MOST_UNITS_LOST = 4
# Prices tried from scratch, and then at each level. A level of many cells gets only one.
_FIRST_PRICES, _LATER_PRICES, _MANY_CELLS = 12, 3, 1e6


class CutsAndSizes(Incumbent):
    """Choose cuts and sample sizes together, for a budget or a variance.

    Putting a price on the sample makes the problem a sum over strata whose optimum bounds the real
    one (a Lagrangian relaxation). Once the blocks are so fine that the price, not their width,
    limits the bound, the sample is counted exactly with states. Where the priced optimum jumps
    between two distant designs, no one price is tight, and each side is searched with its own.
    """

    def __init__(self, problem: Problem, constraint: Constraint, cuts: Ints) -> None:
        self.constraint, self.cuts = constraint, cuts
        self.cost = self.variance = math.inf
        self.cost_bound = max(
            float(problem.costs.sum()) * problem.least_sample_of_any,
            float(problem.costs.min()) * problem.least_total_sample,
        )
        self.variance_bound = 0.0
        self.price = self.offer(problem, cuts)
        # The priced optimum among the sampled cuts; None until a price has been tuned.
        self._sampled_optimum: float | None = None
        self._is_part = False
        self._can_split = not problem.points.has_bins

    @property
    def feasible(self) -> bool:
        return self.cost < math.inf

    @property
    def gap(self) -> float:
        """On the cost while a cheaper design may exist, then on the variance."""
        if not self.constraint.limits_cost and self.cost_bound < self.cost:
            return relative_gap(self.cost, self.cost_bound)
        return relative_gap(self.variance, self.variance_bound)

    def offer(self, problem: Problem, cuts: Ints, exactly: bool = False) -> float:
        """Allocate to these strata, keep the design if it is the best so far, and give its price."""
        left_out = float(problem.left_out_error(cuts[:1])[0]) if cuts[0] else 0.0
        strata, constraint = problem.strata(cuts), self.constraint.less(0.0, left_out)
        found = optimal(strata, constraint)[0] if exactly else by_marginal_gain(strata, constraint)
        variance = found.variance + left_out
        if self.constraint.rank(found.cost, variance) < self.constraint.rank(
            self.cost, self.variance
        ):
            self.cuts, self.cost, self.variance = cuts, found.cost, variance
        return found._replace(variance=variance).positive_price()

    def improve(self, candidates: CandidateCuts) -> None:
        sample = self._sample(candidates)
        if self._sampled_optimum is None:
            self._tune_price(sample, _FIRST_PRICES)
        else:
            self._tune_price(sample, _LATER_PRICES if sample.cells < _MANY_CELLS else 1)

    def prune(self, candidates: CandidateCuts) -> Pruned:
        costings = candidates.problem.costings(PRICED, price=self.price)
        ahead, behind = candidates.forward(costings), candidates.backward(costings)
        bound = float(ahead[-1][0])
        self._raise_bounds(bound)
        ceiling = self._caps().ceiling
        keep = within(ahead, behind, ceiling)
        if self._sampled_optimum is None or candidates.cells < _FEW_CELLS:
            return Pruned(keep)
        lost_to_price = ceiling - self._sampled_optimum
        if _WIDTH_MATTERS * (self._sampled_optimum - bound) > lost_to_price:
            return Pruned(keep)
        dearest_unit = self.price * candidates.problem.costs.max()
        if self._can_split and lost_to_price > _MOST_UNITS_LOST * dearest_unit:
            return Pruned(keep, self._search_in_parts)
        costings[:, PAYS_CLAIMS] = 0.0  # as states need
        ahead = candidates.forward(costings)
        if _WIDTH_MATTERS * (self._sampled_optimum - ahead[-1][0]) > lost_to_price:
            return Pruned(keep)
        return Pruned(self._prune_by_states(candidates, costings, ahead))

    def _prune_by_states(
        self, candidates: CandidateCuts, costings: Floats, ahead: list[Floats]
    ) -> list[Flags]:
        behind = candidates.backward(costings)
        self._count(self._sample(candidates))
        corners = self._left.corners(self.cost, self.variance)
        keep, ends = candidates.reachable(costings, self._caps(), ahead, behind, corners)
        met = ends[ends[:, VARIANCE] <= corners[:, 1].max()]
        self.cost_bound = max(self.cost_bound, met[:, SPENT].min(initial=self.cost))
        least = ends[:, VARIANCE].min(initial=self.variance)
        self.variance_bound = max(self.variance_bound, least)
        return keep

    def close(self, candidates: CandidateCuts) -> None:
        self._count(candidates)
        self.cost_bound, self.variance_bound = self.cost, self.variance

    def use_floor(self, problem: Problem) -> None:
        self._raise_bounds(floor(problem, problem.costings(PRICED, price=self.price)))

    def _search_in_parts(self, candidates: CandidateCuts) -> None:
        """Search each side of the jump with a price of its own, if the sides can be told apart."""
        sides = self._tune_price(self._sample(candidates), _FIRST_PRICES)
        parts = candidates.separating(*sides.values()) if len(sides) == 2 else []
        if not parts:
            self._can_split = False
            return
        for part in parts:
            # Bounds on all the candidates hold for a part, but not the other way round.
            local = copy.copy(self)
            local._sampled_optimum = None
            local._is_part = True
            try:
                narrow(part, local, is_part=True)
            finally:
                self.cuts, self.cost, self.variance = local.cuts, local.cost, local.variance
        self.cost_bound, self.variance_bound = self.cost, self.variance

    def _sample(self, candidates: CandidateCuts) -> CandidateCuts:
        """A part's price must suit the part, so a best design from elsewhere is left out."""
        elsewhere = self._is_part and not candidates.holds(self.cuts)
        return candidates.sample(None if elsewhere else self.cuts)

    def _caps(self) -> Caps:
        ceiling = self._left.ceiling(self.price, self.cost, self.variance)
        return Caps(self.price, ceiling, self._spendable)

    @property
    def _left(self) -> Constraint:
        """Once no cheaper design can meet a variance, what is left is to spend this cost best."""
        settled = not self.constraint.limits_cost and self.cost_bound >= self.cost
        return Constraint(budget=self.cost) if settled else self.constraint

    @property
    def _spendable(self) -> float:
        return self.constraint.budget if self.constraint.limits_cost else self.cost

    def _raise_bounds(self, priced: float) -> None:
        priced *= 1 - ROUNDING / 10
        self.variance_bound = max(self.variance_bound, priced - self.price * self._spendable)
        if not self.constraint.limits_cost:
            least = (priced - self.constraint.variance * (1 + ROUNDING)) / self.price
            self.cost_bound = max(self.cost_bound, float(np.ceil(least)))

    def _count(self, cuts: CandidateCuts) -> None:
        self.offer(cuts.problem, self.cuts, exactly=True)
        costings = cuts.problem.costings(PRICED, price=self.price)
        solutions = cuts.frontier(costings, self._caps())
        if solutions:
            best = min(
                solutions,
                key=lambda solution: self.constraint.rank(solution.cost, solution.variance),
            )
            self.offer(cuts.problem, best.cuts, exactly=True)

    def _tune_price(self, sample: CandidateCuts, rounds: int) -> dict[bool, Ints]:
        """Returns the last priced optimum on each side, by whether it spent too much."""
        sides: dict[bool, Ints] = {}
        problem, search = sample.problem, PriceSearch(self.price)
        tried: list[tuple[float, float]] = []
        for _ in range(rounds):
            price = search.price
            value, cuts = sample.best_cuts(problem.costings(PRICED, price=price))
            if value == math.inf:  # the sampled cuts of a part may make no design
                return sides
            guess = self.offer(problem, cuts)
            tried.append((price, value))
            spent = float(problem.costs @ at_price(problem.strata(cuts), price))
            sides[spent > self._spendable] = cuts
            if abs(spent - self._spendable) < problem.costs.max():
                break
            if not search.step(value, spent, self._spendable, guess):
                break
        self.price, self._sampled_optimum = min(
            tried, key=lambda t: self._left.ceiling(t[0], self.cost, self.variance) - t[1]
        )
        return sides
