"""Centred moments of groups of units, which merge without loss of precision."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratcore._kernels.compiling import for_kernel, kernel
from stratcore._kernels.stratum_variance import surviving, unit_variance
from stratcore._kernels.tolerances import TINY
from stratcore._options.arrays import Floats, Ints


class Moments(NamedTuple):
    """For each group: its units, and the study variable's mean and centred sum of squares.

    Under a model those are of the predictions, and `residual` sums the variance about them.
    """

    size: Floats
    mean: Floats
    squares: Floats
    residual: Floats

    def variance(self, ddof: int) -> Floats:
        """S², or its expectation under a model."""
        variance: Floats = unit_variance(self.size, self.squares, self.residual, ddof)
        return variance

    def surviving(self, chance: Floats) -> "Moments":
        """Where y is zero but for this chance in each group."""
        return Moments(self.size, *surviving(*self, chance))

    def variance_factor(self, ddof: int) -> Floats:
        """N² S², by which 1 / n - 1 / N is multiplied in the variance of the estimated total."""
        return self.size**2 * self.variance(ddof)

    def total(self) -> float:
        return float((self.size * self.mean).sum())

    def take(self, index: Ints | slice) -> "Moments":
        return Moments(*(column[index] for column in self))

    def merged(self, group: Ints, groups: int) -> "Moments":
        """The moments of larger groups, where row i belongs to `group[i]`."""
        return Moments(
            *_merged(np.require(group, np.int64, ["C", "W"]), groups, *self.for_kernels())
        )

    def for_kernels(self) -> tuple[Floats, Floats, Floats, Floats]:
        """A column that is all zeros, or for the sizes all ones, is empty."""
        size, mean, squares, residual = self
        spread = _unless_all(0.0, squares), _unless_all(0.0, residual)
        return _unless_all(1.0, size), for_kernel(mean), *spread

    def pooled(self) -> "Moments":
        return self.merged(np.zeros(len(self.size), dtype=np.int64), 1)


def _unless_all(usual: float, column: Floats) -> Floats:
    distinct = column if column.strides[0] else column[:1]
    return for_kernel(column) if np.any(distinct != usual) else np.empty(0)


@kernel
def _merged(
    group: Ints, groups: int, size: Floats, mean: Floats, squares: Floats, residual: Floats
) -> Floats:
    """Measuring from a member of each group keeps a constant group's variance at zero."""
    merged, shift = np.zeros((4, groups)), np.zeros(groups)
    sizes, origin, sums, residual_sum = merged[0], merged[1], merged[2], merged[3]
    for row in range(len(group)):
        origin[np.uint64(group[row])] = mean[row]
    for row in range(len(group)):
        own, units = np.uint64(group[row]), size[row] if len(size) else 1.0
        sizes[own] += units
        shift[own] += units * (mean[row] - origin[own])
    for at in range(groups):
        shift[at] /= max(sizes[at], TINY)
    for row in range(len(group)):
        own, units = np.uint64(group[row]), size[row] if len(size) else 1.0
        deviation = mean[row] - origin[own] - shift[own]
        sums[own] += (squares[row] if len(squares) else 0.0) + units * deviation**2
        if len(residual):
            residual_sum[own] += residual[row]
    for at in range(groups):
        origin[at] += shift[at]
    return merged


def of_units(mean: Floats, residual: Floats | None = None) -> Moments:
    """Each unit as a group of its own."""
    zero = np.broadcast_to(0.0, mean.shape)
    return Moments(
        np.broadcast_to(1.0, mean.shape), mean, zero, zero if residual is None else residual
    )


def joined(parts: Sequence[Moments]) -> Moments:
    return Moments(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))
