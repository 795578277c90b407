"""`total_sample_size`: one sample, split over all the strata of all domains."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from stratcore._allocation.constraint import Constraint
from stratcore._allocation.sample_sizes import sample_sizes
from stratcore._allocation.strata import Strata, joined_strata
from stratcore._allocation.target import OutOfReach, Target
from stratcore._data.moments import joined
from stratcore._data.population import Population
from stratcore._design.assembly import design_with
from stratcore._design.design import Design
from stratcore._design.stratification import Stratification, stratification_of
from stratcore._engine.small_domains import Adjusted, nearest
from stratcore._engine.stratifier import Stratifier
from stratcore._kernels.runner import Runner
from stratcore._kernels.sample_limits import least_sample
from stratcore._methods.exact.branching import BestCuts
from stratcore._methods.exact.found import found_at
from stratcore._methods.exact.problem import problem_of
from stratcore._methods.exact.shared_sample import shared_cuts
from stratcore._options.arrays import Floats
from stratcore._options.combinations import given_boundaries
from stratcore._options.definitions import Options
from stratcore._options.errors import StratificationError


class DomainShare(NamedTuple):
    """A domain's design, and the options that would give it that sample on its own."""

    design: Design
    options: Options


def by_rule(populations: Sequence[Population], own: Sequence[Options]) -> list[Options]:
    """Each domain's options with its own sample size, where the rule is not Neyman's."""
    least = []
    for population, options in zip(populations, own, strict=True):
        free, *forced = population.totals[0].size
        shape: Any = options.n_strata
        if options.boundaries is not None:
            axes = given_boundaries(options, len(population.rest.extents))
            shape = [len(inner) + 1 for inner in axes]
        counts = np.prod(shape)
        least.append(
            least_sample(free, counts * options.min_sample, options.least_share) + sum(forced)
        )
    domains = joined([population.totals[0].pooled() for population in populations])
    size, one = domains.size, np.ones(len(least))
    strata = Strata(
        size, domains.variance_factor(own[0].ddof), one, one, np.array(least), size, domains.mean
    )
    shares = _of_total(strata, own[0]).tolist()
    return [
        options.changed(total_sample_size=None, sample_size=int(n))
        for options, n in zip(own, shares, strict=True)
    ]


def _of_total(strata: Strata, options: Options) -> Floats:
    try:
        target = Target("sample_size", float(options.total_sample_size or 0))
        return sample_sizes([strata], target, options.allocation)[0]
    except OutOfReach as error:
        raise StratificationError(f"total_{error}") from None


def share_total(
    populations: Sequence[Population], own: Sequence[Options], runner: Runner
) -> list[DomainShare]:
    """For the least variance of one study variable on one axis. `own` are each domain's options."""
    asked = list(zip(populations, own, strict=True))
    if own[0].method == "exact" and own[0].boundaries is None:
        domains = _jointly(asked, runner)
    else:
        domains = runner.map_in_batches(_separately, asked)
    each = [strata.strata(used)[0] for strata, used, _ in domains]
    n = _of_total(joined_strata(each), own[0])
    ends = np.cumsum([len(strata.size) for strata in each])
    shares = []
    for (strata, used, notes), sample in zip(domains, np.split(n, ends[:-1]), strict=True):
        alone = used.changed(total_sample_size=None, sample_size=int(sample.sum()))
        shares.append(DomainShare(design_with(strata, used, sample, *notes), alone))
    return shares


def _separately(asked: tuple[Population, Options]) -> Adjusted[Stratification]:
    population, options = asked
    stratifier = Stratifier(population, options)
    return nearest(population, options, lambda used: stratifier.strata(used, None))


def _jointly(
    asked: Sequence[tuple[Population, Options]], runner: Runner
) -> list[Adjusted[Stratification]]:
    domains = [nearest(each, own, partial(problem_of, each)) for each, own in asked]
    populations, options = [population for population, _ in asked], asked[0][1]
    total = float(options.total_sample_size or 0)
    forced = sum(float(population.totals[0].size[1:].sum()) for population in populations)
    problems = [domain.result for domain in domains if domain.result is not None]
    cuts, gap = shared_cuts(problems, Constraint(budget=total - forced), runner, options.max_work)
    remaining = iter(cuts)
    stratified = []
    for population, (problem, used, notes) in zip(populations, domains, strict=True):
        own = np.zeros(1, np.int64) if problem is None else next(remaining)
        found = found_at(population, BestCuts(population.free.points, own, gap))
        stratified.append(Adjusted(stratification_of(population, found, used), used, notes))
    return stratified
