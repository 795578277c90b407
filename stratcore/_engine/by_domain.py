"""A design for every domain: each for its own target, or for its share of a total by a rule."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from stratcore._data.domains import Domain
from stratcore._data.population import Population
from stratcore._data.study import Study
from stratcore._engine.results import Extras, Result, completed
from stratcore._engine.shared_sample import by_rule
from stratcore._engine.small_domains import nearest
from stratcore._engine.stratifier import Stratifier
from stratcore._kernels.runner import Runner
from stratcore._options.definitions import Options
from stratcore._options.keys import Key, label, unmatched


class _Job(NamedTuple):
    domain: Domain
    study: Study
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
    own = [options.of_domain(domain.label) for domain in domains]
    if options.total_sample_size is not None:
        asked = list(zip(domains, own, strict=True))
        own = by_rule(runner.map_in_batches(_population, asked, study), own)
    jobs = [_Job(d, study, o, extras(d.label)) for d, o in zip(domains, own, strict=True)]
    results = runner.map_in_batches(_solve, jobs)
    return {domain.key: result for domain, result in zip(domains, results, strict=True)}


def unmatched_domains(options: Options, keys: Iterable[Key]) -> list[str]:
    """Warnings for the rows of a table by domain that name no domain."""
    labels = set(map(label, keys))
    tables = options.tables_by_domain()
    return [
        warning for name in tables for warning in unmatched(name, getattr(options, name), labels)
    ]


def _population(asked: tuple[Domain, Options], study: Study) -> Population:
    domain, options = asked
    return Population.of(domain.rows, study.of_domain(domain.rows), options)


def _solve(job: _Job) -> Result:
    started = time.perf_counter()
    with job.domain.named_in_errors():
        population = _population((job.domain, job.options), job.study)
        stratifier = Stratifier(population, job.options)
        design, options, notes = nearest(population, job.options, stratifier.design)
        design = replace(design, warnings=(*notes, *design.warnings))
        return completed(stratifier, options, design, job.extras, started)
