"""A tree or groups for one population and one kind of target."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from stratcore._allocation.many_targets import allocated, filled
from stratcore._allocation.sample_sizes import loads_of
from stratcore._allocation.target import Prices, Target, target_of
from stratcore._data.subset import study_order
from stratcore._design.stratification import Found, stratification_of
from stratcore._methods.exact.found import nothing_to_cut
from stratcore._methods.exact.pricer import IntervalPricer
from stratcore._methods.joint.cut_off import with_any_cut_off
from stratcore._methods.joint.one_domain import by_pricing
from stratcore._methods.joint.pricer import Pricer, Settled
from stratcore._methods.optimal import exact
from stratcore._methods.tree.groups import GroupPricer
from stratcore._methods.tree.pricer import TreePricer
from stratcore._methods.tree.rivals import as_tree, rivals
from stratcore._methods.two_way.search import two_way
from stratcore._methods.workspace import Workspace
from stratcore._options.definitions import Options
from stratcore._options.errors import StratificationError

# Without a target, strata are sought for a sample of one unit in this many, and of this many a stratum.
_USUAL_WEIGHT, _USUAL_SAMPLE = 20, 3
# A column whose heuristic priced value is this many times the tree's is not worth an exact search.
_HOPELESS = 1.25


def column_pricer(workspace: Workspace, options: Options) -> Pricer:
    return with_any_cut_off(
        TreePricer if options.method == "tree" else GroupPricer, workspace, options
    )


def on_columns(workspace: Workspace, options: Options, target: Target | None) -> Found:
    """The columns may be the study variables, whose order would then steer the search by rounding."""
    population = workspace.population
    given, settled = list(population.free.totals), study_order(population.free.rows)
    if given == settled or target is None:
        return _searched(workspace, options, target)
    rest, certain = (own.with_study_in(settled) for own in (population.rest, population.certain))
    own = replace(workspace, population=replace(population, rest=rest, certain=certain))
    limits = tuple(target.limits[given.index(name)] for name in settled)
    found = _searched(own, options, target._replace(limits=limits))
    back = [settled.index(name) for name in given]
    rows = sorted(found.origin.targets, key=lambda row: given.index(row["variable"]))
    return found._replace(
        study={name: found.study[name] for name in given},
        origin=found.origin._replace(targets=rows),
        prices=found.prices and Prices(*(each[back] for each in found.prices)),
    )


def _searched(workspace: Workspace, options: Options, target: Target | None) -> Found:
    population = workspace.population
    if not population.free:
        return as_tree(nothing_to_cut(population, options.method), (0,), population, options.method)
    neyman = options.changed(allocation="neyman")
    if target is None or not any(target.limits or [target.value]):
        return _for_a_usual_sample(workspace, neyman)._replace(sample=None, prices=None)
    best = by_pricing(column_pricer, workspace, neyman, target)
    if options.allocation != "neyman":
        return best._replace(sample=None, prices=None)
    for axes, own in rivals(workspace, options):
        with suppress(StratificationError):
            if len(axes) > 1 or _may_beat(workspace, options, target, best, own):
                found = (two_way if len(axes) > 1 else exact)(own, own.asked, target)
                rival = as_tree(found, axes, population, options.method)
                best = _better(workspace, options, target, best, rival)
    return best


def _for_a_usual_sample(workspace: Workspace, options: Options) -> Found:
    totals = workspace.population.totals
    free, *forced = totals[0].size
    n = min(max(free // _USUAL_WEIGHT, _USUAL_SAMPLE * options.strata_counts[0]), free) + sum(
        forced
    )
    usual = options.changed(
        cv=None, standard_error=None, sample_size=int(n), max_weight=None, min_sample=1
    )
    target = target_of(usual, totals)
    assert target is not None
    return by_pricing(column_pricer, workspace, usual, target)


def _may_beat(
    workspace: Workspace, options: Options, target: Target, best: Found, one_way: Workspace
) -> bool:
    assert best.prices is not None
    if target.kind == "sample_size" and options.costs is not None:  # the prices know no costs
        return True
    value = Settled(workspace, options, best).only.value(best.prices)
    (rough,) = IntervalPricer(one_way, one_way.asked).heuristic(best.prices, None, 0)
    return rough.value(best.prices) <= value * _HOPELESS


def _better(
    workspace: Workspace, options: Options, target: Target, best: Found, rival: Found
) -> Found:
    limits = target.limits or (target.value if target.kind == "variance" else 1.0,)
    values = []
    for found in (best, rival):
        strata = stratification_of(workspace.population, found, options)
        loads = loads_of(
            strata.strata(options), target._replace(limits=limits), strata.left_out_errors(options)
        )
        n = allocated(loads).n if found.sample is None else found.sample
        values.append(loads.value(n))
    sizes = rival.sizes[rival.take_none :]
    if not values[1] < values[0] or sizes.min() < options.min_size:
        return best
    n = filled(loads, n) if target.kind == "sample_size" else n
    rows = [
        {**row, "cv": row["target_cv"] * float(np.sqrt(ratio))}
        for row, ratio in zip(best.origin.targets, loads.ratios(n), strict=False)
    ]
    return rival._replace(sample=n, origin=best.origin._replace(targets=rows), prices=best.prices)
