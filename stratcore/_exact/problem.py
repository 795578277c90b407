"""What the exact search is asked: points, a number of strata, and what each stratum costs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stratcore._allocation.marginal import Strata
from stratcore._arrays import Floats, Ints
from stratcore._points import Points
from stratcore._search import layout as at


@dataclass(frozen=True, eq=False)
class Problem:
    """One stratum for each of `costs` (whole numbers) and `rates`.

    A design is L + 1 cuts. The units before the first are left out, at the price of their squared
    total unless `ignores_bias`; `most_excluded` limits their number.
    """

    points: Points
    costs: Floats
    rates: Floats
    min_sample: int
    min_size: int
    ddof: int
    most_excluded: int = 0
    ignores_bias: bool = False

    @property
    def n_strata(self) -> int:
        return len(self.costs)

    @cached_property
    def last_start(self) -> int:
        if not self.most_excluded:
            return 0
        return int(
            np.searchsorted(np.cumsum(self.points.moments.size), self.most_excluded, "right")
        )

    def with_last_start_read(self) -> "Problem":
        """No bin may lie across `most_excluded`, or the cuts inside it would be missed."""
        points = self.points.opened_where(lambda p: np.array([replace(self, points=p).last_start]))
        return replace(self, points=points)

    @cached_property
    def _totals(self) -> Floats:
        moments = self.points.moments.take(slice(self.last_start))
        return np.append(0.0, np.cumsum(moments.size * moments.mean))

    def bias(self, cuts: Ints) -> Floats:
        """The total left out by starting at each cut."""
        return np.zeros(len(cuts)) if self.ignores_bias else self._totals[cuts]

    def rules(self, kind: int, weights: Floats | float = 1.0, price: float = 0.0) -> Floats:
        rule = at.make_rule(
            kind, min_sample=self.min_sample, min_size=self.min_size, ddof=self.ddof
        )
        rules = np.repeat(rule[None], self.n_strata, axis=0)
        rules[:, at.WEIGHT], rules[:, at.RATE] = weights, self.rates
        rules[:, at.PRICE] = price * self.costs
        return rules

    def strata(self, cuts: Ints) -> Strata:
        moments = self.points.between(cuts)
        least = np.minimum(moments.size, self.min_sample)
        return Strata(moments.size, moments.area(self.ddof), self.rates, self.costs, least)


def packed_cuts(points: Points, min_size: int, n_strata: int) -> Ints:
    """Cuts that make each stratum but the last as small as allowed.

    There are fewer than `n_strata` + 1 where the points do not allow that many strata; no other
    cuts allow more.
    """
    counts = points.sums[:, at.COUNT]
    cuts = [0]
    while len(cuts) <= n_strata:
        cut = cuts[-1]
        cut += int(np.searchsorted(counts[cut : cut + min_size + 1], counts[cut] + min_size))
        if cut > len(points):
            break
        cuts.append(cut)
    return np.array([*cuts[:-1], len(points)])


def spaced_cuts(points: Points, cuts: Ints, min_size: int) -> Ints:
    """`cuts`, moved up and then down just enough that every stratum has `min_size` units."""
    if np.all(np.diff(points.units_before(cuts)) >= min_size):
        return cuts
    before, cuts = points.units_before(np.arange(len(points) + 1)), cuts.copy()
    for k in range(1, len(cuts) - 1):
        cuts[k] = min(
            max(cuts[k], np.searchsorted(before, before[cuts[k - 1]] + min_size)), len(points)
        )
    for k in reversed(range(1, len(cuts) - 1)):
        cuts[k] = min(cuts[k], np.searchsorted(before, before[cuts[k + 1]] - min_size, "right") - 1)
    return cuts
