"""Which search serves a request. A new one is an entry here, and a name in `Options.method`."""

from collections.abc import Callable

from stratcore._allocation.target import Target
from stratcore._design.stratification import Found
from stratcore._methods.alternating.search import alternating
from stratcore._methods.classical import cumrootf, geometric
from stratcore._methods.density.fitted import fitted
from stratcore._methods.given import given
from stratcore._methods.optimal import exact
from stratcore._methods.workspace import Workspace
from stratcore._options.definitions import Options

Search = Callable[[Workspace, Options, Target | None], Found]

# In the order in which they are compared.
SEARCHES: dict[str, Search] = {
    "cumrootf": cumrootf,
    "geometric": geometric,
    "fitted": fitted,
    "exact": exact,
}


def search(workspace: Workspace, options: Options, target: Target | None) -> Found:
    """A partition of the free units. `options.n_strata` is not a range."""
    if options.boundaries is not None:
        return given(workspace, options, target)
    if not workspace.population.is_one_way:
        return alternating(workspace, options, target)
    return SEARCHES[options.method](workspace, options, target)
