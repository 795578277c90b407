"""The domains that share their boundaries, and what each band costs them at given prices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratcore._allocation.marginal import at_price
from stratcore._allocation.strata import Strata, costs_and_rates
from stratcore._data.moments import Moments, joined
from stratcore._data.points import Points, combined
from stratcore._design.partitions import Intervals
from stratcore._kernels.sample_limits import least_sample
from stratcore._methods.exact.problem import packed_cuts
from stratcore._options.arrays import Floats, Ints
from stratcore._options.definitions import Options

# Every cut is priced while there are at most this many, and this many cells of a domain, a variable
# and a band. That is about two seconds a pricing.
_MOST_CUTS, _MOST_CELLS = 1500, 2e7
# Otherwise this many are, evenly by rank and as many crowded at the top; and those at these
# distances from the best so far.
_GRID = 40
_NEARBY = np.unique(np.rint(1.7 ** np.arange(14))).astype(np.int64)


class Member(NamedTuple):
    """A domain: each study variable in its free units and in its forced strata, and its options."""

    free: Sequence[Points]
    forced: Sequence[Moments]
    has_take_all: bool
    options: Options


def pooled_points(members: Sequence[Member]) -> Points:
    """Only their values and sizes mean anything."""
    return combined([member.free[0] for member in members])


class Group:
    """Cuts are between the `points` of all the members together, and include both ends."""

    def __init__(self, members: Sequence[Member], points: Points) -> None:
        self.members, self.points = members, points
        options = members[0].options
        (n_strata,) = options.strata_counts
        self.bands = max(n_strata - any(member.has_take_all for member in members), 1)
        self.min_size, self.ddof = min(options.min_size, points.size), options.ddof
        self.min_sample = options.min_sample
        self.shares = np.array([member.options.least_share for member in members])
        # The costs and the rates, by member and stratum.
        self.fieldwork = np.stack([costs_and_rates(m.options, n_strata) for m in members], axis=1)
        cells = len(members) * len(members[0].free) * len(points) ** 2 / 2
        self.prices_every_cut = self.bands == 1 or (
            len(points) <= _MOST_CUTS and cells <= _MOST_CELLS
        )

    def first_cuts(self) -> Ints:
        if not len(self.points):
            return np.zeros(2, dtype=np.int64)
        return packed_cuts(self.points, self.min_size, self.bands)

    def boundaries(self, cuts: Ints) -> Floats:
        return Intervals.at_cuts(self.points, cuts).inner

    def strata(self, cuts: Ints) -> tuple[Strata, Floats, Ints]:
        """Those that hold units, each variable's N² S² in them, and the member that each is of."""
        each = [
            [joined(pair) for pair in zip(own, member.forced, strict=True)]
            for own, member in zip(self._moments(cuts), self.members, strict=True)
        ]
        study = [joined(parts) for parts in zip(*each, strict=True)]
        member = np.repeat(np.arange(len(each)), [len(own[0].size) for own in each])
        place = np.concatenate([np.arange(len(own[0].size)) for own in each])
        is_forced, size = place >= self.bands, study[0].size
        strata = self._strata(size, size, member, np.where(is_forced, -1, place))
        strata = strata._replace(least=np.where(is_forced, size, strata.least))
        factors = np.array([moments.variance_factor(self.ddof) for moments in study])
        return strata.take(size > 0), factors[:, size > 0], member[size > 0]

    def cuts_to_price(self, best: Ints) -> Ints:
        end = len(self.points)
        if self.bands == 1:
            return best
        if self.prices_every_cut:
            return np.arange(end + 1)
        size = self.points.size
        ranks = np.append(np.linspace(0, size - 1, _GRID), size - np.geomspace(1, size, _GRID))
        near = np.add.outer(best[1:-1], np.append(_NEARBY, -_NEARBY)).clip(0, end)
        return np.unique([*self.points.holding(np.floor(ranks)), *near.ravel(), *best])

    def priced(self, cuts: Ints, prices: Floats) -> list[Floats]:
        """For each band, its priced value from each of the cuts to each, summed over the members.

        The first band has only the first cut to start at, and the last only the last to end at.
        `prices` has a row for each member.
        """
        bins = Moments(*np.array(self._moments(cuts)).transpose(2, 0, 1, 3))
        _, unlike, kind = np.unique(
            self.fieldwork[..., : self.bands], axis=2, return_index=True, return_inverse=True
        )
        values, band = np.full((len(unlike), len(cuts), len(cuts)), np.inf), bins
        for width in range(1, len(cuts)):
            if width > 1:
                band = _merged(band, bins, width)
            size = band.size[:, 0]
            factor = np.einsum("mv,mvs->ms", prices, band.variance_factor(self.ddof))
            member, start = np.nonzero(size)
            large = np.flatnonzero(size.sum(axis=0) >= self.min_size)
            for own, stage in zip(values, unlike, strict=True):
                strata = self._strata(size[member, start], factor[member, start], member, stage)
                n = at_price(strata, 1.0)
                sums = np.bincount(start, strata.cost * n + strata.variances(n), size.shape[1])
                own[large, large + width] = sums[large]
        steps = [values[at] for at in kind.ravel()]
        steps[0] = steps[0][:1]
        steps[-1] = steps[-1][:, -1:]
        return steps

    def forced_value(self, prices: Floats) -> float:
        """The priced value of the forced strata, which no cut changes."""
        value = 0.0
        for at, (member, own) in enumerate(zip(self.members, prices, strict=True)):
            size = member.forced[0].size
            factor = own @ np.array([each.variance_factor(self.ddof) for each in member.forced])
            strata = self._strata(size, factor, np.full(len(size), at), -1)
            value += float(strata.cost @ size + strata.variances(size).sum())
        return value

    def _moments(self, cuts: Ints) -> list[list[Moments]]:
        """By member and variable."""
        intervals = Intervals(self.boundaries(cuts))
        return [[own.between(intervals.cuts(own)) for own in m.free] for m in self.members]

    def _strata(self, size: Floats, factor: Floats, member: Ints, stage: Ints | int) -> Strata:
        cost, rate = self.fieldwork[:, member, stage]
        least = least_sample(size, self.min_sample, self.shares[member])
        return Strata(size, factor, rate, cost, least, size, np.zeros(len(size)))


def _merged(bands: Moments, bins: Moments, width: int) -> Moments:
    """Each band with the bin that follows it (Chan, Golub and LeVeque 1979)."""
    low = Moments(*(column[..., :-1] for column in bands))
    high = Moments(*(column[..., width - 1 :] for column in bins))
    size, step = low.size + high.size, high.mean - low.mean
    share = high.size / np.maximum(size, 1.0)
    squares = low.squares + high.squares + step**2 * low.size * share
    mean = np.where(low.size > 0, low.mean + step * share, high.mean)
    return Moments(size, mean, squares, low.residual + high.residual)
