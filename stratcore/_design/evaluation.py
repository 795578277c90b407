"""Strata that are already settled, on a population that they were not searched for."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stratcore._data.checking import for_columns
from stratcore._data.columns import FrameData
from stratcore._data.labelled_options import Labels
from stratcore._data.matching import places
from stratcore._data.past_sample import study_variables
from stratcore._data.population import Population
from stratcore._data.rows import Rows, require_rows
from stratcore._data.study import Study
from stratcore._design.partitions import Partition
from stratcore._design.placing import DomainPlan
from stratcore._design.stratification import Found, Origin, Stratification, stratification_of
from stratcore._design.unequal import UnequalStratum
from stratcore._options.arrays import Floats
from stratcore._options.definitions import Options
from stratcore._options.errors import StratificationError, did_you_mean
from stratcore._options.keywords import EvaluateOptions
from stratcore._options.validation import parsed

_MAY_CHANGE = tuple(EvaluateOptions.__annotations__)


def costed(population: Population, partition: Partition, options: Options) -> Found:
    """With `take_none`, the first stratum is left out."""
    threshold, split = population.take_all_above, partition.split()
    uppers, columns = split.uppers if split.axis == 0 else (), population.columns
    names = (columns.names, tuple(columns.classes)) if columns else ((), ())
    has_other_axes = not columns and len(partition.shape) != len(population.rest.extents)
    if has_other_axes or (partition.names, partition.categorical) != names:
        raise StratificationError("These strata are on other variables.")
    if threshold is not None and uppers and uppers[-1] > threshold:
        raise StratificationError(
            f"boundaries must not lie above take_all_above={threshold:g}, but the last is "
            f"{uppers[-1]:g}. Leave it out."
        )
    if threshold is not None and population.has_take_all:
        partition = partition.without_threshold(threshold)
    study = partition.moments(population.free)
    sizes = next(iter(study.values())).size
    take_none = partition.below_cut_off if options.take_none else 0
    if take_none:
        sizes = sizes[take_none:]
        if not len(sizes):
            raise StratificationError("take_none needs a first boundary, to be the cut-off.")
        if not sizes.any() and not population.forced:
            raise StratificationError(
                f"boundaries start at {uppers[0]:g}, so take_none would leave out every unit. "
                "Lower the first."
            )
    warnings = []
    small = int(np.sum(sizes < options.min_size))
    if small and len(partition.shape) == 1:  # the cells of a grid may be small
        warnings.append(
            f"{small} of the given strata have fewer than min_size={options.min_size} units."
        )
    return Found(partition, study, Origin("given", warnings=tuple(warnings)), take_none)


def changes_asked(given: Mapping[str, Any], data: FrameData) -> dict[str, Any]:
    """The options of `evaluate`, checked. A design's own model is not carried over."""
    for name in given:
        if name not in _MAY_CHANGE:
            raise StratificationError(
                f"evaluate keeps the strata and n_h, and does not take {name!r}. "
                + did_you_mean(name, _MAY_CHANGE)
            )
    options = parsed(Options, {"n_strata": 1, **Labels.of(data).resolved(given)})
    return {name: getattr(for_columns(options, data), name) for name in ("model", *given)}


def carried_over(estimators: Mapping[str, str], data: FrameData) -> str | dict[str, str]:
    """A design's estimators for these study variables: by name, or else in their order."""
    own, names = list(estimators.values()), study_variables(data) or list(estimators)
    if len(set(own)) == 1:
        return own[0]
    if set(names) <= set(estimators):
        return {name: estimators[name] for name in names}
    if len(names) != len(own):
        raise StratificationError(
            f"The design has an estimator for each of {', '.join(estimators)}. Give estimator, to "
            "say which these study variables have."
        )
    return {name: own[at] for name, at in zip(names, places(list(estimators), names), strict=True)}


def evaluated(
    plan: DomainPlan, made_with: Options, changes: Mapping[str, Any], rows: Rows, study: Study
) -> tuple[Stratification, Options, Floats | None]:
    """The plan's strata on these rows, the options that then hold, and n_h where it has them."""
    assignment, quotas = plan.assignment, plan.quotas
    assignment.check_certainty(rows.certain)
    options = made_with.changed(take_none=quotas is not None and bool(quotas[0] == 0))
    population = Population.of(rows, study, options)
    require_rows(bool(population), population.dropped.rows)
    is_new = population.has_take_all and assignment.take_all > len(plan.sizes)
    if is_new and len(assignment.partition.shape) == 1:
        options = options.with_lists(lambda values: (*values, values[-1]))
    options = options.changed(**changes)
    found = costed(population, assignment.partition, options)
    origin = Origin("evaluated", warnings=(*study.warnings, *population.warnings))
    strata = stratification_of(population, found._replace(origin=origin), options)
    if quotas is None:
        return strata, options, None
    n = np.array(strata.moments.size)
    free = len(n) - len(population.forced)
    n[:free] = np.minimum(n[:free], quotas[:free])
    if plan.unequal is not None and population.free:
        points = int(np.sum(found.partition.place([population.free.points.high]) == 0))
        unequal = UnequalStratum.of(population, points, n[0], plan.unequal, options)
        doubts = plan.unequal.circular(population, options)
        doubts += plan.unequal.outgrown(n[0], strata.moments.size[0])
        origin = strata.origin._replace(warnings=(*strata.origin.warnings, *doubts))
        strata = replace(strata, unequal=unequal, origin=origin)
    return strata, options, n[strata.sampled]
