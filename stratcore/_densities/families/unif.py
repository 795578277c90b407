"""The uniform family."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stratcore._densities.families.polygon import PolygonDensity
from stratcore._options.arrays import Floats


@dataclass(frozen=True)
class Uniform(PolygonDensity):
    """f(x) = 1 / (max - min)."""

    family = "unif"

    @classmethod
    def fit(cls, values: Floats, shares: Floats) -> Self:
        """The narrowest support that holds the data."""
        return cls(float(values[0]), float(values[-1]))

    def _height(self, x: Floats) -> Floats:
        return np.where(np.isnan(x), np.nan, 1.0)

    def _cdf(self, x: Floats) -> Floats:
        return (x - self.min) / self._width

    def _sf(self, x: Floats) -> Floats:
        return (self.max - x) / self._width

    def _ppf(self, p: Floats) -> Floats:
        return self.min + p * self._width

    def _isf(self, p: Floats) -> Floats:
        return self.max - p * self._width
