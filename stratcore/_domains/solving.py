"""A design for every domain: each for its own target, or all for one total sample size."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from stratcore._allocation.goal import Goal
from stratcore._allocation.marginal import joined_strata
from stratcore._allocation.target import OutOfReach, Target, allocated
from stratcore._choice import strata_counts
from stratcore._design import Design
from stratcore._domains.grouping import Domain
from stratcore._domains.labels import EVERY_OTHER, Key, label
from stratcore._domains.shrinking import nearest
from stratcore._errors import StratificationError, did_you_mean
from stratcore._exact.problem import Problem
from stratcore._exact.search import Found
from stratcore._exact.shared import shared_cuts
from stratcore._layout import Layout, design_with
from stratcore._oneway.frame import Frame
from stratcore._oneway.solver import OneWay
from stratcore._options import TARGETS, Options
from stratcore._runner import Runner
from stratcore._search.programme import Tiling
from stratcore._solving import Extras, Result, completed, solver_for


class _Job(NamedTuple):
    domain: Domain
    options: Options
    extras: Extras
    design: Design | None = None


def solve_domains(
    domains: Sequence[Domain], options: Options, runner: Runner, extras: Callable[[str], Extras]
) -> dict[Key, Result | int]:
    """Each domain's result; or, where every row was dropped, the number of them."""
    live = [domain for domain in domains if len(domain.units)]
    if options.total_sample_size is None:
        jobs = [_Job(d, _own_target(options, d.label), extras(d.label)) for d in live]
    else:
        shares = zip(live, _share_total(live, options, runner), strict=True)
        jobs = [_Job(d, used, extras(d.label), design) for d, (design, used) in shares]
    results = iter(runner.map_in_batches(_solve, jobs))
    return {d.key: next(results) if len(d.units) else d.units.dropped for d in domains}


def unmatched_targets(options: Options, keys: Iterable[Key]) -> list[str]:
    """Warnings for the rows of a table of targets that name no domain."""
    known = {EVERY_OTHER, *map(label, keys)}
    tables = {name: table for name in TARGETS if isinstance(table := getattr(options, name), dict)}
    extra = {name: [key for key in table if key not in known] for name, table in tables.items()}
    return [
        f"{name} names domains that are not in the frame: {keys[:20]}."
        for name, keys in extra.items()
        if keys
    ]


def _own_target(options: Options, name: str) -> Options:
    for target in TARGETS:
        if isinstance(table := getattr(options, target), dict):
            if name not in table and EVERY_OTHER not in table:
                raise StratificationError(
                    f"{target} has no value for the domain {name!r}. Add one, or add {EVERY_OTHER!r} "
                    f"for every other domain. {did_you_mean(name, table)}".rstrip()
                )
            return options.changed(**{target: table.get(name, table.get(EVERY_OTHER))})
    return options


def _solve(job: _Job) -> Result:
    started, options, design = time.perf_counter(), job.options, job.design
    if design is not None and job.extras == Extras() and options.method != "fitted":
        return Result(design)
    try:
        solver = solver_for(job.domain.units, options, Tiling(tile_size=options.tile_size))
        if design is None:
            design, options, notes = nearest(solver, options, solver.design)
            design = replace(design, warnings=(*notes, *design.warnings))
        return completed(solver, options, design, job.extras, started)
    except StratificationError as error:
        raise StratificationError(f"In domain {job.domain.label!r}: {error}") from None


def _share_total(
    domains: Sequence[Domain], options: Options, runner: Runner
) -> list[tuple[Design, Options]]:
    """Each domain's design, with the options that would give it its share."""
    total = float(options.total_sample_size or 0)
    solvers = [OneWay(Frame.of(domain.units), options, Tiling()) for domain in domains]
    if options.method == "exact" and options.boundaries is None:
        plans = _exact_layouts(solvers, options, total, runner)
    else:
        plans = runner.map_in_batches(_own_layout, solvers)
    strata = [layout.strata(options.min_sample) for layout, _, _ in plans]
    try:
        n, _ = allocated(joined_strata(strata), Target("sample_size", total), "neyman")
    except OutOfReach as error:
        raise StratificationError(f"total_{error}") from None
    shares = np.split(n, np.cumsum([len(part.size) for part in strata])[:-1])
    return [
        (
            design_with(layout, used, share, *notes),
            used.changed(total_sample_size=None, sample_size=int(share.sum())),
        )
        for (layout, used, notes), share in zip(plans, shares, strict=True)
    ]


def _own_layout(solver: OneWay) -> tuple[Layout, Options, list[str]]:
    return nearest(
        solver, solver.options, lambda used: solver.layout(used, strata_counts(used)[0], None)
    )


def _exact_layouts(
    solvers: Sequence[OneWay], options: Options, total: float, runner: Runner
) -> list[tuple[Layout, Options, list[str]]]:
    def problem(solver: OneWay, used: Options) -> Problem | None:
        return solver.parts.problem(used, strata_counts(used)[0])

    plans = [nearest(solver, options, partial(problem, solver)) for solver in solvers]
    forced = sum(float(solver.parts.whole.size[1:].sum()) for solver in solvers)
    problems = [found for found, _, _ in plans if found is not None]
    cuts, gap = (
        shared_cuts(problems, Goal(budget=total - forced), runner, options.max_work)
        if problems
        else ([], 0.0)
    )
    remaining = iter(cuts)
    layouts = []
    for solver, (found, used, notes) in zip(solvers, plans, strict=True):
        own = Found(
            solver.parts.free, np.zeros(1, np.int64) if found is None else next(remaining), gap
        )
        layouts.append((solver.exact_layout(used, strata_counts(used)[0], own), used, notes))
    return layouts
