"""Boundaries that are given, and need no search."""

import numpy as np

from stratcore._allocation.target import Target
from stratcore._design.evaluation import costed
from stratcore._design.partitions import of_boundaries
from stratcore._design.stratification import Found
from stratcore._methods.workspace import Workspace
from stratcore._options.combinations import given_boundaries
from stratcore._options.definitions import Options


def given(workspace: Workspace, options: Options, target: Target | None) -> Found:
    population = workspace.population
    axes = [np.array(own) for own in given_boundaries(options, len(population.rest.extents))]
    return costed(population, of_boundaries(axes), options)
