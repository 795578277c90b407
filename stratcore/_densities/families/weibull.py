"""The Weibull family."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from stratcore._densities.families.density import LEAST_NORMAL
from stratcore._densities.families.estimation import average, falling_root, mean_and_std
from stratcore._densities.families.gamma import gamma_integrals
from stratcore._densities.families.logarithms import log_ratio
from stratcore._densities.families.smooth import ORDERS, Antiderivatives, SmoothDensity
from stratcore._options.arrays import Floats


@dataclass(frozen=True)
class Weibull(SmoothDensity):
    """The survival function is exp(-(x / scale)^shape)."""

    family = "weibull"
    positive_params = ("shape", "scale")
    takes_negatives = False

    shape: float
    scale: float

    @classmethod
    def fit(cls, values: Floats, shares: Floats) -> Self:
        """Solve the profile equation 1/k + mean(log x) = Σ w x^k log x / Σ w x^k for the shape k.

        Its root is unique. Values are divided by the largest, so no power overflows.
        """
        largest = float(values[-1])
        logs = log_ratio(values, largest)
        mean, std = mean_and_std(logs, shares)

        def score(shape: float) -> tuple[float, float]:
            tilted = shares * np.exp(shape * logs)
            tilted /= tilted.sum()
            centre = average(logs, tilted)
            spread = average((logs - centre) ** 2, tilted)
            return 1 / shape + mean - centre, -1 / shape / shape - spread

        least = -1 / mean
        # -centre is at most 1 / (e k) over the largest value's share, which bounds k above.
        most = least * (1 + 1 / float(shares[-1]))
        shape = falling_root(score, least, most, min(max(math.pi / 6**0.5 / std, least), most))
        power_mean = average(np.exp(shape * logs), shares)
        return cls(shape, largest * math.exp(math.log(power_mean) / shape))

    @property
    def _singularity(self) -> tuple[float, float]:
        return 0.0, LEAST_NORMAL

    def _hazard(self, x: Floats) -> Floats:
        """The cumulative hazard, (x / scale)^shape."""
        return np.exp(self.shape * log_ratio(x, self.scale))

    def _logpdf(self, x: Floats, step: Floats | float = 0.0) -> Floats:
        t = log_ratio(x, self.scale, step)
        power = 0.0 if self.shape == 1 else (self.shape - 1) * t
        return math.log(self.shape) - math.log(self.scale) + power - np.exp(self.shape * t)

    def _cdf(self, x: Floats) -> Floats:
        return -np.expm1(-self._hazard(x))

    def _sf(self, x: Floats) -> Floats:
        return np.exp(-self._hazard(x))

    def _ppf(self, p: Floats) -> Floats:
        return self.scale * (-np.log1p(-p)) ** (1 / self.shape)

    def _isf(self, p: Floats) -> Floats:
        return self.scale * (-np.log(p)) ** (1 / self.shape)

    def _antiderivatives(self, x: Floats) -> Antiderivatives:
        shapes = 1 + ORDERS / self.shape
        below, above = gamma_integrals(shapes, self._hazard(x), special.gamma(shapes))
        return Antiderivatives(0.0, self.scale, below, above, 1 + 1 / self.shape)
