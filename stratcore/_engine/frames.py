"""A frame, from its columns to its designs. The library and the pipeline both come this way."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from stratcore._allocation.strata import costs_and_rates
from stratcore._data import columns
from stratcore._data.checking import checked, for_columns
from stratcore._data.columns import FrameData
from stratcore._data.domains import split
from stratcore._data.past_sample import study_variables
from stratcore._data.population import Population
from stratcore._data.rows import Dropped, Rows, check_variable_count, require_rows
from stratcore._data.study import Study, study_of
from stratcore._densities.fitting import candidate_families
from stratcore._design.design import Design
from stratcore._design.domain_designs import DomainDesigns
from stratcore._design.placing import RowsWithoutY
from stratcore._engine.alike_keys import alike_keys
from stratcore._engine.by_domain import solve_domains, unmatched_domains
from stratcore._engine.many_targets import Batch, Together, prepared, solve_together
from stratcore._engine.pps_together import pps_together
from stratcore._engine.results import Extras, Result, completed
from stratcore._engine.stored import Tables, tables_of
from stratcore._engine.stratifier import Stratifier
from stratcore._kernels.runner import Runner
from stratcore._options.combinations import Shape, check_combination, is_joint
from stratcore._options.definitions import Options
from stratcore._options.keys import Key, in_order, label

ExtrasFor = Callable[[str], Extras]


class FrameResult(NamedTuple):
    """In key order. A frame without domains has the one key (), whose label is ""."""

    designs: DomainDesigns
    results: dict[Key, Result]

    @property
    def public(self) -> Design | DomainDesigns:
        """What `stratify` returns."""
        return self.designs if self.designs.by else self.designs[()]

    def tables(self) -> Tables:
        return tables_of(self.designs, self.results)

    def comparison(self) -> list[dict[str, object]]:
        """The rows of every domain's comparison, with `domain` where there are domains."""
        rows: list[dict[str, object]] = []
        for key, result in self.results.items():
            domain = {"domain": label(key)} if key else {}
            rows += [domain | row for row in result.comparison]
        return rows


@dataclass
class Solved:
    """Some of a frame's domains. `emptied` are those whose rows were all dropped."""

    results: dict[Key, Result] = field(default_factory=dict)
    emptied: dict[Key, Dropped] = field(default_factory=dict)
    study: Study = field(default_factory=Study)
    without_y: RowsWithoutY | None = None
    together: Together | None = None

    @classmethod
    def joined(cls, parts: Iterable["Solved"]) -> "Solved":
        every = cls()
        for part in parts:
            every.results |= part.results
            every.emptied |= part.emptied
            every.study = part.study
        return every

    def finished(self, by: Sequence[str], options: Options) -> FrameResult:
        """Once these are all the domains."""
        lost = Dropped.summed(self.emptied.values())
        require_rows(len(self.results), lost.rows)
        results = {key: self.results[key] for key in sorted(self.results, key=in_order)}
        warnings = [*self.study.warnings, *unmatched_domains(options, [*results, *self.emptied])]
        warnings += alike_keys(by, results)
        targets, factor = [], None
        if self.together is not None:
            targets, factor = self.together.targets, self.together.factor
            warnings += self.together.warnings
        if not by:  # the one design speaks for the frame
            design = _remembering(results[()].design, self.without_y)
            design = replace(design, warnings=(*warnings, *design.warnings), cv_factor=factor)
            design = design._with_details(targets=targets or design._details.targets)
            results[()], warnings = results[()]._replace(design=design), []
        designs = {key: result.design for key, result in results.items()}
        if self.emptied:
            names = [label(key) for key in sorted(self.emptied, key=in_order)[:20]]
            warnings += [f"Every row of these domains was dropped: {names}.", *lost.warnings()]
        every = DomainDesigns(by, designs, warnings, lost, self.without_y, targets, factor)
        return FrameResult(every, results)


def check_frame(shape: Shape, options: Options) -> None:
    """Refuse what can be refused without the rows."""
    check_variable_count(shape.variables)
    check_combination(shape, options)
    candidate_families(options)
    if isinstance(options.n_strata, int | tuple) and options.boundaries is None:
        tables = dict.fromkeys({"costs", "response_rates"} & set(options.tables_by_domain()))
        costs_and_rates(options.changed(**tables), int(np.prod(options.n_strata)))


def solve_frame(
    data: FrameData, options: Options, runner: Runner, compare: bool = False
) -> FrameResult:
    """A frame that is all in memory."""
    y = None if data.y is None else columns.by_name(data.y, "y")
    by = {} if data.by is None else columns.by_name(data.by, "by")
    options, variables = for_columns(options, data), len(study_variables(data))
    check_frame(
        Shape(len(data.axes), variables, bool(by), compare, data.previous is not None), options
    )
    data = data._replace(y=y, by=by)
    rows = checked(data, options)
    solved = _solve(rows, data, None, options, runner, lambda _: Extras(compare))
    if options.missing == "drop" and rows.y:
        solved.without_y = RowsWithoutY.of(rows)
    return solved.finished(list(by), options)


def solve_rows(
    data: FrameData, options: Options, runner: Runner, extras: ExtrasFor, study: Study | None = None
) -> Solved:
    """The domains in these rows, each of which has all its rows here.

    `study` is that of the frame, where that was learnt from more rows than these.
    """
    return _solve(checked(data, options), data, study, options, runner, extras)


def solve_population(
    population: Population, options: Options, runner: Runner, extras: Extras
) -> Solved:
    """A frame without domains."""
    started = time.perf_counter()
    require_rows(bool(population), population.dropped.rows)
    stratifier = Stratifier(population, options, runner)
    return Solved({(): completed(stratifier, options, stratifier.design(options), extras, started)})


def prepare_rows(data: FrameData, options: Options, study: Study) -> Batch:
    """For `solve_batches`: the domains in these rows, each of which has all its rows here."""
    return prepared(*split(checked(data, options), data.by, options), study, options)


def solve_batches(
    batches: Sequence[Any],
    data: FrameData,
    study: Study,
    options: Options,
    runner: Runner,
    extras: ExtrasFor,
) -> Solved:
    """`batches` are the runner's handles of all the domains. Only the names in `data` are read."""
    names = _variable_names(data, options)
    together = solve_together(batches, list(data.by or ()), names, options, runner, extras)
    return Solved(together.results, together.emptied, study, together=together)


def _variable_names(data: FrameData, options: Options) -> dict[str, int]:
    """The position of each study variable, by every name that a target may give it."""
    if names := study_variables(data):
        return {name: at for at, name in enumerate(names)}
    if options.model is not None:
        return {"y": 0}
    axes = {
        name: column for name, column in data.axes.items() if name not in (data.categorical or ())
    }
    own = {columns.name_of(column, role): at for at, (role, column) in enumerate(axes.items())}
    return own | {role: at for at, role in enumerate(axes) if role not in own}


def _solve(
    rows: Rows,
    data: FrameData,
    study: Study | None,
    options: Options,
    runner: Runner,
    extras: ExtrasFor,
) -> Solved:
    if (options.model or rows.previous) and not data.by and len(rows.axes) == 1:
        rows = rows.by_x()  # once, for the fit, the predictions and the points
    study = study or study_of(rows, options)
    if is_joint(Shape(len(rows.axes), len(rows.known.y)), options):
        return _solve_jointly(rows, data, study, options, runner, extras)
    if not data.by:
        population = Population.of(rows, study, options)
        return replace(solve_population(population, options, runner, extras("")), study=study)
    domains, emptied = split(rows, data.by, options)
    return Solved(
        solve_domains(domains, study, options, runner, extras) if domains else {}, emptied, study
    )


def _solve_jointly(
    rows: Rows, data: FrameData, study: Study, options: Options, runner: Runner, extras: ExtrasFor
) -> Solved:
    """The domains are dealt into two batches for each slot, which stay with their workers."""
    domains, emptied = split(rows, data.by or {}, options)
    data = data._replace(categorical=rows.columns.classes if rows.columns else None)
    if options.method == "pps":
        by, names = list(data.by or ()), _variable_names(data, options)
        together = pps_together(domains, emptied, study, by, names, options, extras)
        return Solved(together.results, emptied, study, together=together)
    count = max(min(len(domains), 2 * runner.slots), 1)
    batches = [
        runner.submit(prepared, domains[first::count], {} if first else emptied, study, options)
        for first in range(count)
    ]
    return solve_batches(batches, data, study, options, runner, extras)


def _remembering(design: Design, without_y: RowsWithoutY | None) -> Design:
    plan = design._details.plan
    return design._with_details(
        plan=replace(plan, missing=plan.missing._replace(without_y=without_y))
    )
