"""A take-none stratum for any shape of strata: the units with x up to a cut-off."""

import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stratcore._allocation.target import Prices
from stratcore._design.partitions import Partition
from stratcore._design.stratification import Found, Origin
from stratcore._methods.joint.pricer import Candidate, MakePricer, Pricer
from stratcore._methods.workspace import Workspace
from stratcore._options.definitions import Options
from stratcore._options.errors import TooManyStrata

# The cut-offs that are tried, as shares of the units below them.
_SHARES = np.array([0.01, 0.02, 0.05, *np.arange(0.1, 0.85, 0.05)])


class _Hint(NamedTuple):
    partition: Partition
    inner: Any


def with_any_cut_off(shape: MakePricer, workspace: Workspace, options: Options) -> Pricer:
    return (
        _WithCutOff(workspace, options, shape) if options.take_none else shape(workspace, options)
    )


class _WithCutOff(Pricer):
    """The cut-off is chosen for the best strata so far, and the strata are then sought above it."""

    def __init__(self, workspace: Workspace, options: Options, shape: MakePricer) -> None:
        super().__init__(workspace, options)
        self.shape, self.plain = shape, options.changed(take_none=False)
        self.uncut = shape(workspace, self.plain)
        self.cut_offs = np.unique(
            np.quantile(self.population.free.rows.axes[0], _SHARES, method="lower")
        )

    def heuristic(self, prices: Prices, hint: _Hint | None, turn: int) -> list[Candidate]:
        uncut = self.uncut.heuristic(prices, None if hint is None else hint.inner, turn)
        found = [self._around(None, inner) for inner in uncut]
        if hint is None or not len(self.cut_offs):
            return found
        cut_off = min(self.cut_offs.tolist(), key=lambda x: self._value(prices, x, hint.partition))
        try:
            above = self.workspace.cached(("above", cut_off), lambda: self._above(cut_off))
            found += [
                self._around(cut_off, inner) for inner in above.heuristic(prices, hint.inner, turn)
            ]
        except TooManyStrata:  # too few units are left
            pass
        return found

    def keeping(self, units: float) -> Pricer:
        x = np.sort(self.population.free.rows.axes[0])
        # The units below this value are as many as may be left out, or fewer.
        lowest_kept = x[min(int(self.outline().size - units), len(x) - 1)]
        highest = x[x < lowest_kept][-1:]
        fewer = copy.copy(self)
        fewer.cut_offs = np.union1d(self.cut_offs[self.cut_offs < lowest_kept], highest)
        return fewer

    def _above(self, cut_off: float) -> Pricer:
        _, above = self.population.free.split_at(cut_off)
        nothing, _ = above.split_at(-np.inf)
        population = replace(self.population, rest=above, certain=nothing, take_all_above=None)
        if not above:
            raise TooManyStrata
        return self.shape(Workspace(population, self.plain, self.workspace.tiling), self.plain)

    def _value(self, prices: Prices, cut_off: float, partition: Partition) -> float:
        """Of the same strata, less the units that are left out."""
        below, above = self.population.free.split_at(cut_off)
        if not above:
            return np.inf
        left_out = self.options.bias_penalty * np.array([m.total() for m in below.totals.values()])
        rest = Found(partition, partition.moments(above), Origin("trial"))
        return self.candidate(rest).value(prices) + float(prices.bias @ left_out)

    def _around(self, cut_off: float | None, inner: Candidate) -> Candidate:
        found, hint = inner.found, _Hint(inner.found.partition, inner.hint)
        if cut_off is not None:
            partition = found.partition.with_cut_off(cut_off)
            study = partition.moments(self.population.free)
            found = Found(partition, study, found.origin, take_none=partition.below_cut_off)
        return self.candidate(found, hint)
