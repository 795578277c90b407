"""The search for two-way strata on data. It gives no proof."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from stratcore._allocation.many_targets import allocated
from stratcore._allocation.marginal import by_marginal_gain
from stratcore._allocation.rules import rule_of
from stratcore._allocation.sample_sizes import loads_of
from stratcore._allocation.target import Target
from stratcore._design.partitions import Intervals, of_boundaries
from stratcore._design.stratification import LOCAL_OPTIMUM, Found, Origin, stratification_of
from stratcore._kernels.fields import PRICED
from stratcore._kernels.runner import Pulse
from stratcore._methods.optimal import exact
from stratcore._methods.two_way.ranks import RankedRows
from stratcore._methods.two_way.starts import starts
from stratcore._methods.two_way.steps import Score, Scored, Steps
from stratcore._methods.workspace import Workspace
from stratcore._options.arrays import Ints
from stratcore._options.definitions import Options

_FINALISTS = 3


def two_way(workspace: Workspace, options: Options, target: Target | None) -> Found:
    population = workspace.population
    counts = counts_of(options)
    if not population.free:
        partition = of_boundaries([()] * len(counts))
        return Found(partition, partition.moments(population.free), Origin("alternating"))
    if len(population.totals) == 1 and 1 in counts and options.take_all_above is None:
        return _one_way(workspace, options, target)
    ends = sorted((run[-1] for run in runs(workspace, options, target)), key=lambda e: e.score.rank)
    distinct: dict[tuple[float, ...], list[Ints]] = {}
    for cuts, score in ends:
        distinct.setdefault(score.rank, cuts)
    finalists = [grid_at(workspace, cuts) for cuts in list(distinct.values())[:_FINALISTS]]
    if target is None or not target.limits:
        return finalists[0]

    def value(found: Found) -> float:
        """The score is of continuous n_h, and whole ones may rank otherwise."""
        strata = stratification_of(population, found, options).strata(options)
        return allocated(loads_of(strata, target)).value

    return min(finalists, key=value)


def runs(workspace: Workspace, options: Options, target: Target | None) -> list[list[Scored]]:
    """The steps taken from each start, with each axis first."""
    rows, counts = ranked_rows(workspace), counts_of(options)
    steps = Steps(rows, partial(_score, workspace, options, target), options, workspace.tiling)
    begun = starts(rows, counts, options)
    every = [(cuts, first) for cuts in begun for first in range(len(counts))]
    pulse = Pulse()
    taken: list[list[Scored]] = []
    for start in every:
        taken.append(steps.run(*start))
        pulse.share("Searching from several starts", len(taken), len(every))
    return taken


def counts_of(options: Options) -> Sequence[int]:
    assert isinstance(options.n_strata, tuple)
    return options.n_strata


def ranked_rows(workspace: Workspace) -> RankedRows:
    return workspace.cached("ranked rows", lambda: RankedRows(workspace.population.free.rows))


def grid_at(workspace: Workspace, cuts: Sequence[Ints]) -> Found:
    rows = ranked_rows(workspace)
    axes = zip(rows.axes, cuts, strict=True)
    partition = of_boundaries([Intervals.at_cuts(axis.points, at).inner for axis, at in axes])
    return Found(partition, rows.cells(cuts), Origin("alternating", warnings=(LOCAL_OPTIMUM,)))


def _score(
    workspace: Workspace, options: Options, target: Target | None, cuts: Sequence[Ints]
) -> Score:
    cells = stratification_of(workspace.population, grid_at(workspace, cuts), options)
    one = np.ones(1)
    if target is None or options.allocation != "neyman":
        kind = rule_of(options.allocation).cost_kind
        return Score((cells.objective(options.allocation),), kind, 0.0, one, 1.0)
    by_variable = cells.strata(options)
    constraint, costs = target.constraint(by_variable[0].cost)
    # A step knows one cost and one response rate. Only the score has each cell's own.
    rate = float(by_variable[0].rate.mean())
    if target.limits:
        loads = loads_of(by_variable, target)
        n, multipliers, scale = loads.continuous()
        value = scale
        if target.kind == "variance":
            value = round(float(loads.strata.cost @ n + multipliers @ (loads.ratios(n) - 1)), 6)
        limits = np.array(target.limits)
        weights = multipliers / np.where(limits > 0, limits, np.inf)
        return Score((value,), PRICED, float(loads.strata.cost.mean()), weights, rate)
    found = by_marginal_gain(by_variable[0]._replace(cost=costs), constraint)
    price = found.positive_price()
    if found.cost > constraint.budget:  # a high price makes cells merge until the sample is enough
        price = max(price, found.variance)
    rank = (
        *constraint.rank(found.cost, found.variance),
        found.cost if constraint.limits_cost else found.variance,
    )
    return Score(rank, PRICED, price * float(costs.mean()), one, rate)


def _one_way(workspace: Workspace, options: Options, target: Target | None) -> Found:
    """With one band on an axis the problem is one-way, and is solved exactly."""
    counts = counts_of(options)
    free = int(counts[0] == 1)
    along = Workspace(workspace.population.along(free), options, workspace.tiling)
    found = exact(along, options.changed(n_strata=counts[free]), target)
    axes = [found.partition.boundaries if axis == free else () for axis in (0, 1)]
    return found._replace(partition=of_boundaries(axes))
