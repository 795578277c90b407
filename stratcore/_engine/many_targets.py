"""`targets`, or one sample size for all: the domains of a frame in one design.

They stay with the workers that hold them.
"""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from stratcore._allocation.target import OutOfReach, Target
from stratcore._allocation.target_table import TargetTable, target_table, whole_frame
from stratcore._data.domains import Domain
from stratcore._data.moments import Moments, joined
from stratcore._data.population import Population
from stratcore._data.rows import Dropped, require_rows
from stratcore._data.study import Study
from stratcore._design.assembly import design_with
from stratcore._design.estimation import costed_exactly
from stratcore._design.evaluation import costed
from stratcore._design.stratification import Found, stratification_of
from stratcore._design.targets_met import targets_met
from stratcore._engine.continuity import Decision, Earlier
from stratcore._engine.own_targets import own_targets
from stratcore._engine.restriction import excess, is_allowed, restriction_in_errors
from stratcore._engine.results import Extras, Result, completed
from stratcore._engine.shared_boundaries import settled, with_gap
from stratcore._engine.small_domains import fewer_strata_notes, nearest
from stratcore._engine.strata_count import FEW_UNITS
from stratcore._engine.stratifier import Stratifier
from stratcore._kernels.runner import Runner
from stratcore._kernels.tolerances import ROUNDING
from stratcore._methods.joint.domains import Domains
from stratcore._methods.joint.pricer import Pricer, Settled
from stratcore._methods.joint.search import Joint, solved
from stratcore._methods.searches import pricer
from stratcore._options.definitions import RESTRICTIONS, CvTarget, Options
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
                with restriction_in_errors(asked):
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
    domains, totals, emptied = _located(batches, runner)
    keys = list(totals)
    study = [joined(each) for each in zip(*totals.values(), strict=True)]
    is_plain = _is_for_one_variance(options, names)
    table = table_of(options, names, by, keys, study)
    search = partial(_solved, table, options, is_plain, study[0].size.sum())
    wanted = [extras(label(key))._replace(restriction_cost=False) for key in keys]
    unrestricted = _least_unrestricted(domains, search) if options.given(RESTRICTIONS) else None
    if options.boundaries_by is None:
        joint = search(domains)
    else:
        spend = _spend(options)
        budget = math.inf if spend is None else spend.value
        domains, bound = settled(domains, by, keys, table, options, budget)
        joint = with_gap(search(domains), bound, 1.0 if spend is None or is_plain else 0.5)
    decisions: dict[int, Decision] = {}
    if not is_plain:
        joint, decisions = _keep_or_renew(domains, search, joint, wanted)
        wanted = [own._replace(earlier=None) for own in wanted]
    cost = None if unrestricted is None else excess(joint.choice.value, unrestricted)
    if options.has_separate_ratio:
        found = {domain: (own,) for domain, own in enumerate(joint.found())}
        joint = search(domains.replaced(_with_own_ratios, found))
    seconds = (time.perf_counter() - started) / len(keys)
    finishing = {
        d: (found._replace(prices=None) if is_plain else found, wanted[d], seconds, cost)
        for d, found in enumerate(joint.found())
    }
    results = {
        keys[d]: result._replace(decision=decisions.get(d, result.decision))
        for d, result in domains.ask(_finished, finishing).items()
    }
    if not options.targets:
        return Together(results, emptied, [], None, (*table.warnings, *joint.warnings))
    rows = table.reached(joint.ratios, joint.multipliers)
    if options.has_separate_ratio:  # the search had the combined ratio in any forced strata
        met = targets_met(rows, by, {key: result.design for key, result in results.items()})
        kept = ({name: row[name] for name in ("binds", "sensitivity")} for row in rows)
        rows = [row | own for row, own in zip(met, kept, strict=True)]
    return Together(results, emptied, rows, joint.factor, (*table.warnings, *joint.warnings))


def table_of(
    options: Options,
    names: Mapping[str, int],
    by: Sequence[str],
    keys: Sequence[Key],
    study: Sequence[Moments],
) -> TargetTable:
    if _is_for_one_variance(options, names):
        return whole_frame([next(iter(names))], [1.0], [1.0], len(keys))
    asked = options.targets or _over_the_frame(names)
    notes: list[str] = []
    if options.has_precision:  # the domains are together only for their boundaries
        asked, notes = own_targets(options, names, by, keys, study)
    table = target_table(asked, names, by, keys, study, options.cv_margin)
    return replace(table, warnings=(*table.warnings, *notes))


def _least_unrestricted(domains: Domains, search: Callable[[Domains], Joint]) -> float | None:
    """The value of the design in which each domain may cut anywhere, if there is one."""
    try:
        free = domains.replaced(_unrestricted, dict.fromkeys(range(len(domains)), ()))
        return search(free).choice.value
    except StratificationError:
        return None


def _unrestricted(own: Pricer) -> Pricer:
    asked = own.workspace.asked.unrestricted
    workspace = Stratifier(own.population.as_given, asked).workspace
    counted = asked.changed(costs=None) if asked.sample_size else asked
    return nearest(workspace.population, counted, partial(pricer, workspace)).result


def _located(
    batches: Sequence[Any], runner: Runner
) -> tuple[Domains, dict[Key, list[Moments]], dict[Key, Dropped]]:
    """The domains in key order, each one's moments of every variable, and the emptied ones."""
    places: dict[Key, tuple[int, Key]] = {}
    totals: dict[Key, list[Moments]] = {}
    emptied: dict[Key, Dropped] = {}
    for number, (own, lost) in enumerate(runner.map(_totals, batches)):
        places |= {key: (number, key) for key in own}
        totals |= own
        emptied |= lost
    require_rows(len(totals), Dropped.summed(emptied.values()).rows)
    keys = sorted(totals, key=in_order)
    return (
        Domains(batches, [places[k] for k in keys], runner),
        {k: totals[k] for k in keys},
        emptied,
    )


def _is_for_one_variance(options: Options, names: Mapping[str, int]) -> bool:
    """Whether a total is shared over intervals of x, for one study variable and with no cut-off.

    That needs no CV, so the mean may be zero. Each domain then stands alone with its share of the
    sample: the gap is of the variance, and each keeps or renews its own strata.
    """
    is_one_way = not (options.is_on_columns or _is_grid(options))
    is_shared = not (options.targets or options.has_precision)
    return is_one_way and is_shared and len(set(names.values())) == 1 and not options.take_none


def _is_grid(options: Options) -> bool:
    asked, given = options.n_strata, options.boundaries or ()
    axes = next(iter(given.values())) if isinstance(given, dict) else given
    each = [*(asked.values() if isinstance(asked, dict) else [asked]), *axes]
    return any(isinstance(own, tuple) for own in each)


def _over_the_frame(names: Mapping[str, int]) -> list[CvTarget]:
    """Without targets, a total sample size is for the least CV of the worst variable."""
    first_names = {position: name for name, position in reversed(list(names.items()))}
    return [CvTarget(variable=name, cv=1.0) for name in first_names.values()]


def _totals(batch: Batch) -> tuple[dict[Key, list[Moments]], dict[Key, Dropped]]:
    totals = {key: [m.pooled() for m in own.population.totals] for key, own in batch.items()}
    return totals, batch.emptied


def _spend(options: Options) -> Target | None:
    if isinstance(options.budget, float):
        return Target("budget", options.budget)
    size = options.total_sample_size or options.sample_size
    return Target("sample_size", float(size)) if isinstance(size, int) else None


def _solved(
    table: TargetTable, options: Options, is_for_variance: bool, units: float, domains: Domains
) -> Joint:
    spend = _spend(options)
    try:
        best = solved(domains, table, spend, is_for_variance)
    except OutOfReach as error:
        prefix = "total_" if options.total_sample_size else ""
        raise StratificationError(f"{prefix}{error}") from None
    if options.is_on_columns and units <= FEW_UNITS:  # n_strata is the most
        for most in reversed(range(1, max(options.strata_counts, default=0))):
            fewer = domains.replaced(_with_at_most, dict.fromkeys(range(len(domains)), (most,)))
            with suppress(StratificationError):
                best = min(best, solved(fewer, table, spend), key=lambda joint: joint.choice.value)
    return best


def _with_at_most(own: Pricer, most: int) -> Pricer:
    if isinstance(own, Settled) or most >= own.options.strata_counts[0]:
        return own
    return pricer(
        own.workspace, own.options.changed(n_strata=max(most, own.population.fewest_strata))
    )


def _keep_or_renew(
    domains: Domains, search: Callable[[Domains], Joint], new: Joint, wanted: Sequence[Extras]
) -> tuple[Joint, dict[int, Decision]]:
    """All the earlier strata that can serve, if together they cost little enough more."""
    earlier = {domain: (own.earlier,) for domain, own in enumerate(wanted) if own.earlier}
    cannot_serve = new, dict.fromkeys(earlier, Decision(False, None))
    if not earlier:
        return cannot_serve
    try:
        old = search(domains.replaced(_with_earlier, earlier))
    except StratificationError:
        return cannot_serve
    if not any(candidate.found.origin.method == "kept" for candidate in old.choice.candidates):
        return cannot_serve
    cost = old.choice.value / new.choice.value - 1 if new.choice.value else 0.0
    is_kept = cost <= next(iter(earlier.values()))[0].tolerance + 10 * ROUNDING
    return (old if is_kept else new), dict.fromkeys(earlier, Decision(is_kept, cost))


def _with_earlier(own: Pricer, earlier: Earlier) -> Pricer:
    partition, take_none, _ = earlier
    if (take_none and not own.options.take_none) or not is_allowed(partition, own.options):
        return own
    try:
        found = costed(own.population, partition, own.options.changed(take_none=take_none))
    except StratificationError:
        return own
    if found.origin.warnings or not partition.fits(own.options.n_strata, take_none):
        return own
    kept = found._replace(origin=found.origin._replace(method="kept"))
    return Settled(own.workspace, own.options, kept)


def _with_own_ratios(own: Pricer, found: Found) -> Pricer:
    """The strata that were found for the combined ratio, to be allocated for the separate one."""
    found = found._replace(origin=found.origin._replace(gap=None), sample=None)
    strata = costed_exactly(stratification_of(own.population, found, own.options), own.options)
    study = {name: each.take(slice(len(found.sizes))) for name, each in strata.study.items()}
    return Settled(own.workspace, own.options, found._replace(study=study))


def _finished(
    own: Pricer, found: Found, extras: Extras, seconds: float, restriction_cost: float | None
) -> Result:
    started, asked = time.perf_counter() - seconds, own.workspace.asked
    assert found.sample is not None
    options = own.options.changed(
        costs=asked.costs if own.options.costs is None else own.options.costs,
        targets=None,
        total_sample_size=None,
        budget=None,
        sample_size=int(np.sum(found.sample)),
    )
    population = own.population.as_given
    design = design_with(stratification_of(population, found, options), options, found.sample)
    warnings = (*fewer_strata_notes(asked, options), *design.warnings)
    design = replace(design, warnings=warnings, restriction_cost=restriction_cost)
    return completed(Stratifier(population, options), options, design, extras, started)
