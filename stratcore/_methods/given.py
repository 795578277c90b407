"""Strata that are given, and need no search."""

import numpy as np

from stratcore._allocation.target import Target
from stratcore._data.population import Population
from stratcore._design.partitions import Partition, of_boundaries
from stratcore._design.stratification import Found, Origin
from stratcore._methods.workspace import Workspace
from stratcore._options.combinations import given_boundaries
from stratcore._options.definitions import Options
from stratcore._options.errors import StratificationError


def given(workspace: Workspace, options: Options, target: Target | None) -> Found:
    population = workspace.population
    axes = given_boundaries(options, len(population.rest.extents))
    return costed(population, of_boundaries(axes), options)


def costed(population: Population, partition: Partition, options: Options) -> Found:
    """With `take_none`, the first stratum is left out."""
    threshold, uppers = population.take_all_above, partition.split().uppers
    if threshold is not None and uppers and uppers[-1] > threshold:
        raise StratificationError(
            f"boundaries must not lie above take_all_above={threshold:g}, but the last is "
            f"{uppers[-1]:g}. Leave it out."
        )
    if threshold is not None and population.has_take_all:
        partition = partition.without_threshold(threshold)
    study = partition.moments(population.free)
    sizes = next(iter(study.values())).size
    if options.take_none:
        sizes = sizes[1:]
        if not len(sizes):
            raise StratificationError("take_none needs a first boundary, to be the cut-off.")
        if not sizes.any() and not population.forced:
            raise StratificationError(
                f"boundaries start at {uppers[0]:g}, so take_none would leave out every unit. "
                "Lower the first."
            )
    warnings: tuple[str, ...] = ()
    small = int(np.sum(sizes < options.min_size))
    if small and len(partition.shape) == 1:  # the cells of a grid may be small
        warnings = (
            f"{small} of the given strata have fewer than min_size={options.min_size} units.",
        )
    return Found(partition, study, Origin("given", warnings=warnings), options.take_none)
