"""Stretches of x over which y does not vary: the pairs lie on one straight line.

Small units that a register carries forward make one, and so do a cap, a threshold and a rare event.
"""

from typing import NamedTuple

import numpy as np

from stratcore._data.models.pairs import Pairs
from stratcore._data.models.ruler import ratio
from stratcore._options.arrays import Flags, Floats

# A stretch has this many pairs, and this share of them all. Shorter ones are common by chance.
_FEWEST_PAIRS, _LEAST_SHARE = 20, 0.02
# Values that agree to this share are the same, which allows for a file of single precision.
_SAME = 1e-6


class Stretch(NamedTuple):
    """Bins on the line y = intercept + slope x."""

    bins: slice
    intercept: float
    slope: float

    def at(self, x: Floats) -> Floats:
        return self.intercept + self.slope * x

    def movers(self, pairs: Pairs) -> Floats:
        """About how many pairs of each bin are off the line.

        Beside a bin with none, moves may be rare. A bin there has the fewest that its moves d allow,
        which is (Σ d)² / Σ d² by the Cauchy–Schwarz inequality, and at least one.
        """
        line = self.at(pairs.x), np.full(len(pairs.x), self.slope)
        moves = ~_on_line(pairs, *line)
        fewest = ratio((pairs.size * (pairs.y - line[0])) ** 2, pairs.squares_about(*line))
        padded = np.pad(moves, 1, mode="edge")
        count = np.where(padded[:-2] & padded[2:], pairs.size, np.maximum(fewest, 1))
        return np.where(moves, count, 0.0)


def still_stretches(pairs: Pairs) -> list[Stretch]:
    """Longest first. They do not overlap."""
    zero = np.zeros(len(pairs.x))
    lines = (pairs.y, zero), (zero, ratio(pairs.y, pairs.x)), (pairs.y - pairs.x, zero + 1)
    found = [stretch for line in (*lines, _chords(pairs)) for stretch in _runs(pairs, *line)]
    found.sort(key=lambda stretch: -pairs.size[stretch.bins].sum())
    taken, kept = zero > 0, []
    for stretch in found:
        free = stretch.bins.start + np.flatnonzero(~taken[stretch.bins])
        if pairs.size[free].sum() >= _FEWEST_PAIRS:
            kept.append(stretch._replace(bins=slice(int(free[0]), int(free[-1]) + 1)))
            taken[free] = True
    return kept


def _chords(pairs: Pairs) -> tuple[Floats, Floats]:
    """The line through each bin and the one before it. The first bin has that of the second."""
    slope = ratio(np.diff(pairs.y), np.diff(pairs.x))
    slope = np.append(slope[0] if len(slope) else 0.0, slope)
    return pairs.y - slope * pairs.x, slope


def _runs(pairs: Pairs, intercept: Floats, slope: Floats) -> list[Stretch]:
    """Where each bin lies on its own line, given here, and on that of the bin before it."""
    is_still = _on_line(pairs, intercept + slope * pairs.x, slope)
    earlier = np.roll(slope, 1)
    continues = _on_line(pairs, np.roll(intercept, 1) + earlier * pairs.x, earlier)
    starts = np.flatnonzero(np.append(True, ~(is_still[:-1] & is_still[1:] & continues[1:])))
    ends = np.append(starts[1:], len(pairs.x))
    least = max(_FEWEST_PAIRS, _LEAST_SHARE * pairs.total)
    is_long = is_still[starts] & (np.add.reduceat(pairs.size, starts) >= least)
    return [
        Stretch(slice(int(start), int(end)), float(intercept[start]), float(slope[start]))
        for start, end in zip(starts[is_long], ends[is_long], strict=True)
    ]


def _on_line(pairs: Pairs, value: Floats, slope: Floats) -> Flags:
    # Far from zero, the range of y says better than its size what a small difference is.
    scale = np.minimum(np.abs(pairs.y), np.ptp(pairs.y) + np.sqrt(pairs.yy / pairs.size))
    with np.errstate(over="ignore", invalid="ignore"):
        return pairs.squares_about(value, slope) <= pairs.size * (_SAME * scale) ** 2
