"""The Pareto family of the second kind, also called Lomax."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from stratcore._densities.families.density import UnfitError
from stratcore._densities.families.estimation import average, falling_root, weighted_mean
from stratcore._densities.families.logarithms import log_ratio
from stratcore._densities.families.smooth import ORDERS, Antiderivatives, SmoothDensity
from stratcore._kernels.tolerances import LAST_BIT
from stratcore._options.arrays import Floats

# The scan of θ. Each term of the profile bends over about a factor of e, and so its peaks are as wide.
_POINTS_AN_E_FOLD, _MOST_POINTS, _FAR_BELOW = 1.5, 100, 1e-6


@dataclass(frozen=True)
class Pareto(SmoothDensity):
    """The survival function is (1 + x / scale)^-shape."""

    family = "pareto"
    positive_params = ("shape", "scale")
    takes_negatives = False

    shape: float
    scale: float

    @classmethod
    def fit(cls, values: Floats, shares: Floats) -> Self:
        """Maximise the profile likelihood in θ = 1 / scale, where shape = 1 / mean(log(1 + θx)).

        The profile can have several peaks, so its slope is scanned on a geometric grid and every
        fall through zero is refined. As θ tends to 0 the family tends to the exponential; if no
        peak is above that limit there is no maximum.
        """
        mean = weighted_mean(values, shares)
        x = values / mean

        def score(theta: float) -> tuple[float, float]:
            """A positive multiple of the profile's slope, and its derivative."""
            z = theta * x
            odds = z / (1 + z)
            s, r = average(np.log1p(z), shares), average(odds, shares)
            bend = average(odds * odds, shares)
            return s - r - s * r, (bend - r * r - s * (r - bend)) / theta

        def gain(theta: float) -> float:
            """The mean log-likelihood less that of the exponential fit."""
            s = average(np.log1p(theta * x), shares)
            return math.log(theta / s) - s

        grid = _scan_points(float(x[0]), float(x[-1]))
        rising = [score(theta)[0] > 0 for theta in grid]
        peaks = [
            falling_root(score, grid[i], grid[i + 1], grid[i + 1])
            for i in range(len(grid) - 1)
            if rising[i] and not rising[i + 1]
        ]
        theta = max(peaks, key=gain, default=None)
        if theta is None or gain(theta) <= LAST_BIT:
            raise UnfitError(
                "the tail is too light: the likelihood keeps rising towards the exponential"
            )
        return cls(1 / average(np.log1p(theta * x), shares), mean / theta)

    @property
    def _singularity(self) -> tuple[float, float]:
        return -self.scale, self.scale

    def _log_base(self, x: Floats) -> Floats:
        """log(1 + x / scale)."""
        return log_ratio(np.asarray(self.scale), self.scale, x)

    def _logpdf(self, x: Floats, step: Floats | float = 0.0) -> Floats:
        at_zero = math.log(self.shape) - math.log(self.scale)
        return at_zero - (self.shape + 1) * self._log_base(x + step)

    def _cdf(self, x: Floats) -> Floats:
        return -np.expm1(-self.shape * self._log_base(x))

    def _sf(self, x: Floats) -> Floats:
        return np.exp(-self.shape * self._log_base(x))

    def _ppf(self, p: Floats) -> Floats:
        return self.scale * np.expm1(-np.log1p(-p) / self.shape)

    def _isf(self, p: Floats) -> Floats:
        return self.scale * np.expm1(-np.log(p) / self.shape)

    def _antiderivatives(self, x: Floats) -> Antiderivatives:
        """Moments of 1 + x / scale. `exprel` passes through the limits at shapes 1 and 2."""
        t = self._log_base(x)
        power = ORDERS - self.shape
        below = self.shape * t * special.exprel(power * t)
        above = np.where(power < 0, -self.shape / power * np.exp(power * t), np.inf)
        return Antiderivatives(-self.scale, self.scale, below, above)


def _scan_points(smallest: float, largest: float) -> list[float]:
    """Values of θ that bracket every peak, for data with mean 1.

    Well below 1 / largest the slope is nearly a low-order polynomial, so one far point serves.
    It is negative once θ smallest > log(1 + θ), which the last point ensures.
    """
    first = 0.1 / largest
    last = 2 * (1 + math.log1p(1 / smallest)) / smallest
    count = min(2 + int(_POINTS_AN_E_FOLD * (math.log(last) - math.log(first))), _MOST_POINTS)
    return [_FAR_BELOW * first, *np.geomspace(first, last, count).tolist()]
