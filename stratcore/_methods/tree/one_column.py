"""A tree on one numeric column, which is the exact design under another description."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from stratcore._allocation.target import Target
from stratcore._design.stratification import Found
from stratcore._methods.exact.pricer import IntervalPricer
from stratcore._methods.joint.pricer import Candidate
from stratcore._methods.optimal import exact
from stratcore._methods.tree.rivals import as_tree
from stratcore._methods.workspace import Workspace
from stratcore._options.definitions import Options
from stratcore._options.errors import TooManyStrata


def on_one_column(workspace: Workspace, options: Options, target: Target | None) -> Found:
    """With as many strata as there is room for."""
    population, (most,) = workspace.population, options.strata_counts
    own = Workspace(replace(population, columns=None), options, workspace.tiling)

    def with_strata(count: int) -> Found:
        found = exact(own, options.changed(method="exact", n_strata=count), target)
        return as_tree(found, (0,), population, options.method)

    for count in range(most, population.fewest_strata, -1):
        with suppress(TooManyStrata):
            return with_strata(count)
    return with_strata(min(population.fewest_strata, most))


class OneColumnPricer(IntervalPricer):
    def candidate(self, found: Found, hint: Any = None) -> Candidate:
        return super().candidate(as_tree(found, (0,), self.population, self.options.method), hint)
