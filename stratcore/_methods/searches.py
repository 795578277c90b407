"""Which search serves a request: one row of `_SEARCHES` for each kind of strata."""

from typing import NamedTuple

from stratcore._allocation.target import Target
from stratcore._data.population import Population
from stratcore._design.stratification import Found
from stratcore._methods.classical import cumrootf, geometric
from stratcore._methods.density.fitted import fitted
from stratcore._methods.exact.pricer import IntervalPricer
from stratcore._methods.given import given
from stratcore._methods.joint.pricer import MakePricer, Pricer, Settled
from stratcore._methods.optimal import exact
from stratcore._methods.pps import pps
from stratcore._methods.tree.one_column import OneColumnPricer, on_one_column
from stratcore._methods.tree.search import column_pricer, on_columns
from stratcore._methods.two_way.search import grid_pricer, two_way
from stratcore._methods.workspace import Search, Workspace
from stratcore._options.definitions import Options


class _Searches(NamedTuple):
    """`alone` is for a population with its own target, and `priced` for one that shares targets.

    Without the second, the strata are the same whatever the targets.
    """

    alone: Search
    priced: MakePricer | None = None


_SEARCHES = {
    "given": _Searches(given),
    "cumrootf": _Searches(cumrootf),
    "geometric": _Searches(geometric),
    "fitted": _Searches(fitted),
    "exact": _Searches(exact, IntervalPricer),
    "pps": _Searches(pps),
    "grid": _Searches(two_way, grid_pricer),
    "tree": _Searches(on_columns, column_pricer),
    "groups": _Searches(on_columns, column_pricer),
    "tree on one number": _Searches(on_one_column, OneColumnPricer),
}
# The methods for intervals of x, in the order in which they are compared.
ONE_WAY = ("cumrootf", "geometric", "fitted", "exact")


def _kind(population: Population, options: Options) -> str:
    if options.boundaries is not None:
        return "given"
    if isinstance(options.n_strata, tuple):
        return "grid"
    if options.is_on_columns and population.free.is_on_one_number:
        return "tree on one number"
    return options.method


def search(workspace: Workspace, options: Options, target: Target | None) -> Found:
    """A partition of the free units. `options.n_strata` is not a range."""
    return _SEARCHES[_kind(workspace.population, options)].alone(workspace, options, target)


def pricer(workspace: Workspace, options: Options) -> Pricer:
    """Raises `TooManyStrata` where the domain is too small for the options."""
    alone, priced = _SEARCHES[_kind(workspace.population, options)]
    if priced is None or not workspace.population.free:
        return Settled(workspace, options, alone(workspace, options, None))
    return priced(workspace, options)
