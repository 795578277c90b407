"""Scales and their ticks."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stratcore._design.printing import ALL_DIGITS, digits_for, written
from stratcore._options.arrays import Floats

# About this many characters of a label fit across the picture.
CHARACTERS = 100
# Ticks lie at least this many floats apart, so that rounding leaves them distinct.
_LEAST_ULPS = 8
# From here on, the labels of a log axis would touch if they were written in full.
_TOO_WIDE = 1e10


class Axis(NamedTuple):
    low: float
    high: float
    log: bool
    ticks: Sequence[tuple[float, str]]
    title: str

    def share(self, values: ArrayLike) -> Floats:
        """How far along the axis the values lie, from 0 to 1."""
        at = np.asarray(values, dtype=np.float64)
        if self.log:
            return (np.log(at) - math.log(self.low)) / (math.log(self.high) - math.log(self.low))
        return (at - self.low) / (self.high - self.low)


def linear(low: float, high: float, title: str, most: int = 8, least_step: float = 0.0) -> Axis:
    """Ticks at multiples of 1, 2 or 5 times a power of ten; fewer where their labels are long."""
    digits = digits_for([low, high], 1) + 1
    room = CHARACTERS // (max(len(written(end, digits)) for end in (low, high)) + 4)
    rough = max((high - low) / min(most, room), least_step, _LEAST_ULPS * math.ulp(max(-low, high)))
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    ticks = [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)] or [low]
    return Axis(
        low, high, False, [(t, written(t, min(digits, ALL_DIGITS - 1))) for t in ticks], title
    )


def logarithmic(low: float, high: float, title: str) -> Axis:
    """Ticks at powers of ten, with 2 and 5 between them on a short axis."""
    first, last = math.floor(math.log10(low)), math.ceil(math.log10(high))
    stride = math.ceil((last - first) / (9 if last < 8 else 6))
    factors = (1, 2, 5) if math.log10(high) - math.log10(low) < 3 else (1,)
    ticks = [float(f"{f}e{k}") for k in range(first, last + 1) if k % stride == 0 for f in factors]
    labelled = [
        (t, written(t, 1) if t < _TOO_WIDE else f"{t:.0e}") for t in ticks if low <= t <= high
    ]
    return Axis(low, high, True, labelled, title)


def stepped(edges: Sequence[float], title: str, most: int) -> Axis:
    """One step for each interval between the edges, whatever its width."""
    digits = digits_for(edges, 4)
    labels = [written(edge, digits) for edge in edges]
    room = min(most, CHARACTERS // (max(map(len, labels)) + 2))
    ticks = list(enumerate(labels))[:: math.ceil(len(labels) / room)]
    return Axis(0, len(edges) - 1, False, ticks, title)
