"""One step of the alternation on data: the best cuts of one axis, with the other's fixed.

A stratum's cost is then a sum over the fixed axis's bands, and the one-way programme applies. A step
is kept only if it improves the true score, so the score never rises.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from stratcore._kernels.fields import make_costing
from stratcore._kernels.programme import Tiling, backtrack_sweep, sweep
from stratcore._methods.alternation import alternate
from stratcore._methods.exact.blocks import cover
from stratcore._methods.two_way.ranks import RankedRows
from stratcore._methods.two_way.score import Score
from stratcore._options.arrays import Ints
from stratcore._options.definitions import Options

# A stop for a run that only creeps.
_MOST_STEPS = 200
# A step tries this many cuts over the whole axis, and those at these distances from the present
# ones: up to the share 1 / _REACH of the axis, beyond which the others are near enough.
_GRID, _REACH = 128, 16
_NEARBY = np.unique(np.rint(1.5 ** np.arange(40))).astype(np.int64)


class Scored(NamedTuple):
    cuts: list[Ints]
    score: Score


class Steps:
    def __init__(
        self,
        rows: RankedRows,
        score: Callable[[Sequence[Ints]], Score],
        options: Options,
        tiling: Tiling,
    ) -> None:
        self.rows, self.score, self.options, self.tiling = rows, score, options, tiling
        self._grids = [cover(axis.points, 0, len(axis.points), _GRID)[:, 0] for axis in rows.axes]
        self._steps: dict[tuple[object, ...], Scored] = {}

    def run(self, cuts: list[Ints], first: int) -> list[Scored]:
        """From these cuts and this axis, each improvement until there is none."""
        start = Scored(cuts, self.score(cuts))
        return alternate(start, self._step, range(first, _MOST_STEPS), len(cuts))

    def _step(self, present: Scored, free: int) -> tuple[Scored, bool]:
        # Runs from different starts soon meet, and need not be followed twice.
        key = (free, *(axis.tobytes() for axis in present.cuts))
        if key not in self._steps:
            self._steps[key] = self._best_cuts(*present, free)
        trial = self._steps[key]
        improved = trial.score.rank < present.score.rank
        return (trial if improved else present), improved

    def _best_cuts(self, cuts: list[Ints], score: Score, free: int) -> Scored:
        options, present = self.options, cuts[free]
        if len(present) == 2:
            return Scored(cuts, score)
        nearby = _NEARBY[present[-1] > _REACH * _NEARBY]
        around = np.add.outer(present[1:-1], np.concatenate([-nearby, nearby])).ravel()
        tried = np.unique(np.concatenate([self._grids[free], present, around.clip(0, present[-1])]))
        fine = [tried if a == free else axis for a, axis in enumerate(cuts)]
        sums = self.rows.along(free, fine, score.weights, options.ddof)
        costing = make_costing(
            score.kind,
            price=score.price,
            rate=score.rate,
            min_sample=options.min_sample,
            least_share=options.least_share,
            min_size=options.min_size,
            ddof=options.ddof,
            bands=len(cuts[1 - free]) - 1,
        )
        stages = np.ones(len(present) - 1)
        values = sweep(sums, costing, stages, self.tiling)
        best = tried[backtrack_sweep(sums, values, costing, stages)]
        if np.array_equal(best, present):
            return Scored(cuts, score)
        trial = [best if a == free else axis for a, axis in enumerate(cuts)]
        return Scored(trial, self.score(trial))
