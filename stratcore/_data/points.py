"""A frame reduced to sorted points, between which strata may be cut."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from stratcore._data.moments import Moments, joined, of_units
from stratcore._data.sorting import counts_up_to, sorted_by
from stratcore._kernels.fields import COUNT, RUNNING_ROWS
from stratcore._kernels.running_sums import fill_running_sums, moments_between, points_holding
from stratcore._options.arrays import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Points:
    """Point p holds the units with x from `low[p]` to `high[p]`; cut c lies before point c.

    A point is one distinct value. In a frame too large to hold, it may be a bin of many, and
    `reader` then reads the frame again to return the points inside the bins it is given: all of
    them, or just enough that none lies across any of some boundaries.
    `ordered` says that the study variable is x itself.
    """

    low: Floats
    high: Floats
    moments: Moments
    ordered: bool
    reader: Callable[["Points", Floats | None], "Points"] | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.low)

    @property
    def _middle(self) -> int:
        return len(self) // 2

    @cached_property
    def centre(self) -> float:
        return float(self.moments.mean[self._middle]) if len(self) else 0.0

    @cached_property
    def columns(self) -> tuple[Floats, Floats, Floats, Floats]:
        return self.moments.for_kernels()

    @property
    def has_bins(self) -> bool:
        return self.reader is not None

    @property
    def can_scan(self) -> bool:
        """Whether `moments` tell all that lies between any two cuts."""
        return not self.has_bins

    @cached_property
    def sums(self) -> Floats:
        """Running sums at each cut, about `centre`."""
        if not len(self):
            return np.zeros((1, RUNNING_ROWS))
        sums = np.empty((len(self) + 1, RUNNING_ROWS))
        fill_running_sums(*self.columns, self._middle, sums)
        return sums

    @property
    def size(self) -> int:
        return int(self.sums[-1, COUNT] - self.sums[0, COUNT])

    def units_before(self, cuts: Ints) -> Floats:
        before: Floats = self.sums[cuts, COUNT] - self.sums[0, COUNT]
        return before

    def holding(self, ranks: Floats) -> Ints:
        """The point that holds the unit of each rank, from 0."""
        return points_holding(self.sums, ranks)

    def between(self, cuts: Ints) -> Moments:
        return Moments(*moments_between(self.sums, self.centre, cuts))

    def pooled(self) -> Moments:
        return self.between(np.array([0, len(self)]))

    def cuts_at(self, boundaries: Floats) -> Ints:
        """The cut above each boundary: a value on a boundary is in the lower stratum."""
        return np.searchsorted(self.high, boundaries, side="right")

    def take(self, index: Ints | slice) -> "Points":
        moments = self.moments.take(index)
        return replace(self, low=self.low[index], high=self.high[index], moments=moments)

    def binned(self, edges: Floats) -> "Points":
        """One point for each (edge, next edge] that holds any."""
        # Bins of different parts overlap, so only their lower ends are in order.
        cuts = np.append(0, counts_up_to(self.low, np.array(edges)))
        return _merged(self, cuts[cuts < np.append(cuts[1:], len(self))])

    def across(self, boundaries: Floats) -> Flags:
        """The bins that lie across any of the sorted boundaries."""
        return np.searchsorted(boundaries, self.low) < np.searchsorted(boundaries, self.high)

    def opened(self, bins: Flags, boundaries: Floats | None = None) -> "Points":
        """The same units, with the flagged bins read again as finer points."""
        bins = bins & (self.low < self.high)
        if self.reader is None or not bins.any():
            return self
        inside = self.reader(self.take(np.flatnonzero(bins)), boundaries)
        return replace(combined([self.take(np.flatnonzero(~bins)), inside]), reader=self.reader)

    def opened_where(self, wanted: Callable[["Points"], Ints]) -> "Points":
        """The same units, read until none of the points that `wanted` picks is a bin."""
        points = self
        while points.reader is not None:
            finer = points.opened(np.isin(np.arange(len(points)), wanted(points)))
            if finer is points:
                break
            points = finer
        return points

    def opened_at(self, boundaries: Floats) -> "Points":
        """The same units, with no bin across any of the sorted boundaries."""
        return self.opened(self.across(boundaries), boundaries)


def from_units(x: Floats, y: Floats | None = None, residual: Floats | None = None) -> Points:
    """One point for each distinct x. The result does not depend on the order of the rows."""
    if y is None:
        values = np.sort(x)
        values += 0.0  # -0.0 and 0.0 are one value
        repeats = values[1:] == values[:-1]
        if not repeats.any():
            return Points(values, values, of_units(values), ordered=True)
        starts = np.flatnonzero(np.append(True, ~repeats))
        counts = np.diff(starts, append=len(x)).astype(float)
        values = values[starts]
        return Points(values, values, of_units(values)._replace(size=counts), ordered=True)
    values, *study = sorted_by([x, y], *([] if residual is None else [residual]))
    values, units = values + 0.0, of_units(*study)
    return _by_value(Points(values, values, units, ordered=False))


def combined(parts: Sequence[Points], edges: Floats | None = None) -> Points:
    """Merge points from several parts of a frame: equal values, or those that share a bin."""
    low = np.concatenate([part.low for part in parts])
    high = np.concatenate([part.high for part in parts])
    points = Points(low, high, joined([part.moments for part in parts]), parts[0].ordered)
    points = points.take(np.argsort(low, kind="stable"))
    return _by_value(points) if edges is None else points.binned(edges)


def _by_value(points: Points) -> Points:
    is_new = points.low[1:] != points.low[:-1]
    return points if is_new.all() else _merged(points, np.flatnonzero(np.append(True, is_new)))


def _merged(points: Points, starts: Ints) -> Points:
    """One point from each start to the next."""
    if not len(points):
        return points
    ends = np.append(starts[1:], len(points))
    group = np.repeat(np.arange(len(starts)), ends - starts)
    are_values = points.high is points.low
    high = points.high[ends - 1] if are_values else np.maximum.reduceat(points.high, starts)
    return Points(
        points.low[starts], high, points.moments.merged(group, len(starts)), points.ordered
    )
