"""Rows ranked along each axis, and their sums over cells."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratcore._data.moments import Moments, of_units
from stratcore._data.points import Points, from_units
from stratcore._data.units import Units
from stratcore._kernels.fields import band_table
from stratcore._options.arrays import Floats, Ints


class RankedAxis(NamedTuple):
    """The distinct values, and the one that each row has."""

    points: Points
    rank: Ints

    def band(self, cuts: Ints) -> Ints:
        """For each row, the gap between `cuts` that it lies in."""
        return np.repeat(np.arange(len(cuts) - 1), np.diff(cuts))[self.rank]


class RankedRows:
    def __init__(self, units: Units) -> None:
        self.units = units
        self.axes = [
            RankedAxis(from_units(values), np.unique(values, return_inverse=True)[1])
            for values in self.units.axes
        ]
        values = [variable.expected for variable in units.study.values()]
        self._centred = [y - np.median(y) if len(y) else y for y in values]

    def cells(self, cuts: Sequence[Ints]) -> dict[str, Moments]:
        """Each study variable's moments in each cell. The last axis changes fastest."""
        cell, count = self._cell(self.axes, cuts)
        return {n: of_units(*y).merged(cell, count) for n, y in self.units.study.items()}

    def along(self, free: int, cuts: Sequence[Ints], weights: Floats, ddof: int) -> Floats:
        """The band table for the free axis's `cuts`, with each variable's variance weighted."""
        order = [a for a in range(len(self.axes)) if a != free] + [free]
        cell, count = self._cell([self.axes[a] for a in order], [cuts[a] for a in order])

        def summed(values: Floats | None) -> Floats:
            return np.bincount(cell, values, count).reshape(-1, len(cuts[free]) - 1).astype(float)

        scaled = [np.sqrt(weight) * y for weight, y in zip(weights, self._centred, strict=True)]
        first = np.stack([summed(y) for y in scaled], axis=1)
        second = summed(np.sum([y * y for y in scaled], axis=0))
        residual_sum = np.zeros(second.shape)
        for weight, variable in zip(weights, self.units.study.values(), strict=True):
            if variable.residual is not None:
                residual_sum += weight * summed(variable.residual)
        return band_table(summed(None), first, second, residual_sum, ddof)

    def _cell(self, axes: Sequence[RankedAxis], cuts: Sequence[Ints]) -> tuple[Ints, int]:
        cell, count = axes[0].band(cuts[0]), len(cuts[0]) - 1
        for axis, axis_cuts in zip(axes[1:], cuts[1:], strict=True):
            bands = len(axis_cuts) - 1
            cell = cell * bands + axis.band(axis_cuts)
            count *= bands
        return cell, count
