"""A frame too large for a worker, as bins whose contents are read only where the search needs them.

One pass samples the values to place the bins, and one sums each bin's moments. The exact search
rules out nearly all bins from those alone; a further pass reads the values in the rest.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from stratcore._data.columns import FrameData, missing_error
from stratcore._data.models.pairs import Pairs
from stratcore._data.points import Points, combined
from stratcore._data.population import Population
from stratcore._data.rows import Dropped, Rows, checked, require_rows
from stratcore._data.study import Study, learnt_study, pairs_in
from stratcore._data.subset import Subset
from stratcore._engine.frames import FrameResult, solve_population
from stratcore._engine.results import Extras
from stratcore._kernels.runner import Runner
from stratcore._options.arrays import Floats
from stratcore._options.definitions import Model, Options

_BINS, _TAIL, _FAN_IN = 32_768, 2048, 16
_NO_EDGES = np.empty(0)
T = TypeVar("T")


class _Reader(NamedTuple):
    read: Callable[[Any], FrameData]
    options: Options
    study: Study

    def rows(self, part: Any) -> Rows:
        """Missing values are counted, so that an error can give the count for the whole frame."""
        return checked(self.read(part), self.options.changed(missing="drop"))


class _Outline(NamedTuple):
    """What the first pass finds in one part. `certain` is at most one bin."""

    sample: Floats
    ends: Floats
    certain: Subset
    rows: int
    dropped: Dropped
    names: list[str]


class _Request(NamedTuple):
    """The ranges of x to read, or None for all; and the edges to bin at, or None for no bins."""

    limits: Floats | None
    edges: Floats | None


@dataclass(frozen=True)
class Passes:
    """`read` gives a part's columns. `most_values` limits the rows that a pass returns unbinned."""

    parts: Sequence[Any]
    read: Callable[[Any], FrameData]
    options: Options
    runner: Runner
    most_values: int
    has_previous: bool = False

    def solve(self, extras: Extras) -> FrameResult:
        """A frame without domains."""
        solved = solve_population(self._population(), self.options, self.runner, extras)
        return replace(solved, study=self.study).finished((), self.options)

    @cached_property
    def study(self) -> Study:
        """Learning a model takes a pass of its own. No other fit can be made in passes."""
        if isinstance(self.options.model, Model):
            return Study({"y": self.options.model})
        if not (self.has_previous or self.options.model):
            return Study()
        reader = _Reader(self.read, self.options, Study())
        pairs = self._reduced(_pairs, _merge_pairs, reader, None)
        return learnt_study(pairs, self.has_previous)

    @property
    def _reader(self) -> _Reader:
        return _Reader(self.read, self.options, self.study)

    def _population(self) -> Population:
        numbered = list(enumerate(self.parts))
        outlines = self.runner.map(_outline, numbered, self._reader, len(numbered))
        first = outlines[0]
        dropped = Dropped.summed(outline.dropped for outline in outlines)
        if dropped.rows and self.options.missing == "error":
            raise missing_error(" or ".join(first.names), dropped.rows)
        require_rows(sum(outline.rows for outline in outlines), dropped.rows)
        ends = np.unique(np.concatenate([outline.ends for outline in outlines]))
        # The tails stay value by value, and zeros stay apart.
        apart = [ends[:_TAIL], ends[-_TAIL:], [np.nextafter(0.0, -1.0), 0.0]]
        edges = np.unique(np.concatenate([*apart, *(outline.sample for outline in outlines)]))
        points = replace(self._pass(_Request(None, edges)), reader=self._inside)
        certain = combined([outline.certain.points for outline in outlines], _NO_EDGES)
        (name,) = first.certain.study
        subsets = Subset({name: points}), Subset({name: certain})
        return Population(*subsets, self.options.threshold(""), self.study.first_model, dropped)

    def _inside(self, bins: Points) -> Points:
        """The values in these bins, or narrower bins if they are too many."""
        limits = np.array([bins.low, bins.high])
        if bins.moments.size.sum() <= self.most_values:
            return self._pass(_Request(limits, None))
        steps = np.linspace(bins.low, bins.high, max(_BINS // len(bins), 4))
        return self._pass(_Request(limits, np.unique(steps)))

    def _pass(self, request: _Request) -> Points:
        points: Points = self._reduced(_points, _merge_points, self._reader, request)
        return points

    def _reduced(
        self, of_part: Callable[..., T], merge: Callable[..., T], reader: _Reader, request: Any
    ) -> T:
        runner = self.runner
        held = runner.hold(request)
        handles = [runner.submit(of_part, part, reader, held) for part in self.parts]
        while len(handles) > 1:
            groups = range(0, len(handles), _FAN_IN)
            handles = [runner.submit(merge, handles[at : at + _FAN_IN], held) for at in groups]
        result: T = runner.gather(handles)[0]
        return result


def _pairs(part: Any, reader: _Reader, _: None) -> dict[str, Pairs]:
    return pairs_in(reader.rows(part))


def _merge_pairs(parts: list[dict[str, Pairs]], _: None) -> dict[str, Pairs]:
    return {name: Pairs.merged([part[name] for part in parts]) for name in parts[0]}


def _outline(numbered: tuple[int, Any], reader: _Reader, count: int) -> _Outline:
    number, part = numbered
    rows, dropped = reader.rows(part).complete(reader.options.threshold(""))
    rest, certain = reader.study.units(rows).by_certainty()
    values = np.sort(rest.axes[0])
    # Parts with the same distribution sample at staggered ranks, so their edges do not bunch.
    each = max(_BINS // count, 8)
    ranks = ((np.arange(each) + (number + 0.5) / count) / each * len(values)).astype(int)
    return _Outline(
        sample=values[ranks] if len(values) else values,
        ends=np.append(values[:_TAIL], values[-_TAIL:]),
        certain=Subset({n: p.binned(_NO_EDGES) for n, p in Subset.of(certain).study.items()}),
        rows=len(rows),
        dropped=dropped,
        names=[*rows.axes, *(rows.y if rows.needs_y else ())],
    )


def _points(part: Any, reader: _Reader, request: _Request) -> Points:
    rows, _ = reader.rows(part).complete()
    rest, _ = reader.study.units(rows).by_certainty()
    if request.limits is not None:
        x, (low, high) = rest.axes[0], request.limits
        nearest = np.minimum(np.searchsorted(high, x), len(high) - 1)
        rest = rest.take((low[nearest] <= x) & (x <= high[nearest]))
    points = Subset.of(rest).points
    return points if request.edges is None else points.binned(request.edges)


def _merge_points(parts: list[Points], request: _Request) -> Points:
    return combined(parts, request.edges)
