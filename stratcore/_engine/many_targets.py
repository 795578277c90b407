"""`targets`: all the domains of a frame in one design. They stay with the workers that hold them."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from stratcore._allocation.target import OutOfReach, Target
from stratcore._allocation.target_table import TargetTable, target_table
from stratcore._data.domains import Domain
from stratcore._data.moments import Moments, joined
from stratcore._data.population import Population
from stratcore._data.rows import Dropped, require_rows
from stratcore._data.study import Study
from stratcore._design.assembly import design_with
from stratcore._design.evaluation import costed
from stratcore._design.stratification import Found, stratification_of
from stratcore._engine.continuity import Decision, Earlier
from stratcore._engine.results import Extras, Result, completed
from stratcore._engine.small_domains import fewer_strata_notes, nearest
from stratcore._engine.stratifier import Stratifier
from stratcore._kernels.runner import Runner
from stratcore._methods.joint.domains import Domains
from stratcore._methods.joint.pricer import Pricer, Settled
from stratcore._methods.joint.search import Joint, JointSearch
from stratcore._methods.searches import found_by, pricer
from stratcore._options.definitions import CvTarget, Options
from stratcore._options.errors import StratificationError
from stratcore._options.keys import Key, in_order, label


class Batch(dict[Key, Pricer]):
    """Some domains, ready to be priced. `emptied` are further ones whose rows were all dropped."""

    emptied: dict[Key, Dropped]


class Together(NamedTuple):
    """`targets` are the rows of that table, and `factor` is the common one on their CVs."""

    results: dict[Key, Result]
    emptied: dict[Key, Dropped]
    targets: list[dict[str, Any]]
    factor: float | None
    warnings: tuple[str, ...]


def prepared(
    domains: Sequence[Domain], emptied: dict[Key, Dropped], study: Study, options: Options
) -> Batch:
    batch = Batch()
    batch.emptied = emptied
    for domain in domains:
        with domain.named_in_errors():
            asked = options.of_domain(domain.label)
            own = study.of_domain(domain.rows) if domain.key else study
            workspace = Stratifier(Population.of(domain.rows, own, asked), asked).workspace
            counted = asked.changed(costs=None) if options.sample_size else asked
            if domain.key:
                batch[domain.key] = nearest(
                    workspace.population, counted, partial(pricer, workspace)
                ).result
            else:
                batch[domain.key] = pricer(workspace, counted)
    return batch


def solve_together(
    batches: Sequence[Any],
    by: Sequence[str],
    names: Mapping[str, int],
    options: Options,
    runner: Runner,
    extras: Callable[[str], Extras],
) -> Together:
    """`batches` are the runner's handles. `names` gives the position of each study variable."""
    started = time.perf_counter()
    places: dict[Key, tuple[int, Key]] = {}
    totals: dict[Key, list[Moments]] = {}
    emptied: dict[Key, Dropped] = {}
    for number, (own, lost) in enumerate(runner.map(_totals, batches)):
        places |= {key: (number, key) for key in own}
        totals |= own
        emptied |= lost
    require_rows(len(totals), Dropped.summed(emptied.values()).rows)
    keys = sorted(totals, key=in_order)
    study = [joined(each) for each in zip(*(totals[key] for key in keys), strict=True)]
    asked = options.targets or _over_the_frame(names)
    table = target_table(asked, names, by, keys, study)
    domains = Domains(batches, [places[key] for key in keys], runner)
    joint = _solved(domains, table, options)
    wanted = [extras(label(key)) for key in keys]
    earlier = {key: own.earlier for key, own in zip(keys, wanted, strict=True) if own.earlier}
    decision = None
    if earlier:
        joint, decision = _keep_or_renew(domains, table, options, joint, earlier)
    seconds = (time.perf_counter() - started) / len(keys)
    finishing = {
        d: (found_by(joint, d, sample), wanted[d]._replace(earlier=None), seconds)
        for d, sample in enumerate(joint.choice.samples())
    }
    results = {
        key: result._replace(decision=decision if key in earlier else None)
        for key, result in zip(keys, domains.ask(_finished, finishing).values(), strict=True)
    }
    if not options.targets:
        return Together(results, emptied, [], None, ())
    rows = table.reached(joint.ratios, joint.multipliers)
    return Together(results, emptied, rows, joint.factor, table.warnings)


def _over_the_frame(names: Mapping[str, int]) -> list[CvTarget]:
    """Without targets, a total sample size is for the least CV of the worst variable."""
    first_names = {position: name for name, position in reversed(list(names.items()))}
    return [CvTarget(variable=name, cv=1.0) for name in first_names.values()]


def _totals(batch: Batch) -> tuple[dict[Key, list[Moments]], dict[Key, Dropped]]:
    totals = {key: [m.pooled() for m in own.population.totals] for key, own in batch.items()}
    return totals, batch.emptied


def _solved(domains: Domains, table: TargetTable, options: Options) -> Joint:
    size = options.total_sample_size or options.sample_size
    spend = Target("sample_size", float(size)) if isinstance(size, int) else None
    if isinstance(options.budget, float):
        spend = Target("budget", options.budget)
    try:
        return JointSearch(domains, table, spend).solve()
    except OutOfReach as error:
        prefix = "total_" if options.total_sample_size else ""
        raise StratificationError(f"{prefix}{error}") from None


def _keep_or_renew(
    domains: Domains,
    table: TargetTable,
    options: Options,
    new: Joint,
    earlier: Mapping[Key, Earlier],
) -> tuple[Joint, Decision]:
    """All the earlier strata that can serve, if together they cost little enough more."""
    runner = domains.runner
    batches = [runner.submit(_with_earlier, batch, earlier) for batch in domains.batches]
    try:
        old = _solved(replace(domains, batches=batches), table, options)
    except StratificationError:
        return new, Decision(False, None)
    if not any(candidate.found.origin.method == "kept" for candidate in old.choice.candidates):
        return new, Decision(False, None)
    cost = old.choice.value / new.choice.value - 1 if new.choice.value else 0.0
    is_kept = cost <= next(iter(earlier.values())).tolerance + 1e-12
    return (old if is_kept else new), Decision(is_kept, cost)


def _with_earlier(batch: Batch, earlier: Mapping[Key, Earlier]) -> dict[Key, Pricer]:
    pricers = dict(batch)
    for key in batch.keys() & earlier.keys():
        own, (partition, take_none, _) = batch[key], earlier[key]
        if take_none and not own.options.take_none:
            continue
        try:
            found = costed(own.population, partition, own.options.changed(take_none=take_none))
        except StratificationError:
            continue
        if not found.origin.warnings and partition.fits(own.options.n_strata, take_none):
            kept = found._replace(origin=found.origin._replace(method="kept"))
            pricers[key] = Settled(own.workspace, own.options, kept)
    return pricers


def _finished(own: Pricer, found: Found, extras: Extras, seconds: float) -> Result:
    started, asked = time.perf_counter() - seconds, own.workspace.asked
    assert found.sample is not None
    options = own.options.changed(
        costs=asked.costs if own.options.costs is None else own.options.costs,
        targets=None,
        total_sample_size=None,
        budget=None,
        sample_size=int(np.sum(found.sample)),
    )
    design = design_with(stratification_of(own.population, found, options), options, found.sample)
    design = replace(design, warnings=(*fewer_strata_notes(asked, options), *design.warnings))
    return completed(Stratifier(own.population, options), options, design, extras, started)
