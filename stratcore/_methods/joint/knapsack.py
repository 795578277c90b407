"""The four steps where one sample size is shared for one variance.

There is then one multiplier. It is used here as its inverse, the `price` of a unit in variance, so a
priced value is variance + price × n. The dual is maximised by a line search with exact pricing. A domain
needs only its best column for each sample size, its frontier, and the integer master problem on those is
a multiple-choice knapsack.

Many designs can tie, as where two take-all strata adjoin. The first that is met is kept, so a change to
the order of the prices, or to their last bits, can change a user's sample.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratcore._allocation.constraint import Constraint
from stratcore._allocation.gaps import relative_gap
from stratcore._allocation.knapsack import choose
from stratcore._allocation.marginal import SizesAtPrice, by_marginal_gain
from stratcore._allocation.price_search import PriceSearch
from stratcore._allocation.strata import joined_strata
from stratcore._methods.joint.dual import Multipliers
from stratcore._methods.joint.master import Choice, Master
from stratcore._methods.joint.pool import Pool
from stratcore._methods.joint.pricer import Candidate, PricedOptimum
from stratcore._methods.joint.reach import check_reach

# The line search is exact once it has met the dual's pieces on both sides, mostly in under ten steps.
_MOST_PRICES = 20


class _Incumbent(NamedTuple):
    candidates: Sequence[Candidate]
    sizes: SizesAtPrice


def solve_as_knapsack(pool: Pool, master: Master) -> tuple[Choice, Multipliers, float]:
    """The best design found, the multiplier of the bound, and that bound on any design's ratio."""
    pool.add(pool.domains.call("unpriced"))
    search = _Search(pool, master, check_reach(pool, master))
    price, gap = search.best.sizes.positive_price(), 0.0
    if search.best.sizes.variance > 0:
        price, floors = search.best_price(price)
        if search.gap(price, floors) > 0 and not search.choose_from_frontiers(price, floors):
            gap = search.gap(price, floors)
    choice = master.filled(Choice(search.best.candidates, search.best.sizes.n, np.inf))
    return choice, Multipliers(master.table.limit / price, np.zeros(1)), choice.value / (1 + gap)


class _Search:
    def __init__(self, pool: Pool, master: Master, start: Sequence[Candidate]) -> None:
        self.domains, self.constraint = pool.domains, Constraint(master.budget)
        self.variable = int(master.table.variable[0])
        self.best = self._allocated(start)

    def gap(self, price: float, floors: Sequence[float]) -> float:
        return relative_gap(self.best.sizes.variance, self._bound(price, floors))

    def best_price(self, first: float) -> tuple[float, list[float]]:
        """The price with the highest Lagrangian bound, and the domains' floors at it."""
        search, budget = PriceSearch(first), self.constraint.budget
        optima: dict[float, list[PricedOptimum]] = {}
        for _ in range(_MOST_PRICES):
            price = search.price
            sides = optima.get(search.low, []), optima.get(search.high, [])
            optima[price] = each = self._priced(price, *sides)
            guess = self._offer([own.candidate for own in each]).price
            spent = sum(own.n for own in each)
            value = sum(own.variance for own in each) + price * spent
            if spent == budget or not search.step(value, spent, budget, guess):
                break
        floors = {price: [own.floor(price) for own in each] for price, each in optima.items()}
        return max(floors.items(), key=lambda pair: self._bound(*pair))

    def choose_from_frontiers(self, price: float, floors: Sequence[float]) -> bool:
        """Try every choice of columns that could beat the incumbent. False if the work ran out."""
        ceiling = self.constraint.ceiling(price, self.best.sizes.cost, self.best.sizes.variance)
        slack = ceiling - sum(floors)
        asked = {d: (self.variable, price, floor + slack) for d, floor in enumerate(floors)}
        frontiers = list(self.domains.call("frontier", asked).values())
        if None in frontiers:
            return False
        groups = [(own.n, own.variance) for own in frontiers]
        picks, is_complete = choose(groups, self.constraint, price, ceiling)
        if picks is not None:
            self._offer([own.candidates[at] for own, at in zip(frontiers, picks, strict=True)])
        return is_complete

    def _bound(self, price: float, floors: Sequence[float]) -> float:
        return sum(floors) - price * self.constraint.budget

    def _priced(
        self, price: float, lower: Sequence[PricedOptimum], higher: Sequence[PricedOptimum]
    ) -> list[PricedOptimum]:
        """A domain that takes the same n at a lower and a higher price takes it in between too."""
        sides = enumerate(zip(lower, higher, strict=False))
        known = {d: a for d, (a, b) in sides if a.n == b.n and a.gap == b.gap == 0}
        rest = {d: (self.variable, price) for d in range(len(self.domains)) if d not in known}
        known |= self.domains.call("priced_optimum", rest)
        return [known[d] for d in range(len(self.domains))]

    def _offer(self, candidates: Sequence[Candidate]) -> SizesAtPrice:
        """They replace the incumbent only if they are strictly better. Returns their allocation."""
        offered, rank = self._allocated(candidates), self.constraint.rank
        self.best = min(
            self.best, offered, key=lambda own: rank(own.sizes.cost, own.sizes.variance)
        )
        return offered.sizes

    def _allocated(self, candidates: Sequence[Candidate]) -> _Incumbent:
        strata = joined_strata([own.strata_for(self.variable) for own in candidates])
        return _Incumbent(candidates, by_marginal_gain(strata, self.constraint))
