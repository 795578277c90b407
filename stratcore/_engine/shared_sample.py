"""`total_sample_size`: one sample, split over all the strata of all domains."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from stratcore._allocation.constraint import Constraint
from stratcore._allocation.sample_sizes import sample_sizes
from stratcore._allocation.strata import joined_strata
from stratcore._allocation.target import OutOfReach, Target
from stratcore._data.population import Population
from stratcore._design.assembly import design_with
from stratcore._design.design import Design
from stratcore._design.stratification import Stratification, stratification_of
from stratcore._engine.small_domains import Adjusted, nearest
from stratcore._engine.stratifier import Stratifier
from stratcore._kernels.runner import Runner
from stratcore._methods.exact.branching import BestCuts
from stratcore._methods.exact.found import found_at
from stratcore._methods.exact.problem import problem_of
from stratcore._methods.exact.shared_sample import shared_cuts
from stratcore._options.definitions import Options
from stratcore._options.errors import StratificationError


class Share(NamedTuple):
    """A domain's design, and the options that would give it that sample on its own."""

    design: Design
    options: Options


def share_total(populations: Sequence[Population], options: Options, runner: Runner) -> list[Share]:
    total = float(options.total_sample_size or 0)
    if options.method == "exact" and options.boundaries is None:
        domains = _jointly(populations, options, total, runner)
    else:
        domains = runner.map_in_batches(_separately, populations, options)
    each = [domain.result.strata(options)[0] for domain in domains]
    try:
        n, _ = sample_sizes([joined_strata(each)], Target("sample_size", total), "neyman")
    except OutOfReach as error:
        raise StratificationError(f"total_{error}") from None
    ends = np.cumsum([len(strata.size) for strata in each])
    shares = []
    for (strata, used, notes), own in zip(domains, np.split(n, ends[:-1]), strict=True):
        alone = used.changed(total_sample_size=None, sample_size=int(own.sum()))
        shares.append(Share(design_with(strata, used, own, *notes), alone))
    return shares


def _separately(population: Population, options: Options) -> Adjusted[Stratification]:
    stratifier = Stratifier(population, options)
    return nearest(population, options, lambda used: stratifier.strata(used, None))


def _jointly(
    populations: Sequence[Population], options: Options, total: float, runner: Runner
) -> list[Adjusted[Stratification]]:
    domains = [nearest(each, options, partial(problem_of, each)) for each in populations]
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
