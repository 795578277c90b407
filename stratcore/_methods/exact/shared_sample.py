"""One sample size split over many domains, with every domain's cuts chosen for it.

At one price for all, the domains are independent, and their priced optima sum to a bound. Each
domain then lists its best design for every n that the bound leaves open, and a knapsack picks one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratcore._allocation.constraint import Constraint
from stratcore._allocation.knapsack import choose
from stratcore._allocation.marginal import SizesAtPrice, at_price, by_marginal_gain
from stratcore._allocation.strata import joined_strata
from stratcore._kernels.fields import NEYMAN, PRICED
from stratcore._kernels.runner import Runner
from stratcore._methods.exact.branching import branch_and_bound, cheapest, least_sum, rough
from stratcore._methods.exact.candidates import Effort, Solution
from stratcore._methods.exact.incumbents import Frontier, relative_gap
from stratcore._methods.exact.price_search import PriceSearch
from stratcore._methods.exact.problem import Problem
from stratcore._methods.exact.states import Caps
from stratcore._options.arrays import Ints

_MOST_PRICES = 20


class _Priced(NamedTuple):
    """A domain's best design at a price. `gap` is that of variance + price × n."""

    cuts: Ints
    n: float
    variance: float
    gap: float

    def bound(self, price: float) -> float:
        return (self.variance + price * self.n) / (1 + self.gap)


def shared_cuts(
    problems: Sequence[Problem], constraint: Constraint, runner: Runner, max_work: float
) -> tuple[list[Ints], float]:
    """Each domain's cuts for the least summed variance, and the gap of that sum."""

    def allocation(cuts: Sequence[Ints]) -> SizesAtPrice:
        strata = [problem.strata(c) for problem, c in zip(problems, cuts, strict=True)]
        return by_marginal_gain(joined_strata(strata), constraint)

    if not problems:
        return [], 0.0
    best = runner.map_in_batches(_start, problems)
    found = allocation(best)
    if found.cost > constraint.budget:
        best = runner.map_in_batches(_cheapest, problems, max_work)
        found = allocation(best)
    if found.cost > constraint.budget or found.variance == 0:
        return best, 0.0
    search = PriceSearch(found.positive_price())
    solved: dict[float, list[_Priced]] = {}
    for _ in range(_MOST_PRICES):
        price = search.price
        solved[price] = designs = _solve_all(problems, search, solved, runner, max_work)
        offered = allocation([design.cuts for design in designs])
        if constraint.rank(offered.cost, offered.variance) < constraint.rank(
            found.cost, found.variance
        ):
            best, found = [design.cuts for design in designs], offered
        spent = sum(design.n for design in designs)
        value = sum(design.variance for design in designs) + price * spent
        if spent == constraint.budget or not search.step(
            value, spent, constraint.budget, offered.price
        ):
            break
    bounds = {p: [design.bound(p) for design in designs] for p, designs in solved.items()}
    price = max(bounds, key=lambda p: sum(bounds[p]) - p * constraint.budget)
    gap = relative_gap(found.variance, sum(bounds[price]) - price * constraint.budget)
    if gap == 0:
        return best, gap

    ceiling = constraint.ceiling(price, found.cost, found.variance)
    slack = ceiling - sum(bounds[price])
    jobs = [
        (p, Caps(price, b + slack, constraint.budget))
        for p, b in zip(problems, bounds[price], strict=True)
    ]
    frontiers = runner.map_in_batches(_frontier, jobs, max_work)
    if not all(frontiers):
        return best, gap
    groups = [(np.array([o.cost for o in f]), np.array([o.variance for o in f])) for f in frontiers]
    picks, complete = choose(groups, constraint, price, ceiling)
    if picks is not None:
        cuts = [frontier[pick].cuts for frontier, pick in zip(frontiers, picks, strict=True)]
        best = cuts if allocation(cuts).variance < found.variance else best
    return best, 0.0 if complete else gap


def _solve_all(
    problems: Sequence[Problem],
    search: PriceSearch,
    solved: dict[float, list[_Priced]],
    runner: Runner,
    max_work: float,
) -> list[_Priced]:
    """A domain that takes the same n at a lower and a higher price takes it in between too."""
    sides = zip(solved.get(search.low, ()), solved.get(search.high, ()), strict=False)
    known = {d: a for d, (a, b) in enumerate(sides) if a.n == b.n and a.gap == b.gap == 0}
    rest = [d for d in range(len(problems)) if d not in known]
    fresh = runner.map_in_batches(_priced, [problems[d] for d in rest], search.price, max_work)
    known.update(zip(rest, fresh, strict=True))
    return [known[d] for d in range(len(problems))]


def _start(problem: Problem) -> Ints:
    return rough(problem, problem.costings(NEYMAN, 1 / np.sqrt(problem.rates))).cuts


def _cheapest(problem: Problem, max_work: float) -> Ints:
    return cheapest(problem, Effort(limit=max_work)).cuts


def _priced(problem: Problem, price: float, max_work: float) -> _Priced:
    found = least_sum(problem, problem.costings(PRICED, price=price), Effort(limit=max_work))
    strata = problem.strata(found.cuts)
    n = at_price(strata, price)
    return _Priced(found.cuts, float(n.sum()), float(strata.variances(n).sum()), found.gap)


def _frontier(job: tuple[Problem, Caps], max_work: float) -> list[Solution]:
    """Empty where the work ran out."""
    problem, caps = job
    frontier = Frontier(problem.costings(PRICED, price=caps.price), caps)
    branch_and_bound(problem, frontier, Effort(limit=max_work))
    return frontier.solutions or []
