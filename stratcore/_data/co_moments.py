"""Centred moments of two variables in groups of units, which merge without loss of precision."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratcore._kernels.compiling import for_kernel, kernel
from stratcore._options.arrays import Floats, Ints

_ROUNDING = 1e-12  # what is left of a sum of squares about an exact line, as a share of it


class CoMoments(NamedTuple):
    """For each group: its units, the means of x and y, and their centred sums of products."""

    size: Floats
    x: Floats
    y: Floats
    xx: Floats
    xy: Floats
    yy: Floats

    @classmethod
    def of_units(cls, x: Floats, y: Floats) -> "CoMoments":
        """Each unit as a group of its own."""
        zero = np.zeros(len(x))
        return cls(np.ones(len(x)), x, y, zero, zero, zero)

    @classmethod
    def joined(cls, parts: Sequence["CoMoments"]) -> "CoMoments":
        return cls(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))

    def take(self, index: Ints | slice) -> "CoMoments":
        return CoMoments(*(column[index] for column in self))

    def merged(self, group: Ints, groups: int) -> "CoMoments":
        """The moments of larger groups, where row i belongs to `group[i]`."""
        return CoMoments(
            *_merged(np.require(group, np.int64, ["C", "W"]), groups, *map(for_kernel, self))
        )

    def pooled(self) -> "CoMoments":
        return self.merged(np.zeros(len(self.size), dtype=np.int64), 1)

    def squares_along(self, slope: Floats | float) -> Floats:
        """Each group's centred sum of squares of y - slope x."""
        squares: Floats = self.yy - 2 * slope * self.xy + slope**2 * self.xx
        squares[squares <= _ROUNDING * self.yy] = 0.0
        return squares


@kernel
def _merged(
    group: Ints, groups: int, size: Floats, x: Floats, y: Floats, xx: Floats, xy: Floats, yy: Floats
) -> Floats:
    """Measuring from a member of each group keeps a constant's mean exact."""
    sums, shift = np.zeros((6, groups)), np.zeros((2, groups))
    for row in range(len(group)):
        own = np.uint64(group[row])
        if sums[0, own] == 0:
            sums[1, own], sums[2, own] = x[row], y[row]
        sums[0, own] += size[row]
        shift[0, own] += size[row] * (x[row] - sums[1, own])
        shift[1, own] += size[row] * (y[row] - sums[2, own])
    for at in range(groups):
        if sums[0, at] > 0:
            shift[0, at] /= sums[0, at]
            shift[1, at] /= sums[0, at]
    for row in range(len(group)):
        own = np.uint64(group[row])
        dx, dy = x[row] - sums[1, own] - shift[0, own], y[row] - sums[2, own] - shift[1, own]
        sums[3, own] += xx[row] + size[row] * dx * dx
        sums[4, own] += xy[row] + size[row] * dx * dy
        sums[5, own] += yy[row] + size[row] * dy * dy
    for at in range(groups):
        sums[1, at] += shift[0, at]
        sums[2, at] += shift[1, at]
    return sums
