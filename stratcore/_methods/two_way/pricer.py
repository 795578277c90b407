"""The cheapest grid that the alternation finds at given prices."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from stratcore._allocation.target import Prices
from stratcore._design.partitions import Intervals
from stratcore._kernels.fields import PRICED
from stratcore._methods.exact.problem import spaced_cuts
from stratcore._methods.joint.pricer import Candidate, Pricer
from stratcore._methods.two_way.search import counts_of, grid_at, ranked_rows
from stratcore._methods.two_way.starts import starts
from stratcore._methods.two_way.steps import Score, Steps
from stratcore._methods.workspace import Workspace
from stratcore._options.arrays import Ints
from stratcore._options.definitions import Options

_AFRESH_AT_TURN = 3


class GridPricer(Pricer):
    def __init__(self, workspace: Workspace, options: Options) -> None:
        super().__init__(workspace, options)
        self.rows = ranked_rows(workspace)
        self.starts = starts(self.rows, counts_of(options), options)

    def cheap(self, prices: Prices, hint: Any, turn: int) -> list[Candidate]:
        steps = Steps(self.rows, partial(self._score, prices), self.options, self.workspace.tiling)
        begun = [] if hint is None else [self._cuts(hint)]
        if hint is None or turn == _AFRESH_AT_TURN:
            begun += self.starts
        ends = [steps.run(cuts, first)[-1] for cuts in begun for first in (0, 1)]
        return [self._at(end.cuts) for end in sorted(ends, key=lambda end: end.score.rank)[:3]]

    def _cuts(self, boundaries: Sequence[Any]) -> list[Ints]:
        """The hint may come from other units, where there is a cut-off."""
        cuts = []
        for axis, inner in zip(self.rows.axes, boundaries, strict=True):
            min_size = min(self.options.min_size, axis.points.size)
            cuts.append(spaced_cuts(axis.points, Intervals(inner).cuts(axis.points), min_size))
        return cuts

    def _at(self, cuts: Sequence[Ints]) -> Candidate:
        found = grid_at(self.workspace, cuts)
        return self.candidate(found, found.partition.boundaries)

    def _score(self, prices: Prices, cuts: Sequence[Ints]) -> Score:
        candidate = self._at(cuts)
        cost, rate = float(np.mean(candidate.strata.cost)), float(np.mean(candidate.strata.rate))
        return Score((candidate.value(prices),), PRICED, cost, prices.variance, rate)
