"""The pricing problem for trees, by local search."""

from typing import Any

import numpy as np

from stratcore._allocation.target import Prices
from stratcore._data.subset import axis_order
from stratcore._data.units import Units
from stratcore._design.partitions import Split, Tree
from stratcore._design.stratification import LOCAL_OPTIMUM, Found, Origin
from stratcore._kernels.tolerances import MARGIN, TINY
from stratcore._methods.joint.pricer import Candidate, Pricer
from stratcore._methods.tree.moves import ColumnOrder, Moves
from stratcore._methods.tree.nodes import Node, as_split, without_empty
from stratcore._methods.tree.sums import Variables, costing_of
from stratcore._methods.workspace import Workspace
from stratcore._options.arrays import Floats, Ints
from stratcore._options.definitions import Options

# Every move passes over the rows, so a larger domain is searched on a sample of this size.
_MOST_ROWS = 8_000
# A unit at the mean is drawn as if it lay this share of the usual distance from it.
_LEAST_DISTANCE = 0.3
# For each of the first turns: the bins of each start's grid, and how deep subtrees are grown anew.
# The bins differ from start to start, so that each grid offers other cuts.
_REGROWING = [((20,), 0), ((26, 33), 1), ((30, 23), 3), ((36,), 3)]


class ColumnPricer(Pricer):
    """What trees and groups share."""

    def __init__(self, workspace: Workspace, options: Options) -> None:
        super().__init__(workspace, options)
        self.units = self.population.free.rows
        assert self.units.columns is not None
        self.columns, self.axis_order = self.units.columns, axis_order(self.units)
        self.most = options.strata_counts[0] - self.population.has_take_all
        self.population.require_strata(options.strata_counts[0])
        self.costing = costing_of(options, len(self.units))

    def of_split(self, root: Split, hint: Any) -> Candidate:
        tree = Tree(root, self.columns.names, tuple(self.columns.classes))
        origin = Origin(self.options.method, warnings=(LOCAL_OPTIMUM,))
        return self.candidate(Found(tree, tree.moments(self.population.free), origin), hint)


class TreePricer(ColumnPricer):
    """A large domain is searched on a weighted sample of its units, and costed on all of them."""

    def __init__(self, workspace: Workspace, options: Options) -> None:
        super().__init__(workspace, options)
        rows, count = _sample(self.units)
        sample = self.units.take(rows)
        self.axes, self.variables = sample.axes, Variables.of(sample, count)
        names, classes = self.columns
        self.orders = {
            a: ColumnOrder.of(self.axes[a], names[a] in classes) for a in self.axis_order
        }

    def heuristic(self, prices: Prices, hint: Any, turn: int) -> list[Candidate]:
        moves = Moves(self.axes, self.orders, self.variables.sums(prices), self.costing)
        root = moves.improved(hint and hint[0], moves.everything, self.most)
        roots = [root]
        if turn < len(_REGROWING):
            grids, depth = _REGROWING[turn]
            roots = self.workspace.tiling.runner.map(
                _grown, grids, moves, root, self.most, depth, doing="Growing trees"
            )
        if len(self.units) > _MOST_ROWS:  # costing each takes a pass over all the units
            roots = [min(roots, key=lambda tree: moves.value(tree, moves.everything))]
        candidates = [self._of(root) for root in roots]
        least = min(self.options.min_size, len(self.units))
        valid = [
            own for own in candidates if own.strata.size[: own.found.partition.count].min() >= least
        ]
        return valid or [self._of(None)]

    def _of(self, root: Node | None) -> Candidate:
        axes = self.units.axes
        root = without_empty(root, self.axes, np.arange(len(self.axes[0])))
        return self.of_split(as_split(root, axes, self.columns), (root,))


def _grown(bins: int, moves: Moves, root: Node | None, most: int, depth: int) -> Node | None:
    rows = moves.everything
    return moves.improved(moves.regrown(root, rows, most, bins, depth), rows, most)


def _sample(units: Units) -> tuple[Ints, Floats]:
    """Rows, and the units that each stands for. The further from the mean, the likelier a unit is."""
    if len(units) <= _MOST_ROWS:
        return np.arange(len(units)), np.ones(len(units))
    distance = np.zeros(len(units))
    for y, residual in units.study.values():
        squares = (y - y.mean()) ** 2 + (0.0 if residual is None else residual)
        distance += squares / max(squares.mean(), TINY)
    size = np.sqrt(distance) + max(_LEAST_DISTANCE * np.sqrt(distance).mean(), MARGIN)
    chance = np.minimum(size * _MOST_ROWS / size.sum(), 1.0)
    # A systematic sample in this order is spread evenly over the study variables' range.
    order = np.argsort(sum(y / max(y.std(), TINY) for y, _ in units.study.values()), kind="stable")
    rows = order[np.diff(np.floor(np.cumsum(chance[order]) + 0.5), prepend=0) > 0]
    return rows, 1 / chance[rows]
