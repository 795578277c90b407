"""A frame of a run, solved by whichever route its size allows: whole, in passes, or domain by domain."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from stratcore._data.columns import FrameData
from stratcore._data.study import Study
from stratcore._densities.span import Span
from stratcore._design.partitions import restored
from stratcore._engine.assumed import solve_distributions
from stratcore._engine.continuity import Earlier
from stratcore._engine.frames import (
    FrameResult,
    Solved,
    check_frame,
    prepare_rows,
    solve_batches,
    solve_frame,
    solve_rows,
)
from stratcore._engine.passes import Passes
from stratcore._engine.results import Extras
from stratcore._kernels.compiling import load_compiler
from stratcore._kernels.runner import LOCAL, Runner
from stratcore._options.bookkeeping import is_bookkeeping
from stratcore._options.combinations import Shape, check_assumed, is_joint
from stratcore._options.definitions import Distribution, Options
from stratcore._options.limits import MAX_DISTINCT

# Runs some work on each group of whole domains, and gives the runner's handles of the results.
ByDomains = Callable[[Callable[[FrameData], Any]], list[Any]]


@dataclass(frozen=True)
class Solver:
    """`names` are the frame's columns by their names alone.

    `earlier` are the stored rows of the previous designs by domain, each with its `strata`, which are
    kept while they add at most the share `keep_boundaries` of variance.
    """

    options: Options
    names: FrameData
    compare: bool = False
    earlier: Mapping[str | None, Mapping[str, Any]] = field(default_factory=dict)
    keep_boundaries: float | None = None

    @property
    def _shape(self) -> Shape:
        names = self.names
        has_previous = names.previous is not None
        return Shape(
            len(names.axes), len(names.y or ()), bool(names.by), self.compare, has_previous
        )

    def check(self, distributions: Sequence[Distribution] = ()) -> None:
        """Refuse options that do not go together."""
        if distributions:
            check_assumed(distributions, self.options)
        else:
            check_frame(self._shape, self.options)

    is_bookkeeping = staticmethod(is_bookkeeping)

    @staticmethod
    def check_density(distribution: Distribution) -> None:
        Span.assumed(distribution)

    @staticmethod
    def warm_up(with_kernels: bool) -> None:
        """Do now what a first design would wait for."""
        load_compiler()
        if with_kernels:
            options = Options(n_strata=3, sample_size=20)
            solve_frame(FrameData({"x": np.arange(200.0) ** 2}), options, LOCAL)

    @property
    def needs_all_rows(self) -> str | None:
        """What keeps the frame from being solved in parts, if anything does."""
        options, shape = self.options, self._shape
        if options.total_sample_size is not None and not is_joint(shape, options):
            return "total_sample_size"
        if options.method == "pps" and (is_joint(shape, options) or not shape.by):
            return "method pps, unless each domain has its own target"
        if options.targets and not shape.by:
            return "targets and no domains"
        is_plain = options.model == "smooth" and shape.axes == 1 and not self.names.categorical
        if isinstance(options.model, str) and not is_plain:
            return "a fitted model"
        if not shape.by and getattr(options.model, "kind", None) == "random":
            return "a random model"
        if not shape.by and (shape.axes > 1 or shape.variables > 1 or options.is_on_columns):
            return "two-way strata, a tree, groups or several study variables"
        return None

    def most_rows(self, in_memory: int) -> float:
        return max(MAX_DISTINCT, in_memory) if self.needs_all_rows else np.inf

    def assumed(self, distributions: Sequence[Distribution], runner: Runner) -> FrameResult:
        return solve_distributions(distributions, self.options, runner)

    def whole(self, data: FrameData, runner: Runner) -> FrameResult:
        return self._finished(solve_rows(data, self.options, runner, self._extras))

    def in_parts(
        self,
        parts: Sequence[Any],
        read: Callable[[Any], FrameData],
        by_domains: ByDomains,
        runner: Runner,
        most_values: int,
    ) -> FrameResult:
        """`read` gives a part's columns, and `most_values` limits those that a pass may return."""
        options, shape = self.options, self._shape
        passes = Passes(parts, read, options, runner, most_values, shape.previous)
        if not shape.by:
            return passes.solve(self._extras(""))
        study = passes.study
        if is_joint(shape, options):
            batches = by_domains(partial(prepare_rows, options=options, study=study))
            solved = solve_batches(batches, self.names, study, options, runner, self._extras)
            return self._finished(solved)
        handles = by_domains(partial(self._domains, study))
        return self._finished(Solved.joined(runner.gather(handles, "Working through the rows")))

    def _domains(self, study: Study, data: FrameData) -> Solved:
        return solve_rows(data, self.options, LOCAL, self._extras, study)

    def _finished(self, solved: Solved) -> FrameResult:
        return solved.finished(list(self.names.by or ()), self.options)

    def _extras(self, domain: str) -> Extras:
        row = self.earlier.get(domain or None)
        if self.keep_boundaries is None or row is None:
            return Extras(self.compare)
        take_none = any(own["kind"] == "take_none" and own["size"] for own in row["strata"])
        return Extras(self.compare, Earlier(restored(row), take_none, self.keep_boundaries))
