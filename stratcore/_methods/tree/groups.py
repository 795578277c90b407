"""The pricing problem for groups of classes, by simulated annealing."""

from typing import Any

import numpy as np

from stratcore._allocation.target import Prices
from stratcore._design.partitions import Split
from stratcore._methods.joint.pricer import Candidate
from stratcore._methods.tree.annealing import at_prices, within_limits
from stratcore._methods.tree.kernels import grouped
from stratcore._methods.tree.pricer import ColumnPricer
from stratcore._methods.tree.sums import Variables
from stratcore._methods.workspace import Workspace
from stratcore._options.arrays import Floats, Ints
from stratcore._options.definitions import Options
from stratcore._options.errors import StratificationError
from stratcore._options.limits import MAX_COMBINATIONS

# Moves for each combination, and the least and most in all.
_MOVES, _FEWEST_MOVES, _MOST_MOVES = 400, 20_000, 1_500_000
# Each start's first temperature, as a share of the mean cost of a group.
_TEMPERATURES = (0.1, 0.02)
# More than there are starts, so that no two runs share a seed.
_SEEDS_A_TURN = 10
# Moves for each combination in the search on the limits, which pays only where a group has few units
# in the sample.
_MOVES_WITHIN, _FEW_UNITS = 2_500, 10
# Single moves seldom empty a group. So each start has some groups fewer, and must save some units.
_FEWER = ((0, 1), (0, 1), (1, 1), (1, 2), (1, 2), (2, 1), (2, 2), (2, 4))


class GroupPricer(ColumnPricer):
    """A hint is the group of each combination of classes that occurs."""

    def __init__(self, workspace: Workspace, options: Options) -> None:
        super().__init__(workspace, options)
        combination = np.zeros(len(self.units), dtype=np.int64)
        for axis in self.axis_order:
            codes, position = np.unique(self.units.axes[axis], return_inverse=True)
            _, first, combination = np.unique(combination * len(codes) + position, True, True)
        if len(first) > MAX_COMBINATIONS:
            raise StratificationError(
                f"The columns have {len(first):,} combinations of classes, and the limit is "
                f'{MAX_COMBINATIONS:,}. Use fewer or coarser ones, or method="tree".'
            )
        self.combinations = [values[first] for values in self.units.axes]
        each, rows = Variables.of(self.units, np.ones(len(self.units))), np.arange(len(self.units))
        count, *others = (
            grouped(c.reshape(len(rows), -1), rows, combination, len(first)) for c in each
        )
        self.variables = Variables(count[:, 0], *others)

    def heuristic(self, prices: Prices, hint: Any, turn: int) -> list[Candidate]:
        sums = self.variables.sums(prices)
        start = np.zeros(len(sums), dtype=np.int64) if hint is None else hint
        runs = [(heat, seed) for seed, heat in enumerate(_TEMPERATURES, _SEEDS_A_TURN * turn)]
        groupings = self.workspace.tiling.runner.map(
            _run, runs, sums, start, self.most, self.costing, doing="Forming groups"
        )
        return [self.of_split(self._split(group), group) for group in groupings]

    def with_fewer_units(self, best: Candidate, n: Floats, limits: Floats) -> list[Candidate]:
        own = best.found.partition.count
        if self.most < 2 or n[:own].sum() > _FEW_UNITS * self.most:
            return []
        forced = best.strata._replace(factor=np.ones(len(n))).variances(n) * best.factors
        room = limits - forced[:, own:].sum(axis=1)
        if room.min() <= 0:
            return []
        rank = self._numbers(best.hint) - 1
        runs = [
            (seed, rank * max(own - groups, 1) // own, max(n[:own].sum() - units + 1, 2.0))
            for seed, (groups, units) in enumerate(_FEWER)
        ]
        given = self.variables.scaled(room), self.costing
        groupings = self.workspace.tiling.runner.map(_run_within, runs, *given)
        return [self.of_split(self._split(group), group) for group in groupings]

    def _numbers(self, group: Ints) -> Ints:
        """Strata are numbered by their first variable's mean."""
        _, group = np.unique(group, return_inverse=True)
        size, total = (
            np.bincount(group, w) for w in (self.variables.count, self.variables.first[:, 0])
        )
        numbers: Ints = 1 + np.argsort(np.argsort(total / size, kind="stable"))[group]
        return numbers

    def _split(self, group: Ints) -> Split:
        """A class that is new at some split follows most of the units there."""
        stratum = self._numbers(group)

        def below(members: Ints, depth: int) -> Split | int:
            if np.ptp(stratum[members]) == 0:
                return int(stratum[members[0]])
            axis = self.axis_order[depth]
            codes = self.combinations[axis][members]
            branches: dict[Any, list[Any]] = {}
            for code in np.unique(codes):
                own = members[codes == code]
                branch = below(own, depth + 1)
                # Classes that lead straight to one stratum share a branch.
                entry = branches.setdefault(
                    branch if isinstance(branch, int) else (code,), [branch, []]
                )
                entry[1] += own.tolist()
            ordered = sorted(
                branches.values(), key=lambda entry: self.variables.count[entry[1]].sum()
            )
            classes = [
                self.columns.classes_among(axis, self.combinations[axis][own]) for _, own in ordered
            ]
            return Split(axis, (), [branch for branch, _ in ordered], classes)

        root = below(np.arange(len(group)), 0)
        return Split(0, (), [1]) if isinstance(root, int) else root


def _run(run: tuple[float, int], sums: Floats, start: Ints, most: int, costing: Floats) -> Ints:
    moves = int(np.clip(_MOVES * len(sums), _FEWEST_MOVES, _MOST_MOVES))
    return at_prices(sums, start, most, costing, run[0], moves, run[1])


def _run_within(run: tuple[int, Ints, float], sums: Floats, costing: Floats) -> Ints:
    seed, start, n = run
    moves = int(np.clip(_MOVES_WITHIN * len(sums), _FEWEST_MOVES, _MOST_MOVES))
    return within_limits(sums, start, int(start.max()) + 1, costing, n, moves, seed)
