"""The exponential family."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from stratcore._densities.families.estimation import weighted_mean
from stratcore._densities.families.gamma import gamma_integrals
from stratcore._densities.families.smooth import ORDERS, Antiderivatives, SmoothDensity
from stratcore._options.arrays import Floats


@dataclass(frozen=True)
class Exponential(SmoothDensity):
    """f(x) = rate exp(-rate x)."""

    family = "exp"
    positive_params = ("rate",)
    takes_negatives = False

    rate: float

    @classmethod
    def fit(cls, values: Floats, shares: Floats) -> Self:
        """The reciprocal of the mean."""
        return cls(1 / weighted_mean(values, shares))

    def _logpdf(self, x: Floats, step: Floats | float = 0.0) -> Floats:
        return math.log(self.rate) - self.rate * (x + step)

    def _cdf(self, x: Floats) -> Floats:
        return -np.expm1(-self.rate * x)

    def _sf(self, x: Floats) -> Floats:
        return np.exp(-self.rate * x)

    def _ppf(self, p: Floats) -> Floats:
        return -np.log1p(-p) / self.rate

    def _isf(self, p: Floats) -> Floats:
        return -np.log(p) / self.rate

    def _antiderivatives(self, x: Floats) -> Antiderivatives:
        below, above = gamma_integrals(1 + ORDERS, self.rate * x, special.gamma(1 + ORDERS))
        return Antiderivatives(0.0, 1 / self.rate, below, above)
