"""The Cauchy family."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from stratcore._densities.families.density import UnfitError
from stratcore._densities.families.estimation import average
from stratcore._densities.families.smooth import Antiderivatives, SmoothDensity
from stratcore._kernels.tolerances import FEW_BITS, LAST_BIT, MARGIN
from stratcore._options.arrays import Floats

# Far from the maximum a step changes the scale by a bounded factor, hence the high limit.
_MOST_STEPS = 3000


@dataclass(frozen=True)
class Cauchy(SmoothDensity):
    """f(x) = 1 / (π scale (1 + z²)), with z = (x - location) / scale."""

    family = "cauchy"
    positive_params = ("scale",)

    location: float
    scale: float

    @classmethod
    def fit(cls, values: Floats, shares: Floats) -> Self:
        """Damped Newton steps from the median and half the interquartile range.

        Take location + i scale as a point of the hyperbolic half-plane. The log-likelihood is
        concave along its geodesics, so there is one maximum unless half the weight is on one value.
        """
        if shares.max() >= 0.5 - LAST_BIT:
            raise UnfitError(
                "half of the units or more share one value, so no positive scale is the likeliest"
            )
        first, median, third = values[np.searchsorted(np.cumsum(shares), [0.25, 0.5, 0.75])]
        location, scale = float(median), float(third - first) / 2
        # The part of the location that rounding would drop, so that large offsets converge.
        rest = 0.0
        for _ in range(_MOST_STEPS):
            move, gain = _newton_move(((values - location) - rest) / scale, shares)
            rest += scale * move.real
            location, rest = location + rest, rest - ((location + rest) - location)
            scale *= move.imag
            if not gain > MARGIN**2:  # the gain is the square of the step
                return cls(location, scale)
        raise UnfitError("the search for the maximum did not settle in double precision")

    @property
    def _singularity(self) -> tuple[float, float]:
        return self.location, self.scale

    def _logpdf(self, x: Floats, step: Floats | float = 0.0) -> Floats:
        distance = np.hypot(self.scale, (x - self.location) + step)
        return np.asarray(math.log(self.scale) - math.log(math.pi) - 2 * np.log(distance))

    def _cdf(self, x: Floats) -> Floats:
        return np.arctan2(self.scale, self.location - x) / math.pi

    def _sf(self, x: Floats) -> Floats:
        return np.arctan2(self.scale, x - self.location) / math.pi

    def _ppf(self, p: Floats) -> Floats:
        return self.location - self.scale * _upper_quantile(p)

    def _isf(self, p: Floats) -> Floats:
        return self.location + self.scale * _upper_quantile(p)

    def _antiderivatives(self, x: Floats) -> Antiderivatives:
        z = (x - self.location) / self.scale
        first, second = np.log1p(z * z) / (2 * math.pi), (z - np.arctan(z)) / math.pi
        below = np.array([self._cdf(x), first, second])
        above = np.array([self._sf(x), -first, -second])
        return Antiderivatives(self.location, self.scale, below, above)


def _upper_quantile(p: Floats) -> Floats:
    """cot(πp), from the nearer end of [0, 1] so that the angle is exact."""
    return np.sign(0.5 - p) / np.tan(math.pi * np.minimum(p, 1 - p))


def _newton_move(z: Floats, shares: Floats) -> tuple[complex, float]:
    """The next location + i scale for standardised data, and twice the gain expected of it.

    Each value pulls with a unit vector v: the gradient is mean(v) and the curvature I - mean(v v').
    Along a geodesic the third derivative is at most twice the second, so a Newton step of length d,
    cut to log(1 + 2d) / 2, always raises the likelihood.
    """
    near = 1 / (1 + z * z)
    along, up = 2 * z * near, 1 - 2 * near
    g_along, g_up = average(along, shares), average(up, shares)
    # The ridge keeps the curvature invertible on two tight clusters of equal weight.
    a, c = average(up * up, shares) + FEW_BITS, average(along * along, shares) + FEW_BITS
    b = -average(along * up, shares)
    determinant = a * c - b * b
    d_along, d_up = (c * g_along - b * g_up) / determinant, (a * g_up - b * g_along) / determinant
    length = math.hypot(d_along, d_up)
    if not length:
        return 1j, 0.0
    in_disc = math.tanh(math.log1p(2 * length) / 4) * complex(d_up, -d_along) / length
    return 1j * (1 + in_disc) / (1 - in_disc), g_along * d_along + g_up * d_up
