"""The search for two-way strata on data. It gives no proof.

It is block coordinate descent, as in Danish, Ismail and Subzar: each axis in turn gets its best cuts
with the other's fixed.
"""

from collections.abc import Sequence
from typing import Any

from stratcore._allocation.many_targets import allocated
from stratcore._allocation.sample_sizes import loads_of
from stratcore._allocation.target import Prices, Target
from stratcore._design.partitions import Intervals, of_boundaries
from stratcore._design.stratification import LOCAL_OPTIMUM, Found, Origin, stratification_of
from stratcore._kernels.runner import Pulse
from stratcore._methods.exact.problem import spaced_cuts
from stratcore._methods.joint.cut_off import with_any_cut_off
from stratcore._methods.joint.one_domain import by_pricing
from stratcore._methods.joint.pricer import Candidate, Pricer
from stratcore._methods.optimal import exact
from stratcore._methods.two_way.ranks import RankedRows
from stratcore._methods.two_way.score import Goal, score
from stratcore._methods.two_way.starts import starts
from stratcore._methods.two_way.steps import Scored, Steps
from stratcore._methods.workspace import Workspace
from stratcore._options.arrays import Ints
from stratcore._options.definitions import Options

# A score is not quite the value of a design with whole n_h, so this many of the best go forward.
_FINALISTS = 3
# By this turn the prices have nearly settled, and are worth trying every start again.
_AFRESH_AT_TURN = 3


class GridSearch(Pricer):
    """The alternation from several starts, for any goal. A hint is a grid's boundaries."""

    def __init__(self, workspace: Workspace, options: Options) -> None:
        super().__init__(workspace, options)
        self.rows = workspace.cached("ranked rows", lambda: RankedRows(self.population.free.rows))
        self.starts = starts(self.rows, _counts(options), options)

    def runs(self, goal: Goal, begun: Sequence[list[Ints]]) -> list[list[Scored]]:
        """The steps taken from each start, with each axis first. The run that ends best comes first."""
        steps = Steps(
            self.rows,
            lambda cuts: score(self, goal, self.at(cuts)),
            self.options,
            self.workspace.tiling,
        )
        pulse, taken = Pulse(), []
        for done, cuts in enumerate(begun, 1):
            taken += [steps.run(cuts, first) for first in (0, 1)]
            pulse.share("Searching from several starts", done, len(begun))
        return sorted(taken, key=lambda run: run[-1].score.rank)

    def at(self, cuts: Sequence[Ints]) -> Found:
        axes = zip(self.rows.axes, cuts, strict=True)
        partition = of_boundaries([Intervals.at_cuts(axis.points, at).inner for axis, at in axes])
        return Found(
            partition, self.rows.cells(cuts), Origin("alternating", warnings=(LOCAL_OPTIMUM,))
        )

    def heuristic(self, prices: Prices, hint: Any, turn: int) -> list[Candidate]:
        begun = [] if hint is None else [self._cuts(hint)]
        if hint is None or turn == _AFRESH_AT_TURN:
            begun += self.starts
        grids = [self.at(run[-1].cuts) for run in self.runs(prices, begun)[:_FINALISTS]]
        return [self.candidate(grid, grid.partition.boundaries) for grid in grids]

    def _cuts(self, boundaries: Sequence[Any]) -> list[Ints]:
        """The hint may come from other units, where there is a cut-off."""
        cuts = []
        for axis, inner in zip(self.rows.axes, boundaries, strict=True):
            min_size = min(self.options.min_size, axis.points.size)
            cuts.append(spaced_cuts(axis.points, Intervals(inner).cuts(axis.points), min_size))
        return cuts


def grid_pricer(workspace: Workspace, options: Options) -> Pricer:
    return with_any_cut_off(GridSearch, workspace, options)


def two_way(workspace: Workspace, options: Options, target: Target | None) -> Found:
    population = workspace.population
    if not population.free:
        partition = of_boundaries([(), ()])
        return Found(partition, partition.moments(population.free), Origin("alternating"))
    if options.take_none and target is not None:  # only prices can weigh a cut-off
        return by_pricing(grid_pricer, workspace, options, target)
    if len(population.totals) == 1 and 1 in _counts(options) and options.take_all_above is None:
        return _one_way(workspace, options, target)
    search = GridSearch(workspace, options)
    distinct: dict[tuple[float, ...], list[Ints]] = {}
    for *_, end in search.runs(target, search.starts):
        distinct.setdefault(end.score.rank, end.cuts)
    finalists = list(distinct.values())[:_FINALISTS]
    if target is None or not target.limits:
        return search.at(finalists[0])

    def with_whole_n(grid: Found) -> float:
        strata = stratification_of(population, grid, options).strata(options)
        return allocated(loads_of(strata, target)).value

    return min(map(search.at, finalists), key=with_whole_n)


def _counts(options: Options) -> tuple[int, int]:
    assert isinstance(options.n_strata, tuple)
    return options.n_strata


def _one_way(workspace: Workspace, options: Options, target: Target | None) -> Found:
    """With one band on an axis the problem is one-way, and is solved exactly."""
    counts = _counts(options)
    free = int(counts[0] == 1)
    along = Workspace(workspace.population.along(free), options, workspace.tiling)
    found = exact(along, options.changed(n_strata=counts[free]), target)
    axes = [found.partition.boundaries if axis == free else () for axis in (0, 1)]
    return found._replace(partition=of_boundaries(axes))
