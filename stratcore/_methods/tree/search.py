"""A tree or groups for one population and one kind of target."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from stratcore._allocation.many_targets import allocated, filled
from stratcore._allocation.sample_sizes import loads_of
from stratcore._allocation.target import Target, target_of
from stratcore._design.stratification import Found, stratification_of
from stratcore._methods.exact.found import nothing_to_cut
from stratcore._methods.exact.pricer import IntervalPricer
from stratcore._methods.exact.problem import problem_of
from stratcore._methods.joint.pricer import Settled
from stratcore._methods.tree.rivals import as_tree, rivals
from stratcore._methods.workspace import Search, Workspace
from stratcore._options.definitions import Options
from stratcore._options.errors import StratificationError, TooManyStrata

Priced = Callable[[Workspace, Options, Target], Found]
# Without a target, strata are sought for a sample of one unit in this many.
_USUAL_WEIGHT = 20
_NEARLY = 1.25


def on_columns(
    workspace: Workspace, options: Options, target: Target | None, search: Search, priced: Priced
) -> Found:
    """`search` finds one-way and two-way designs, and `priced` the tree or groups themselves."""
    population = workspace.population
    if population.free.study or not population.free:
        return _on_one_column(workspace, options, target, search)
    neyman = options.changed(allocation="neyman")
    if target is None or not any(target.limits or [target.value]):
        free, *forced = population.totals[0].size
        n = min(max(free // _USUAL_WEIGHT, 3 * options.strata_counts[0]), free) + sum(forced)
        usual = neyman.changed(cv=None, sample_size=int(n), max_weight=None, min_sample=1)
        usual_target = target_of(usual, population.totals)
        assert usual_target is not None
        return priced(workspace, usual, usual_target)._replace(sample=None, prices=None)
    best = priced(workspace, neyman, target)
    if options.allocation != "neyman":
        return best._replace(sample=None, prices=None)
    for axes, own, own_options in rivals(workspace, options):
        with suppress(StratificationError):
            if len(axes) > 1 or _may_beat(workspace, options, target, best, own, own_options):
                rival = as_tree(search(own, own_options, target), axes, population, options.method)
                best = _better(workspace, options, target, best, rival)
    return best


def _may_beat(
    workspace: Workspace,
    options: Options,
    target: Target,
    best: Found,
    own: Workspace,
    one_way: Options,
) -> bool:
    """A column is passed over if its best cuts on a fine grid are much dearer at the tree's prices."""
    assert best.prices is not None
    problem = problem_of(own.population, one_way)
    if problem is None or (target.kind == "sample_size" and options.costs is not None):
        return True
    value = Settled(workspace, options, best).only.value(best.prices)
    (rough,) = IntervalPricer(own, one_way, problem).cheap(best.prices, None, 0)
    return rough.value(best.prices) <= value * _NEARLY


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


def _on_one_column(
    workspace: Workspace, options: Options, target: Target | None, search: Search
) -> Found:
    """The exact design, with as many strata as there is room for."""
    population = workspace.population
    if not population.free:
        return as_tree(nothing_to_cut(population, options.method), (0,), population, options.method)
    own = Workspace(replace(population, columns=None), options, workspace.tiling)
    for n_strata in range(options.strata_counts[0], population.fewest_strata, -1):
        with suppress(TooManyStrata):
            found = search(own, options.changed(method="exact", n_strata=n_strata), target)
            break
    else:
        fewest = min(population.fewest_strata, options.strata_counts[0])
        found = search(own, options.changed(method="exact", n_strata=fewest), target)
    return as_tree(found, (0,), population, options.method)
