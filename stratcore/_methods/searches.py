"""Which search serves a request.

A search for one target on one axis is an entry in ONE_WAY. A shape of strata that can be priced is a
case in `pricer`, and then serves every kind of target. Either needs a name in `Options.method`.
"""

from collections.abc import Callable

from stratcore._allocation.target import OutOfReach, Target
from stratcore._allocation.target_table import TargetsMissed, one_domain
from stratcore._design.stratification import Found
from stratcore._kernels.runner import LOCAL
from stratcore._methods.classical import cumrootf, geometric
from stratcore._methods.density.fitted import fitted
from stratcore._methods.exact.pricer import IntervalPricer
from stratcore._methods.exact.problem import problem_of
from stratcore._methods.given import given
from stratcore._methods.joint.cut_off import WithCutOff
from stratcore._methods.joint.domains import Domains
from stratcore._methods.joint.pricer import Pricer, Settled
from stratcore._methods.joint.search import Joint, JointSearch
from stratcore._methods.optimal import exact
from stratcore._methods.tree.groups import GroupPricer
from stratcore._methods.tree.pricer import TreePricer
from stratcore._methods.tree.search import on_columns
from stratcore._methods.two_way.pricer import GridPricer
from stratcore._methods.two_way.search import two_way
from stratcore._methods.workspace import Search, Workspace
from stratcore._options.arrays import Floats
from stratcore._options.definitions import Options

# In the order in which they are compared.
ONE_WAY: dict[str, Search] = {
    "cumrootf": cumrootf,
    "geometric": geometric,
    "fitted": fitted,
    "exact": exact,
}
_SHAPES: dict[str, Callable[[Workspace, Options], Pricer]] = {
    "exact": GridPricer,
    "tree": TreePricer,
    "groups": GroupPricer,
}


def search(workspace: Workspace, options: Options, target: Target | None) -> Found:
    """A partition of the free units. `options.n_strata` is not a range."""
    population = workspace.population
    if options.boundaries is not None:
        return given(workspace, options, target)
    if population.columns is not None:
        return on_columns(workspace, options, target, search, _priced)
    if not population.free.study:
        if options.take_none and target is not None and population.free:
            return _priced(workspace, options, target)
        return two_way(workspace, options, target)
    if target is None or not target.limits or options.method != "exact":
        return ONE_WAY[options.method](workspace, options, target)
    if any(target.limits) and population.free:
        return _priced(workspace, options, target)
    found = exact(workspace, options, None)  # whatever varies will be taken whole
    return found._replace(origin=found.origin._replace(gap=None if population.free else 0.0))


def pricer(workspace: Workspace, options: Options) -> Pricer:
    """Raises `TooManyStrata` where the domain is too small for the options."""
    population = workspace.population
    is_priced = options.method == "exact" or options.is_on_columns
    if options.boundaries is not None or not is_priced or not population.free:
        return Settled(workspace, options, search(workspace, options, None))
    if population.free.study:
        problem = problem_of(population, options)
        assert problem is not None
        return IntervalPricer(workspace, options, problem)
    shape = _SHAPES[options.method]
    return WithCutOff(workspace, options, shape) if options.take_none else shape(workspace, options)


def found_by(joint: Joint, domain: int, sample: Floats) -> Found:
    """A domain's part of a joint design, with its n_h."""
    found = joint.choice.candidates[domain].found
    origin = found.origin._replace(gap=joint.gap)
    return found._replace(origin=origin, sample=sample, prices=joint.prices[domain])


def _priced(workspace: Workspace, options: Options, target: Target) -> Found:
    """One population, as a case of many targets."""
    study = workspace.population.free.totals
    totals = [moments.total() for moments in workspace.population.totals]
    spend = None if target.kind == "variance" else target
    limits = target.limits or ((target.value,) if spend is None else (1.0,))
    totals = [total or 1.0 for total in totals]
    table = one_domain(list(study), totals, limits)
    counted = options.changed(costs=None) if target.kind == "sample_size" else options
    domains = Domains([{0: pricer(workspace, counted)}], [(0, 0)], LOCAL)
    try:
        joint = JointSearch(domains, table, spend).solve()
    except TargetsMissed as error:
        census = Target("sample_size", float(workspace.population.totals[0].size.sum()))
        raise OutOfReach(str(error), census) from None
    found = found_by(joint, 0, joint.choice.n)
    rows = table.reached(joint.ratios, joint.multipliers) if spend is None else []
    return found._replace(origin=found.origin._replace(targets=rows))
