"""Pairs (x, y), summarised in narrow bins of x. Summaries of parts merge into that of the whole.

A bin is the values that share their leading bits. The number of bits is the most that leaves few
enough bins, so the bins do not depend on how the pairs were ordered or split.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from stratcore._data.co_moments import CoMoments
from stratcore._options.arrays import Flags, Floats, Ints

_MOST_BINS = 2048  # a bin is then about 1% wide, even where x spans ten powers of ten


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
        return round(float(self.size.sum()))

    def take(self, index: slice | Flags) -> "Pairs":
        return Pairs(self.key[index], self.dropped_bits, *(column[index] for column in self[2:]))

    def mirrored(self) -> "Pairs":
        """The pairs (-x, -y)."""
        turned = self.take(slice(None, None, -1))
        return turned._replace(key=-turned.key, x=-turned.x, y=-turned.y)

    def squares_about(self, mean: Floats, slope: Floats) -> Floats:
        """Each bin's sum of squares about a line that has this value and slope at its mean x."""
        within = CoMoments(*self[2:]).squares_along(slope)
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
    moments = CoMoments(*pairs[2:]).merged(coarse[group], len(key))
    return Pairs(key, pairs.dropped_bits + first + further, *moments)
