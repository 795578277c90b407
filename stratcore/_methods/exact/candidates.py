"""The cuts that may still be part of the best design, and the passes of the programme over them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stratcore._kernels import fields as at
from stratcore._kernels.programme import Layer, Tiling, backtrack_layers, through_layers
from stratcore._kernels.runner import Pulse
from stratcore._kernels.tiles import cost_matrix
from stratcore._kernels.tolerances import MARGIN
from stratcore._methods.exact import blocks
from stratcore._methods.exact.problem import Problem
from stratcore._methods.exact.states import (
    SPENT,
    VARIANCE,
    Caps,
    States,
    joinable,
    path_to,
    state_layers,
)
from stratcore._options.arrays import Flags, Floats, Ints

# An objective is flat if a level of this many cells leaves more than this share of its blocks alive.
_MANY_CELLS, _MOST_ALIVE = 2e5, 0.9
# The first level's blocks. With fewer, a stratum's stretch is too short for its bound to prune.
_FIRST_BLOCKS, _FIRST_BLOCKS_A_STRATUM = 48, 8
_NO_CUTS = np.zeros(0, dtype=np.int64)


class OutOfWork(Exception):
    """The search reached `max_work`, or would spend much of it for nothing."""


@dataclass
class Effort:
    """How a search may run, and the cells of the objective matrix that it has evaluated."""

    tiling: Tiling = field(default_factory=Tiling)
    limit: float = np.inf
    used: float = 0.0

    def __post_init__(self) -> None:
        self.pulse = Pulse()

    def spend(self, cells: float) -> None:
        if self.used + cells > self.limit:
            raise OutOfWork
        self.used += cells


class Solution(NamedTuple):
    cost: float
    variance: float
    cuts: Ints


class CandidateCuts:
    """For each of the L + 1 cuts of a design, the blocks in which it may lie.

    `is_flat` says that many blocks were tried, and next to none could be ruled out.
    """

    def __init__(
        self, problem: Problem, alive: Sequence[Ints], effort: Effort, is_flat: bool = False
    ) -> None:
        self.problem, self.alive, self.effort, self.is_flat = problem, alive, effort, is_flat
        self.blocks = sum(map(len, alive))

    @cached_property
    def _nodes(self) -> list[tuple[Layer, Ints]]:
        points = self.problem.points
        made = {id(rows): rows for rows in self.alive}  # at first the stages share their blocks
        # A scanned block has two nodes. That does not pay where it has only two cuts, nor on a flat
        # objective, where a stratum with no stretch of its own loses whole blocks at no cost.
        scan = not (points.ordered or self.is_flat) and points.can_scan and self._widest > 2
        built = {key: blocks.nodes(points, rows, scan) for key, rows in made.items()}
        return [built[id(rows)] for rows in self.alive]

    @cached_property
    def layers(self) -> list[Layer]:
        return [layer for layer, _ in self._nodes]

    @cached_property
    def cells(self) -> int:
        return sum(len(a) * len(b) for (_, a), (_, b) in pairwise(self._nodes))

    @cached_property
    def start(self) -> Floats:
        """A bound on the error of leaving out the units below each node of the first layer.

        Their squared total lies above its tangent at the block's first cut.
        """
        problem, ((enter, _), owner) = self.problem, self._nodes[0]
        if not problem.last_start:
            return np.zeros(len(owner))
        first = self.alive[0][owner, 0]
        nearest = np.maximum(enter[at.EDGE] + problem.points.centre, 0.0) * (1 - MARGIN)
        claimed = problem.bias_penalty * (enter[at.CLAIM] * nearest - enter[at.DRIFT])
        start: Floats = problem.left_out_error(first) + 2 * problem.bias(first) * claimed
        return start

    @classmethod
    def everywhere(cls, problem: Problem, effort: Effort) -> "CandidateCuts":
        points = problem.points
        count = max(_FIRST_BLOCKS, _FIRST_BLOCKS_A_STRATUM * problem.n_strata)
        inner = blocks.cover(points, 0, len(points), count)
        first = blocks.cover(points, 0, problem.last_start, count) if problem.last_start else None
        ends = blocks.single(np.array([0, len(points)]))
        alive = [ends[:1] if first is None else first, *[inner] * (problem.n_strata - 1), ends[1:]]
        return cls(problem, alive, effort)

    @cached_property
    def _widest(self) -> int:
        """The most cuts in a block."""
        every = np.concatenate(self.alive)
        return int((every[:, 1] - every[:, 0]).max(initial=0)) + 1

    @property
    def are_cuts(self) -> bool:
        return self._widest == 1

    def sample(self, known: Ints | None) -> "CandidateCuts":
        """A real cut from each block, and the cuts of any known design."""
        stages = self.alive[:-1]
        also = [_NO_CUTS] * len(stages) if known is None else known[:-1, None]
        if self.problem.least_share:
            middles = [blocks.middles(rows, _NO_CUTS)[:, 0] for rows in stages[1:]]
            filled = [np.union1d(cuts, self.problem.whole_weight_cuts(cuts)) for cuts in middles]
            stages = [stages[0], *map(blocks.single, filled)]
        alive = [*map(blocks.middles, stages, also), self.alive[-1]]
        return CandidateCuts(self.problem, alive, self.effort)

    def holds(self, cuts: Ints) -> bool:
        pairs = zip(self.alive, cuts, strict=True)
        return all(np.any((rows[:, 0] <= cut) & (cut <= rows[:, 1])) for rows, cut in pairs)

    def separating(self, one: Ints, other: Ints) -> list["CandidateCuts"]:
        """Two parts, divided midway where the designs differ most; none if one would be empty."""
        stage = int(np.argmax(np.abs(one - other)))
        rows = self.alive[stage]
        low = rows.sum(axis=1) <= one[stage] + other[stage]
        if low.all() or not low.any():
            return []
        before, after = self.alive[:stage], self.alive[stage + 1 :]
        halves = [[*before, rows[side], *after] for side in (low, ~low)]
        return [CandidateCuts(self.problem, alive, self.effort) for alive in halves]

    def surviving(self, keep: Sequence[Flags]) -> list[Ints]:
        """Each stage's blocks that have a flagged node."""
        alive = []
        for rows, (_, owner), flags in zip(self.alive, self._nodes, keep, strict=True):
            kept = np.zeros(len(rows), dtype=bool)
            kept[owner[flags]] = True
            alive.append(rows.compress(kept, axis=0))
        return alive

    def halved(self, alive: Sequence[Ints]) -> "CandidateCuts":
        finer = [blocks.halved(self.problem.points, rows) for rows in alive]
        is_tried = self.cells > _MANY_CELLS
        is_flat = is_tried and sum(map(len, alive)) > _MOST_ALIVE * self.blocks
        return CandidateCuts(self.problem, finer, self.effort, is_flat)

    @property
    def cells_of_cuts(self) -> float:
        """Those of one pass, if no more blocks are ruled out."""
        cuts = np.array([np.sum(rows[:, 1] - rows[:, 0] + 1.0) for rows in self.alive])
        return float(cuts[1:] @ cuts[:-1])

    def forward(self, costings: Floats) -> list[Floats]:
        """The least value of reaching each node."""
        self.effort.spend(self.cells)
        return through_layers(self.layers, self.start, costings, self.effort.tiling)

    def backward(self, costings: Floats) -> list[Floats]:
        """The least value from each node to the end."""
        self.effort.spend(self.cells)
        return through_layers(*self._mirrored(costings), self.effort.tiling)[::-1]

    def best_cuts(self, costings: Floats) -> tuple[float, Ints]:
        """The least value, and cuts that attain it. The blocks are single cuts."""
        values = self.forward(costings)
        return float(values[-1][0]), self._cuts(backtrack_layers(self.layers, values, costings))

    def all_cuts(self, costings: Floats, ceiling: float, most: int) -> Ints | None:
        """A row for each design within the ceiling, or None past `most`. The blocks are single cuts."""
        behind = self.backward(costings)
        paths = np.flatnonzero(self.start + behind[0] <= ceiling)[:, None]
        values = self.start[paths[:, 0]]
        for k, costing in enumerate(costings):
            sources, source = np.unique(paths[:, -1], return_inverse=True)
            costs = cost_matrix(self.layers[k].leave, sources, self.layers[k + 1].enter, costing)
            reached = values[:, None] + costs[source]
            path, node = np.nonzero(reached + behind[k + 1] <= ceiling)
            if len(path) > most:
                return None
            paths, values = np.column_stack([paths[path], node]), reached[path, node]
        return np.column_stack(
            [rows[nodes, 0] for rows, nodes in zip(self.alive, paths.T, strict=True)]
        )

    def frontier(self, costings: Floats, caps: Caps) -> list[Solution]:
        """The least variance at each cost within the caps. The blocks are single cuts."""
        states = self._states(self.layers, self.start, costings, self.backward(costings), caps)
        return [
            Solution(row[SPENT], row[VARIANCE], self._cuts(path_to(states, state)))
            for state, row in enumerate(states[-1].rows.tolist())
        ]

    def reachable(
        self,
        costings: Floats,
        caps: Caps,
        ahead: Sequence[Floats],
        behind: Sequence[Floats],
        corners: Floats,
    ) -> tuple[list[Flags], Floats]:
        """The nodes on a path that ends within a corner, and bounds on every path's solution."""
        before = self._states(self.layers, self.start, costings, behind, caps)
        after = self._states(*self._mirrored(costings), ahead[::-1], caps)[::-1]
        keep = [joinable(a, b, corners) for a, b in zip(before, after, strict=True)]
        return keep, before[-1].rows

    def _states(
        self,
        layers: list[Layer],
        start: Floats,
        costings: Floats,
        rest: Sequence[Floats],
        caps: Caps,
    ) -> list[States]:
        allowance = self.effort.limit - self.effort.used
        states, work = state_layers(layers, start, costings, rest, caps, allowance)
        if states is None:
            self.effort.used = self.effort.limit
            raise OutOfWork
        self.effort.used += work
        return states

    def _mirrored(self, costings: Floats) -> tuple[list[Layer], Floats, Floats]:
        back = costings[::-1].copy()
        back[:, at.DIRECTION] = -1
        return [Layer(leave, enter) for enter, leave in self.layers[::-1]], np.zeros(1), back

    def _cuts(self, path: Sequence[int]) -> Ints:
        return np.array([rows[node, 0] for rows, node in zip(self.alive, path, strict=True)])
