"""Pairs (x, y), summarised in narrow bins of x. Summaries of parts merge into that of the whole.

A bin is the values that share their leading bits. The number of bits is the most that leaves few
enough bins, so the bins do not depend on how the pairs were ordered or split.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from stratcore._kernels.compiling import for_kernel, kernel
from stratcore._options.arrays import Flags, Floats, Ints

_MOST_BINS = 2048  # a bin is then about 1% wide, even where x spans ten powers of ten
_ROUNDING = 1e-12  # what is left of a sum of squares about an exact line, as a share of it


class Pairs(NamedTuple):
    """For each bin, in rising order: its pairs, their means, and their centred sums of products.

    `key` is the bin's leading bits, once the last `dropped_bits` are gone. Zeros have the key 0.
    """

    key: Ints
    dropped_bits: int
    size: Floats
    x: Floats
    y: Floats
    xx: Floats
    xy: Floats
    yy: Floats

    @classmethod
    def of(
        cls, x: Floats, y: Floats, size: Floats | None = None, yy: Floats | None = None
    ) -> "Pairs":
        """Pairs with a missing value are left out. A row may stand for `size` pairs with one x."""
        zero = np.zeros(len(x))
        size, yy = (zero + 1 if size is None else size), (zero if yy is None else yy)
        columns = [size, x, y, zero, zero, yy]
        known = ~np.isnan(x + y)
        if not known.all():
            columns = [column[known] for column in columns]
        magnitude = np.abs(columns[1]).view(np.int64)
        return _binned(cls(np.where(columns[1] < 0, -magnitude, magnitude), 0, *columns))

    @classmethod
    def merged(cls, parts: Sequence["Pairs"]) -> "Pairs":
        dropped = max(part.dropped_bits for part in parts)
        key = np.concatenate([_shortened(p.key, dropped - p.dropped_bits) for p in parts])
        columns = (np.concatenate(column) for column in zip(*(p[2:] for p in parts), strict=True))
        return _binned(cls(key, dropped, *columns))

    @property
    def total(self) -> int:
        return int(self.size.sum())

    def take(self, index: slice | Flags) -> "Pairs":
        return Pairs(self.key[index], self.dropped_bits, *(column[index] for column in self[2:]))

    def mirrored(self) -> "Pairs":
        """The pairs (-x, -y)."""
        turned = self.take(slice(None, None, -1))
        return turned._replace(key=-turned.key, x=-turned.x, y=-turned.y)

    def squares_about(self, mean: Floats, slope: Floats) -> Floats:
        """Each bin's sum of squares about a line that has this value and slope at its mean x."""
        within = np.maximum(self.yy - 2 * slope * self.xy + slope**2 * self.xx, 0.0)
        within[within <= _ROUNDING * self.yy] = 0.0
        squares: Floats = within + self.size * (self.y - mean) ** 2
        return squares


def _shortened(key: Ints, bits: int) -> Ints:
    """Rounds away from zero, so that only zeros ever have the key 0."""
    shorter: Ints = np.sign(key) * (((np.abs(key) - 1) >> bits) + 1)
    return shorter


def _bits_to_drop(key: Ints) -> int:
    """The fewest that leave few enough bins."""
    distinct = np.unique(key)
    fewest, most = 0, 62
    while len(distinct) > _MOST_BINS and fewest < most:
        bits = (fewest + most) // 2
        if np.count_nonzero(np.diff(_shortened(distinct, bits))) < _MOST_BINS:
            most = bits
        else:
            fewest = bits + 1
    return fewest


def _binned(pairs: Pairs) -> Pairs:
    # All the keys need to lose at least as many bits as some of them do.
    first = _bits_to_drop(pairs.key[:: len(pairs.key) // (8 * _MOST_BINS) + 1])
    group, fine = pd.factorize(_shortened(pairs.key, first))
    further = _bits_to_drop(fine)
    key, coarse = np.unique(_shortened(fine, further), return_inverse=True)
    columns = map(for_kernel, pairs[2:])
    return Pairs(
        key, pairs.dropped_bits + first + further, *_summed(coarse[group], len(key), *columns)
    )


@kernel
def _summed(
    group: Ints, bins: int, size: Floats, x: Floats, y: Floats, xx: Floats, xy: Floats, yy: Floats
) -> Floats:
    """Those six columns for each bin. Measuring from one of its rows keeps a constant's mean exact."""
    sums, shift = np.zeros((6, bins)), np.zeros((2, bins))
    for row, own in enumerate(group):
        if sums[0, own] == 0:
            sums[1, own], sums[2, own] = x[row], y[row]
        sums[0, own] += size[row]
        shift[0, own] += size[row] * (x[row] - sums[1, own])
        shift[1, own] += size[row] * (y[row] - sums[2, own])
    for own in range(bins):
        shift[0, own] /= sums[0, own]
        shift[1, own] /= sums[0, own]
    for row, own in enumerate(group):
        dx, dy = x[row] - sums[1, own] - shift[0, own], y[row] - sums[2, own] - shift[1, own]
        sums[3, own] += xx[row] + size[row] * dx * dx
        sums[4, own] += xy[row] + size[row] * dx * dy
        sums[5, own] += yy[row] + size[row] * dy * dy
    for own in range(bins):
        sums[1, own] += shift[0, own]
        sums[2, own] += shift[1, own]
    return sums
