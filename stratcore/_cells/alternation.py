"""Improve one axis at a time until neither can be (Danish, Ismail and Subzar, equations 24 and 25).

With the other axis fixed, a stratum's cost is a sum over that axis's bands, and the one-way
programme applies. A step is kept only if it improves the true score, so the score never rises.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from stratcore._arrays import Floats, Ints
from stratcore._cells.table import Table
from stratcore._exact.blocks import cover
from stratcore._options import Options
from stratcore._search.layout import make_rule
from stratcore._search.programme import Tiling, backtrack_sweep, sweep

_GRID, _MOST_STEPS = 128, 200
# Besides the grid, a step tries the cuts at these distances from the present ones.
_NEARBY = np.unique(np.rint(1.5 ** np.arange(40))).astype(np.int64)


class Score(NamedTuple):
    """How good some cells are (lower `rank` is better), and the additive cost that mimics it."""

    rank: tuple[float, ...]
    kind: int
    price: float
    weights: Floats


class Run(NamedTuple):
    cuts: list[Ints]
    ranks: list[tuple[float, ...]]


class Alternation:
    def __init__(
        self,
        table: Table,
        score: Callable[[Sequence[Ints]], Score],
        options: Options,
        tiling: Tiling,
    ) -> None:
        self.table, self.score, self.options, self.tiling = table, score, options, tiling
        self._grids = [cover(axis.points, 0, len(axis.points), _GRID)[:, 0] for axis in table.axes]
        self._steps: dict[tuple[object, ...], tuple[list[Ints], Score]] = {}

    def run(self, cuts: list[Ints], first: int) -> Run:
        score, idle = self.score(cuts), 0
        ranks = [score.rank]
        for turn in range(first, _MOST_STEPS):
            # Runs from different starts soon meet, and need not be followed twice.
            key = (turn % len(cuts), *(axis.tobytes() for axis in cuts))
            if key not in self._steps:
                self._steps[key] = self._step(cuts, turn % len(cuts), score)
            trial, trial_score = self._steps[key]
            idle += 1
            if trial_score.rank < score.rank:
                cuts, score, idle = trial, trial_score, 0
                ranks.append(score.rank)
            if idle == len(cuts):
                break
        return Run(cuts, ranks)

    def _step(self, cuts: list[Ints], free: int, score: Score) -> tuple[list[Ints], Score]:
        options, present = self.options, cuts[free]
        if len(present) == 2:
            return cuts, score
        nearby = _NEARBY[present[-1] > 16 * _NEARBY]
        around = np.add.outer(present[1:-1], np.concatenate([-nearby, nearby])).ravel()
        tried = np.unique(np.concatenate([self._grids[free], present, around.clip(0, present[-1])]))
        fine = [tried if a == free else axis for a, axis in enumerate(cuts)]
        sums = self.table.along(free, fine, score.weights, options.ddof)
        rule = make_rule(
            score.kind,
            price=score.price,
            min_sample=options.min_sample,
            min_size=options.min_size,
            ddof=options.ddof,
            bands=1 if len(cuts) == 1 else len(cuts[1 - free]) - 1,
        )
        stages = np.ones(len(present) - 1)
        best = tried[backtrack_sweep(sums, sweep(sums, rule, stages, self.tiling), rule, stages)]
        if np.array_equal(best, present):
            return cuts, score
        trial = [best if a == free else axis for a, axis in enumerate(cuts)]
        return trial, self.score(trial)
