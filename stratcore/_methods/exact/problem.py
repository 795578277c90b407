"""What the exact search is asked: points, a number of strata, and what each stratum costs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stratcore._allocation.strata import Strata, costs_and_rates
from stratcore._data.points import Points
from stratcore._data.population import Population
from stratcore._kernels import fields as at
from stratcore._kernels.sample_limits import least_sample
from stratcore._kernels.tolerances import WHOLE
from stratcore._options.arrays import Floats, Ints
from stratcore._options.definitions import Options
from stratcore._options.errors import TooManyStrata, counted


@dataclass(frozen=True, eq=False)
class Problem:
    """One stratum for each of `costs` (integers) and `rates`.

    A design is L + 1 cuts. The units before the first are left out, at the price of the expected
    square of `bias_penalty` times their total; `most_excluded` limits their number.
    """

    points: Points
    costs: Floats
    rates: Floats
    min_sample: int
    min_size: int
    ddof: int
    most_excluded: int = 0
    bias_penalty: float = 1.0
    least_share: float = 0.0

    @property
    def n_strata(self) -> int:
        return len(self.costs)

    @property
    def least_sample_of_any(self) -> float:
        """The least n_h that any stratum can have."""
        return float(least_sample(self.min_size, self.min_sample, self.least_share))

    @property
    def least_total_sample(self) -> float:
        """No design has less, by `max_weight` alone."""
        return float(least_sample(self.points.size - self.most_excluded, 0, self.least_share))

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
    def _left_out(self) -> tuple[Floats, Floats]:
        moments = self.points.moments.take(slice(self.last_start))
        totals = np.append(0.0, np.cumsum(moments.size * moments.mean))
        return totals, np.append(0.0, np.cumsum(moments.residual))

    def bias(self, cuts: Ints) -> Floats:
        """The part that counts of the total left out by starting at each cut."""
        return self.bias_penalty * self._left_out[0][cuts]

    def left_out_error(self, cuts: Ints) -> Floats:
        """What starting at each cut adds to the mean squared error."""
        return self.bias(cuts) ** 2 + self.bias_penalty**2 * self._left_out[1][cuts]

    def whole_weight_cuts(self, cuts: Ints) -> Ints:
        """The nearest cuts below which `max_weight` wastes no part of a sampled unit."""
        sampled = np.rint(self.points.units_before(cuts) * self.least_share)
        return self.points.holding(np.floor(sampled / self.least_share + WHOLE))

    def costings(self, kind: int, weights: Floats | float = 1.0, price: float = 0.0) -> Floats:
        costings = self._costings.copy()
        costings[:, at.KIND], costings[:, at.WEIGHT] = at.known_kind(kind), weights
        costings[:, at.PRICE] = price * self.costs
        return costings

    @cached_property
    def _costings(self) -> Floats:
        costing = at.make_costing(
            at.PRICED,
            min_sample=self.min_sample,
            least_share=self.least_share,
            min_size=self.min_size,
            ddof=self.ddof,
        )
        costings = np.repeat(costing[None], self.n_strata, axis=0)
        costings[:, at.RATE] = self.rates
        return costings

    def strata(self, cuts: Ints) -> Strata:
        """A search offers the same cuts again and again."""
        key = cuts.tobytes()
        if key not in self._strata:
            moments = self.points.between(cuts)
            size, factor = moments.size, moments.variance_factor(self.ddof)
            least = least_sample(size, self.min_sample, self.least_share)
            self._strata[key] = Strata(
                size, factor, self.rates, self.costs, least, size, moments.mean
            )
        return self._strata[key]

    @cached_property
    def _strata(self) -> dict[bytes, Strata]:
        return {}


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
        lowest = np.searchsorted(before, before[cuts[k - 1]] + min_size)
        cuts[k] = min(max(cuts[k], lowest), len(points))
    for k in reversed(range(1, len(cuts) - 1)):
        highest = np.searchsorted(before, before[cuts[k + 1]] - min_size, "right") - 1
        cuts[k] = min(cuts[k], highest)
    return cuts


def too_many_strata(
    asked: int, most: int, points: Points, min_size: int, axis: int = 0, forced: bool = False
) -> TooManyStrata:
    """`forced` says that `points` leave out units which are forced into the sample."""
    besides = ", besides those forced by take_all_above or certainty," if forced else ""
    error = TooManyStrata(
        f"n_strata asks for {asked} strata of {'xz'[axis]}, but {points.size:,} units with "
        f"{counted(len(points), 'distinct value')}{besides} allow at most {most} with "
        f"min_size={min_size}. Lower n_strata or min_size."
    )
    error.axis = axis
    return error


def problem_of(population: Population, options: Options) -> Problem | None:
    """That of the free units, or None where there are none."""
    (n_strata,) = options.strata_counts
    population.require_strata(n_strata)
    points, count = population.free.points, n_strata - population.has_take_all
    min_size = min(options.min_size, max(points.size, 1))
    most = max(len(packed_cuts(points, min_size, count)) - 1 + population.has_take_all, 1)
    if n_strata > most:
        forced = bool(population.forced)
        raise too_many_strata(n_strata, most, points, options.min_size, forced=forced)
    if not population.free:
        return None
    costs, rates = costs_and_rates(options, n_strata)
    return Problem(
        points,
        costs[:count],
        rates[:count],
        options.min_sample,
        min_size,
        options.ddof,
        bias_penalty=options.bias_penalty,
        least_share=options.least_share,
    )
