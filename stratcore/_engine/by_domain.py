"""A design for every domain: each for its own target, or all for one total sample size."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from stratcore._data.domains import Domain
from stratcore._data.population import Population
from stratcore._data.study import Study
from stratcore._design.design import Design
from stratcore._engine.results import Extras, Result, completed
from stratcore._engine.shared_sample import share_total
from stratcore._engine.small_domains import nearest
from stratcore._engine.stratifier import Stratifier
from stratcore._kernels.runner import Runner
from stratcore._options.definitions import TARGETS, Options
from stratcore._options.errors import StratificationError, did_you_mean
from stratcore._options.keys import EVERY_OTHER, Key, label


class _Job(NamedTuple):
    domain: Domain
    study: Study
    options: Options
    extras: Extras


class _Shared(NamedTuple):
    """A domain that has its design already."""

    population: Population
    design: Design
    options: Options
    extras: Extras


def solve_domains(
    domains: Sequence[Domain],
    study: Study,
    options: Options,
    runner: Runner,
    extras: Callable[[str], Extras],
) -> dict[Key, Result]:
    """Each domain has at least one row without a missing value."""
    if options.total_sample_size is None:
        jobs = [_Job(d, study, _own_target(options, d.label), extras(d.label)) for d in domains]
        results = runner.map_in_batches(_solve, jobs)
    else:
        populations = runner.map_in_batches(_population, domains, study, options)
        shares = share_total(populations, options, runner)
        each = zip(domains, populations, shares, strict=True)
        shared = [_Shared(population, *share, extras(d.label)) for d, population, share in each]
        results = runner.map_in_batches(_complete, shared)
    return {domain.key: result for domain, result in zip(domains, results, strict=True)}


def unmatched_targets(options: Options, keys: Iterable[Key]) -> list[str]:
    """Warnings for the rows of a table of targets that name no domain."""
    known = {EVERY_OTHER, *map(label, keys)}
    warnings = []
    for name, table in _tables(options).items():
        if extra := [key for key in table if key not in known]:
            warnings.append(f"{name} names domains that are not in the frame: {extra[:20]}.")
    return warnings


def _tables(options: Options) -> dict[str, dict[str, object]]:
    given = {name: getattr(options, name) for name in TARGETS}
    return {name: value for name, value in given.items() if isinstance(value, dict)}


def _own_target(options: Options, name: str) -> Options:
    for target, table in _tables(options).items():
        if name not in table and EVERY_OTHER not in table:
            raise StratificationError(
                f"{target} has no value for the domain {name!r}. Add one, or add {EVERY_OTHER!r} "
                f"for every other domain. {did_you_mean(name, table)}".rstrip()
            )
        options = options.changed(**{target: table.get(name, table.get(EVERY_OTHER))})
    return options


def _population(domain: Domain, study: Study, options: Options) -> Population:
    return Population.of(domain.rows, study.of_domain(domain.rows), options)


def _solve(job: _Job) -> Result:
    started = time.perf_counter()
    with job.domain.named_in_errors():
        population = _population(job.domain, job.study, job.options)
        stratifier = Stratifier(population, job.options)
        design, options, notes = nearest(population, job.options, stratifier.design)
        design = replace(design, warnings=(*notes, *design.warnings))
        return completed(stratifier, options, design, job.extras, started)


def _complete(job: _Shared) -> Result:
    stratifier = Stratifier(job.population, job.options)
    return completed(stratifier, job.options, job.design, job.extras, time.perf_counter())
