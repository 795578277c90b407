"""A learnt mean and variance of y, at some values of x."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratcore._options.arrays import Floats
from stratcore._options.definitions import Model

# A model keeps this many digits, so that the order of the sums changes no design.
_DIGITS, _DIGITS_OF_STD = 7, 5


class Curve(NamedTuple):
    """At each of some rising x. `freedom` is the mean's effective number of parameters."""

    x: Floats
    mean: Floats
    variance: Floats
    freedom: float

    @classmethod
    def joined(cls, parts: Sequence["Curve"]) -> "Curve":
        """From curves on ranges that do not overlap."""
        x, mean, variance = np.hstack([part[:3] for part in sorted(parts, key=lambda p: p.x[0])])
        return cls(x, mean, variance, sum(part.freedom for part in parts))

    def mirrored(self) -> "Curve":
        """The curve of -y on -x."""
        return Curve(0.0 - self.x[::-1], 0.0 - self.mean[::-1], self.variance[::-1], self.freedom)

    def line_at(self, x: Floats) -> tuple[Floats, Floats]:
        """The mean, and the slope of the nearest piece."""
        slope = np.zeros(len(x))
        if len(self.x) > 1:
            piece = np.clip(np.searchsorted(self.x, x) - 1, 0, len(self.x) - 2)
            slope = (np.diff(self.mean) / np.diff(self.x))[piece]
        return np.interp(x, self.x, self.mean), slope

    def as_model(self, y: Floats) -> Model:
        """`y` are the values that it was learnt from."""
        mean = with_sign_of(y, self.mean)
        x, kept = np.unique(_rounded(self.x, _DIGITS), return_index=True)
        std = _rounded(np.sqrt(self.variance[kept]), _DIGITS_OF_STD)
        rows = zip(x.tolist(), _rounded(mean[kept], _DIGITS).tolist(), std.tolist(), strict=True)
        return Model(kind="smooth", curve=tuple(rows))


def with_sign_of(y: Floats, mean: Floats) -> Floats:
    """A mean cannot have a sign that no y has."""
    if y.min() >= 0:
        return np.maximum(mean, 0.0)
    return np.minimum(mean, 0.0) if y.max() <= 0 else mean


def _rounded(values: Floats, digits: int) -> Floats:
    """A narrow range keeps more digits."""
    spread = np.ptp(values)
    if spread > 0:
        digits += max(int(np.log10(np.abs(values).max() / spread)), 0)
    return np.array([float(f"{value:.{digits}g}") for value in values.tolist()])
