"""The normal family."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from stratcore._densities.families.estimation import mean_and_std
from stratcore._densities.families.smooth import Antiderivatives, SmoothDensity
from stratcore._options.arrays import Floats

LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


@dataclass(frozen=True)
class Normal(SmoothDensity):
    """f(x) = exp(-z² / 2) / (sd √(2π)), with z = (x - mean) / sd."""

    family = "norm"
    positive_params = ("sd",)

    mean: float
    sd: float

    @classmethod
    def fit(cls, values: Floats, shares: Floats) -> Self:
        """The mean, and the standard deviation with divisor N."""
        return cls(*mean_and_std(values, shares))

    def _logpdf(self, x: Floats, step: Floats | float = 0.0) -> Floats:
        z = ((x - self.mean) + step) / self.sd
        return -z * z / 2 - (math.log(self.sd) + LOG_ROOT_TWO_PI)

    def _cdf(self, x: Floats) -> Floats:
        return np.asarray(special.ndtr((x - self.mean) / self.sd))

    def _sf(self, x: Floats) -> Floats:
        return np.asarray(special.ndtr((self.mean - x) / self.sd))

    def _ppf(self, p: Floats) -> Floats:
        return np.asarray(self.mean + self.sd * special.ndtri(p))

    def _isf(self, p: Floats) -> Floats:
        return np.asarray(self.mean - self.sd * special.ndtri(p))

    def _antiderivatives(self, x: Floats) -> Antiderivatives:
        z = (x - self.mean) / self.sd
        height = np.exp(-z * z / 2 - LOG_ROOT_TWO_PI)
        cdf, sf = self._cdf(x), self._sf(x)
        below = np.array([cdf, -height, cdf - z * height])
        above = np.array([sf, height, sf + z * height])
        return Antiderivatives(self.mean, self.sd, below, above)
