"""The search for two-way strata on data, and for several study variables. It gives no proof."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from stratcore._allocation.marginal import by_marginal_gain
from stratcore._allocation.rules import rule_of
from stratcore._allocation.sample_sizes import sample_sizes
from stratcore._allocation.several import Loads
from stratcore._allocation.target import Target
from stratcore._design.partitions import Intervals, of_boundaries
from stratcore._design.stratification import Found, Origin, stratification_of
from stratcore._kernels.fields import PRICED
from stratcore._methods.alternating.ranks import RankedRows
from stratcore._methods.alternating.starts import starts
from stratcore._methods.alternating.steps import Score, Scored, Steps
from stratcore._methods.optimal import exact
from stratcore._methods.workspace import Workspace
from stratcore._options.arrays import Ints
from stratcore._options.definitions import Options

_FINALISTS = 3
_LOCAL = "This design is a local optimum: the best of several starts, with no proof."


def alternating(workspace: Workspace, options: Options, target: Target | None) -> Found:
    population = workspace.population
    counts = _counts(options)
    if not population.free:
        partition = of_boundaries([()] * len(counts))
        return Found(partition, partition.moments(population.free), Origin("alternating"))
    if len(population.totals) == 1 and 1 in counts:
        return _one_way(workspace, options, target)
    ends = sorted((run[-1] for run in runs(workspace, options, target)), key=lambda e: e.score.rank)
    distinct: dict[tuple[float, ...], list[Ints]] = {}
    for cuts, score in ends:
        distinct.setdefault(score.rank, cuts)
    finalists = [_found(workspace, cuts) for cuts in list(distinct.values())[:_FINALISTS]]
    if target is None or not target.further:
        return finalists[0]

    def sample_size(found: Found) -> float:
        """The score is of continuous n_h, and whole ones may rank otherwise."""
        strata = stratification_of(population, found, options).strata(options)
        return float(sample_sizes(strata, target, options.allocation)[0].sum())

    return min(finalists, key=sample_size)


def runs(workspace: Workspace, options: Options, target: Target | None) -> list[list[Scored]]:
    """The steps taken from each start, with each axis first."""
    rows, counts = _ranked(workspace), _counts(options)
    steps = Steps(rows, partial(_score, workspace, options, target), options, workspace.tiling)
    begun = starts(rows, counts, options)
    return [steps.run(cuts, first) for cuts in begun for first in range(len(counts))]


def _counts(options: Options) -> Sequence[int]:
    return options.n_strata if isinstance(options.n_strata, tuple) else options.strata_counts


def _ranked(workspace: Workspace) -> RankedRows:
    return workspace.cached("ranked rows", lambda: RankedRows(workspace.population.free.rows))


def _found(workspace: Workspace, cuts: Sequence[Ints]) -> Found:
    rows = _ranked(workspace)
    axes = zip(rows.axes, cuts, strict=True)
    partition = of_boundaries([Intervals.at_cuts(axis.points, at).inner for axis, at in axes])
    return Found(partition, rows.cells(cuts), Origin("alternating", warnings=(_LOCAL,)))


def _score(
    workspace: Workspace, options: Options, target: Target | None, cuts: Sequence[Ints]
) -> Score:
    cells = stratification_of(workspace.population, _found(workspace, cuts), options)
    one = np.ones(1)
    if target is None or options.allocation != "neyman":
        kind = rule_of(options.allocation).cost_kind
        return Score((cells.objective(options.allocation),), kind, 0.0, one)
    if target.further:
        _, multipliers, n = Loads.of(cells.strata(options), target.values).continuous()
        limits = np.array(target.values)
        return Score(
            (round(n, 6),), PRICED, 1.0, multipliers / np.where(limits > 0, limits, np.inf)
        )
    constraint, _ = target.constraint(one)
    found = by_marginal_gain(cells.strata(options)[0], constraint)
    price = found.positive_price()
    if found.cost > constraint.budget:  # a high price makes cells merge until the sample is enough
        price = max(price, found.variance)
    return Score((*constraint.rank(found.cost, found.variance), found.cost), PRICED, price, one)


def _one_way(workspace: Workspace, options: Options, target: Target | None) -> Found:
    """With one band on an axis the problem is one-way, and is solved exactly."""
    counts = _counts(options)
    free = int(counts[0] == 1)
    along = Workspace(workspace.population.along(free), options, workspace.tiling)
    found = exact(along, options.changed(n_strata=counts[free]), target)
    axes = [found.partition.boundaries if axis == free else () for axis in (0, 1)]
    return found._replace(partition=of_boundaries(axes))
