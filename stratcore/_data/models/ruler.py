"""Where to divide the range of x, so that both the many small units and the few large ones count."""

from typing import NamedTuple

import numpy as np

from stratcore._data.models.pairs import Pairs
from stratcore._options.arrays import Floats, Ints

# Positions closer than this, on a range of 1, are one place: rounding would decide their order.
SAME_PLACE = 1e-6
# One unit in this many, the smallest, lies where positions are even in x and not in log x.
_LINEAR_PART = 10


def position(pairs: Pairs, x: Floats) -> Floats:
    """From 0 at the pairs' least x to 1 at their greatest, on an inverse hyperbolic sine scale."""
    bend = _bend_point(pairs)
    first, last = np.arcsinh(pairs.x[[0, -1]] / bend)
    if last - first < SAME_PLACE:  # a narrow range far from zero
        return np.asarray((x - pairs.x[0]) / (pairs.x[-1] - pairs.x[0]))
    return np.asarray((np.arcsinh(x / bend) - first) / (last - first))


def ranks(pairs: Pairs) -> Floats:
    """The share of the pairs that lie below the middle of each bin."""
    return np.asarray((np.cumsum(pairs.size) - pairs.size / 2) / pairs.size.sum())


def evenly_spaced(pairs: Pairs, count: int) -> Ints:
    """Up to `count` bins from the first to the last, spaced half by rank and half by position."""
    if len(pairs.x) == 1:
        return np.zeros(1, dtype=np.int64)
    ruler = ranks(pairs) + position(pairs, pairs.x)
    at = np.interp(np.linspace(ruler[0], ruler[-1], count), ruler, np.arange(len(ruler)))
    return np.unique(np.rint(at).astype(np.int64))


class Ranges(NamedTuple):
    """The pairs in classes of x, by the first bin of each."""

    pairs: Pairs
    starts: Ints

    @classmethod
    def of(cls, pairs: Pairs, most: int, evidence: Floats, least: float) -> "Ranges":
        """Up to `most` classes, in each of which the bins' `evidence` sums to at least `least`.

        They are filled from the top, so that the large units are divided as finely as they can be.
        """
        below = np.append(0.0, np.cumsum(evidence))
        starts, end = [], len(evidence)
        for start in evenly_spaced(pairs, most + 1)[::-1]:
            if min(below[end] - below[start], below[start]) >= least:
                starts.append(end := start)
        return cls(pairs, np.array([0, *starts[::-1]], dtype=np.int64))

    @property
    def size(self) -> Floats:
        return self.sums(self.pairs.size)

    def limits(self, at: int) -> tuple[float, float]:
        x = np.split(self.pairs.x, self.starts[1:])[at]
        return float(x[0]), float(x[-1])

    def sums(self, of_bins: Floats) -> Floats:
        return np.add.reduceat(of_bins, self.starts)

    def means(self, of_bins: Floats) -> Floats:
        return self.sums(self.pairs.size * of_bins) / self.size

    def for_bins(self, of_classes: Floats) -> Floats:
        return np.repeat(of_classes, np.diff(self.starts, append=len(self.pairs.x)))

    def shares(self, of_bins: Floats) -> Floats:
        """Each bin's share of its class's sum."""
        return ratio(of_bins, self.for_bins(self.sums(of_bins)))


def ratio(top: Floats, bottom: Floats) -> Floats:
    """Zero where the bottom is."""
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom != 0)


def _bend_point(pairs: Pairs) -> float:
    magnitude = np.abs(pairs.x)
    order = np.argsort(magnitude)[int(np.any(magnitude == 0)) :]
    below = np.cumsum(pairs.size[order])
    return float(magnitude[order][np.searchsorted(below, below[-1] / _LINEAR_PART)])
