"""A frame too large for a worker, as bins whose contents are read only where the search needs them.

One pass samples the values to place the bins, and one sums each bin's moments. The exact search
rules out nearly all bins from those alone; a further pass reads the values in the rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stratcore._arrays import Floats
from stratcore._inputs import missing_error
from stratcore._oneway.frame import Frame
from stratcore._points import Points, combined
from stratcore._runner import Runner
from stratcore._units import Units, checked, require_rows
from stratflow._config.frame import FrameConfig
from stratflow._sources import Part
from stratflow._work.rows import data_of

_BINS, _TAIL, _FAN_IN = 32_768, 2048, 16


class _Survey(NamedTuple):
    """What one part holds. `frame` has no free points."""

    sample: Floats
    ends: Floats
    frame: Frame
    rows: int


@dataclass(frozen=True)
class Passes:
    """`most_values` limits the rows that one pass returns unbinned."""

    frame: FrameConfig
    parts: Sequence[Part]
    runner: Runner
    most_values: int

    def summary(self) -> Frame:
        count = len(self.parts)
        surveys = self.runner.map(_survey, list(enumerate(self.parts)), self.frame, count)
        dropped = sum(survey.frame.dropped for survey in surveys)
        if dropped and self.frame.missing == "error":
            raise missing_error(" or ".join([*self.frame.column, *self.frame.y]), dropped)
        require_rows(sum(survey.rows for survey in surveys), dropped)
        ends = np.unique(np.concatenate([survey.ends for survey in surveys]))
        # The tails stay value by value, and zeros stay apart.
        apart = [ends[:_TAIL], ends[-_TAIL:], [np.nextafter(0.0, -1.0), 0.0]]
        edges = np.unique(np.concatenate([*apart, *(survey.sample for survey in surveys)]))
        points = replace(self._pass(None, edges), reader=self.inside)
        certain = combined([survey.frame.certain for survey in surveys], np.empty(0))
        return replace(surveys[0].frame, points=points, certain=certain, dropped=dropped)

    def inside(self, bins: Points) -> Points:
        """The values in these bins, or narrower bins if they are too many."""
        limits = np.array([bins.low, bins.high])
        if bins.moments.size.sum() <= self.most_values:
            return self._pass(limits, None)
        steps = np.linspace(bins.low, bins.high, max(_BINS // len(bins), 4))
        return self._pass(limits, np.unique(steps))

    def _pass(self, limits: Floats | None, edges: Floats | None) -> Points:
        runner = self.runner
        held = runner.hold((limits, edges))
        handles = [runner.submit(_points, part, self.frame, held) for part in self.parts]
        while len(handles) > 1:
            groups = range(0, len(handles), _FAN_IN)
            handles = [runner.submit(_merge, handles[at : at + _FAN_IN], held) for at in groups]
        points: Points = runner.gather(handles)[0]
        return points


def _units(part: Part, frame: FrameConfig) -> Units:
    """Missing values are counted here, so that an error can give the count for the whole frame."""
    data = data_of(part.read(), frame)
    return checked(data.axes, data.y, data.certainty, frame.changed(missing="drop"))[0]


def _survey(numbered: tuple[int, Part], frame: FrameConfig, count: int) -> _Survey:
    number, part = numbered
    units = _units(part, frame)
    flagged = np.zeros(len(units), dtype=bool) if units.certain is None else units.certain
    values = np.sort(units.axes[0][~flagged])
    # Parts with the same distribution sample at staggered ranks, so their edges do not bunch.
    each = max(_BINS // count, 8)
    ranks = ((np.arange(each) + (number + 0.5) / count) / each * len(values)).astype(int)
    forced = Frame.of(units.take(flagged, units.dropped))
    forced = replace(forced, certain=forced.certain.binned(np.empty(0)))
    sample = values[ranks] if len(values) else values
    return _Survey(sample, np.append(values[:_TAIL], values[-_TAIL:]), forced, len(units))


def _points(part: Part, frame: FrameConfig, request: tuple[Floats | None, Floats | None]) -> Points:
    (limits, edges), units = request, _units(part, frame)
    if limits is not None:
        x = units.axes[0]
        nearest = np.minimum(np.searchsorted(limits[1], x), limits.shape[1] - 1)
        units = units.take((limits[0][nearest] <= x) & (x <= limits[1][nearest]))
    points = Frame.of(units).points
    return points if edges is None else points.binned(edges)


def _merge(parts: list[Points], request: tuple[Floats | None, Floats | None]) -> Points:
    return combined(parts, request[1])
