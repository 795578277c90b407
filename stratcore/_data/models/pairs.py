"""Pairs (x, y), summarised in narrow bins of x. Summaries of parts merge into that of the whole.

A bin is the values that share their leading bits. The number of bits is the most that leaves few
enough bins, so the bins do not depend on how the pairs were ordered or split.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratcore._options.arrays import Floats, Ints

_MOST_BINS = 2048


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

    def take(self, index: slice) -> "Pairs":
        return Pairs(self.key[index], self.dropped_bits, *(column[index] for column in self[2:]))

    def squares_about(self, mean: Floats, slope: Floats) -> Floats:
        """Each bin's sum of squares about a line that has this value and slope at its mean x."""
        within = np.maximum(self.yy - 2 * slope * self.xy + slope**2 * self.xx, 0.0)
        within[within <= 1e-12 * self.yy] = 0.0  # what is left of an exact line is rounding error
        squares: Floats = within + self.size * (self.y - mean) ** 2
        return squares


def _shortened(key: Ints, bits: int) -> Ints:
    """Rounds away from zero, so that only zeros ever have the key 0."""
    shorter: Ints = np.sign(key) * (((np.abs(key) - 1) >> bits) + 1)
    return shorter


def _binned(pairs: Pairs) -> Pairs:
    distinct, group = np.unique(pairs.key, return_inverse=True)
    fewest, most = 0, 62
    while len(distinct) > _MOST_BINS and fewest < most:
        bits = (fewest + most) // 2
        if np.count_nonzero(np.diff(_shortened(distinct, bits))) < _MOST_BINS:
            most = bits
        else:
            fewest = bits + 1
    key, coarse = np.unique(_shortened(distinct, fewest), return_inverse=True)
    group = coarse[group]

    def summed(values: Floats) -> Floats:
        return np.bincount(group, values, len(key)).astype(float, copy=False)

    size = summed(pairs.size)

    def centred(values: Floats) -> tuple[Floats, Floats]:
        """Measuring from a member of each bin keeps a constant bin's mean exact."""
        origin = np.zeros(len(key))
        origin[group] = values
        offset = values - origin[group]
        shift = summed(pairs.size * offset) / size
        return origin + shift, offset - shift[group]

    (x, dx), (y, dy) = centred(pairs.x), centred(pairs.y)
    xx = summed(pairs.xx + pairs.size * dx * dx)
    xy = summed(pairs.xy + pairs.size * dx * dy)
    yy = summed(pairs.yy + pairs.size * dy * dy)
    return Pairs(key, pairs.dropped_bits + fewest, size, x, y, xx, xy, yy)
