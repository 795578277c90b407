"""Centred moments of groups of units, which merge without loss of precision."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratcore._kernels.stratum_variance import surviving, unit_variance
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

        def summed(values: Floats) -> Floats:
            return np.bincount(group, values, groups).astype(float, copy=False)

        # Measuring from a member of each group keeps a constant group's variance at zero.
        origin = np.zeros(groups)
        origin[group] = self.mean
        offset = self.mean - origin[group]
        size = summed(self.size)
        shift = summed(self.size * offset) / np.maximum(size, 1e-300)
        squares = summed(self.squares + self.size * (offset - shift[group]) ** 2)
        return Moments(size, origin + shift, squares, summed(self.residual))

    def pooled(self) -> "Moments":
        return self.merged(np.zeros(len(self.size), dtype=np.int64), 1)


def of_units(mean: Floats, residual: Floats | None = None) -> Moments:
    """Each unit as a group of its own."""
    zero = np.broadcast_to(0.0, mean.shape)
    return Moments(
        np.broadcast_to(1.0, mean.shape), mean, zero, zero if residual is None else residual
    )


def joined(parts: Sequence[Moments]) -> Moments:
    return Moments(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))
