"""A frame too large for a worker, as bins whose contents are read only where the search needs them.

One pass samples the values to place the bins, and one sums each bin's moments. The exact search
rules out nearly all bins from those alone; a further pass reads the values in the rest.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from stratcore._data.checking import checked
from stratcore._data.co_moments import CoMoments
from stratcore._data.columns import FrameData, missing_error
from stratcore._data.estimators import Estimation, Estimator, Numbering, fitted, is_multiple
from stratcore._data.models.pairs import Pairs
from stratcore._data.points import Points, combined
from stratcore._data.population import Population
from stratcore._data.rows import Dropped, Rows, require_rows
from stratcore._data.sorting import within
from stratcore._data.study import Study, learnt_study, pairs_in, study_of
from stratcore._data.subset import Subset
from stratcore._data.units import Units
from stratcore._engine.frames import FrameResult, solve_population
from stratcore._engine.results import Extras
from stratcore._kernels.runner import Runner
from stratcore._methods.classical import likely_boundaries
from stratcore._options.arrays import Floats
from stratcore._options.definitions import Model, Options

# Bins that the search takes in its stride, and values at each end that stay apart, as giants must.
_BINS, _TAIL = 32_768, 2048
# A pass has enough tasks to share out, each short enough to repeat, and a merge holds few results.
_FEWEST_TASKS, _PARTS_A_TASK, _FAN_IN = 24, 8, 16
_NO_EDGES = np.empty(0)
T = TypeVar("T")


class _Reader(NamedTuple):
    read: Callable[[Any], FrameData]
    options: Options
    study: Study
    estimators: Mapping[str, Estimator] = {}

    def units(self, rows: Rows) -> Units:
        """Of complete rows."""
        return self.study.with_auxiliary(rows).linearised(self.estimators)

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
    _whole: dict[str, CoMoments] = field(default_factory=dict, init=False)

    def solve(self, extras: Extras) -> FrameResult:
        """A frame without domains."""
        solved = solve_population(
            self._population(extras.compare), self.options, self.runner, extras
        )
        return replace(solved, study=self.study).finished((), self.options)

    @cached_property
    def study(self) -> Study:
        """Learning a model takes a pass of its own. No other fit can be made in passes."""
        first = _Reader(self.read, self.options, Study())
        is_learnt = self.has_previous or isinstance(self.options.model, str)
        if not (is_learnt or self.options.uses_auxiliary):
            model = self.options.model
            return Study({"y": model}) if isinstance(model, Model) else Study()
        # A part says which estimators the variables have, and has any past sample with it.
        rows = self.runner.gather([self.runner.submit(_without_units, self.parts[0], first)])[0]
        if rows.past is not None or isinstance(self.options.model, Model):
            return study_of(rows, self.options)
        study, multiples = Study(), []
        if is_learnt:
            pairs = self._reduced(_pairs, _merge_pairs, first, None, "Learning the model")
            study = learnt_study(pairs, "previous" if self.has_previous else "y")
            if not self.has_previous:
                study = replace(study, on_auxiliary=rows.estimators.keys() & rows.auxiliary.keys())
        if rows.estimators and not study.models:
            whole = self._over_the_frame(replace(study, estimators=rows.estimators))
            multiples = [name for name in rows.estimators if is_multiple(whole[name])]
        return study.for_estimators(rows, multiples)

    @cached_property
    def _reader(self) -> _Reader:
        """An estimator takes a pass to fit it, and another for the strata's own totals."""
        names = self.study.estimators
        estimators = fitted(names, self._over_the_frame(self.study)) if names else {}
        return _Reader(self.read, self.options, self.study, estimators)

    def _over_the_frame(self, study: Study) -> Mapping[str, CoMoments]:
        """One pass serves both to refuse a y that is its own auxiliary and to fit the estimators."""
        if not self._whole:
            self._whole.update(self._in_strata(study, None, 1))
        return self._whole

    def _in_strata(
        self, study: Study, numbering: Numbering | None, count: int
    ) -> Mapping[str, CoMoments]:
        reader, doing = _Reader(self.read, self.options, study), "Summing the auxiliary"
        return self._reduced(_co_moments, _merge_co_moments, reader, (numbering, count), doing)

    def _population(self, compare: bool) -> Population:
        numbered = list(enumerate(self.parts))
        outlines = self.runner.map_in_batches(
            _outline, numbered, self._reader, len(numbered), doing="Placing the bins"
        )
        first = outlines[0]
        dropped = Dropped.summed(outline.dropped for outline in outlines)
        if dropped.rows and self.options.missing == "error":
            raise missing_error(" or ".join(first.names), dropped.rows)
        require_rows(sum(outline.rows for outline in outlines), dropped.rows)
        ends = np.unique(np.concatenate([outline.ends for outline in outlines]))
        # The tails stay value by value, and zeros stay apart.
        apart = [ends[:_TAIL], ends[-_TAIL:], [np.nextafter(0.0, -1.0), 0.0]]
        edges = np.unique(np.concatenate([*apart, *(outline.sample for outline in outlines)]))
        foreseen = self._foreseen(ends) if compare else _NO_EDGES
        finer = self._pass(_Request(None, np.union1d(edges, foreseen)), "Summing the bins")
        points = replace(finer.binned(edges), reader=partial(self._inside, finer))
        certain = combined([outline.certain.points for outline in outlines], _NO_EDGES)
        (name,) = first.certain.study
        subsets = Subset({name: points}), Subset({name: certain})
        estimation = None
        if estimators := self._reader.estimators:
            estimation = Estimation(estimators, partial(self._in_strata, self.study))
        threshold, model = self.options.threshold(""), self.study.first_model
        return Population(*subsets, threshold, model, dropped, estimation=estimation)

    def _foreseen(self, ends: Floats) -> Floats:
        """Edges that spare the classical methods passes of their own."""
        counts = self.options.strata_counts
        if len(counts) != 1 or not len(ends):
            return _NO_EDGES
        return likely_boundaries((float(ends[0]), float(ends[-1])), counts[0], self.options)

    def _inside(self, finer: Points, bins: Points, boundaries: Floats | None) -> Points:
        """These bins, divided at the boundaries. With none, their values, if those are few enough.

        `finer` is what the first sums tell without another pass.
        """
        limits, doing = np.array([bins.low, bins.high]), "Reading the bins that matter"
        if boundaries is not None:
            known = finer.take(within(finer.low, *limits))
            is_whole = known.moments.size.sum() == bins.moments.size.sum()
            if is_whole and not known.across(np.union1d(boundaries, bins.high)).any():
                return known
            return self._pass(_Request(limits, np.union1d(boundaries, bins.high)), doing)
        if bins.moments.size.sum() <= self.most_values:
            return self._pass(_Request(limits, None), doing)
        steps = np.linspace(bins.low, bins.high, max(_BINS // len(bins), 4))
        return self._pass(_Request(limits, np.unique(steps)), doing)

    def _pass(self, request: _Request, doing: str) -> Points:
        points: Points = self._reduced(_points, _merge_points, self._reader, request, doing)
        return points

    def _reduced(
        self,
        of_part: Callable[..., T],
        merge: Callable[..., T],
        reader: _Reader,
        request: Any,
        doing: str,
    ) -> T:
        """Each merge is submitted right after its parts, so that their results are soon freed."""
        runner = self.runner
        held = runner.hold(request)
        # Not by the number of workers, which would change the order of the sums.
        size = min(max(len(self.parts) // _FEWEST_TASKS, 1), _PARTS_A_TASK)

        def submitted(parts: Sequence[Any]) -> Any:
            if len(parts) <= size:
                return runner.submit(_of_parts, parts, of_part, merge, reader, held)
            return runner.submit(merge, list(map(submitted, _groups(parts, size))), held)

        handles = list(map(submitted, _groups(self.parts, size)))
        return merge(runner.gather(handles, doing), request)


def _groups(parts: Sequence[Any], size: int) -> list[Sequence[Any]]:
    """Up to _FAN_IN of them, each a multiple of `size`."""
    size *= -(-len(parts) // (size * _FAN_IN))
    return [parts[at : at + size] for at in range(0, len(parts), size)]


def _of_parts(
    parts: Sequence[Any],
    of_part: Callable[..., T],
    merge: Callable[..., T],
    reader: _Reader,
    request: Any,
) -> T:
    results = [of_part(part, reader, request) for part in parts]
    return results[0] if len(results) == 1 else merge(results, request)


def _without_units(part: Any, reader: _Reader) -> Rows:
    return reader.rows(part).take(np.zeros(0, dtype=np.int64))


def _co_moments(
    part: Any, reader: _Reader, strata: tuple[Numbering | None, int]
) -> dict[str, CoMoments]:
    return reader.study.with_auxiliary(reader.rows(part).complete()[0]).in_strata(*strata)


def _merge_co_moments(
    parts: list[dict[str, CoMoments]], strata: tuple[Numbering | None, int]
) -> dict[str, CoMoments]:
    group = np.tile(np.arange(strata[1]), len(parts))
    return {n: CoMoments.joined([p[n] for p in parts]).merged(group, strata[1]) for n in parts[0]}


def _pairs(part: Any, reader: _Reader, _: None) -> dict[str, Pairs]:
    return pairs_in(reader.rows(part))


def _merge_pairs(parts: list[dict[str, Pairs]], _: None) -> dict[str, Pairs]:
    return {name: Pairs.merged([part[name] for part in parts]) for name in parts[0]}


def _outline(numbered: tuple[int, Any], reader: _Reader, count: int) -> _Outline:
    number, part = numbered
    rows, dropped = reader.rows(part).complete(reader.options.threshold(""))
    rest, certain = reader.units(rows).by_certainty()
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
    if request.limits is not None:
        rows = rows.take(within(rows.x, *request.limits))
    rest, _ = reader.units(rows).by_certainty()
    points = Subset.of(rest).points
    return points if request.edges is None else points.binned(request.edges)


def _merge_points(parts: list[Points], request: _Request) -> Points:
    return combined(parts, request.edges)
