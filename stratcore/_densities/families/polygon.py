"""Densities made of straight lines."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from stratcore._densities.families.density import Density, IntervalMoments
from stratcore._densities.families.pieces import piecewise_moments
from stratcore._options.arrays import Floats


@dataclass(frozen=True)
class PolygonDensity(Density):
    """A density on [min, max] that is linear between its kinks.

    Each piece of an interval is a trapezoid, whose moments are sums of positive terms.
    """

    min: float
    max: float

    def __post_init__(self) -> None:
        self._require(self.max > self.min, "max", f"greater than min ({self.min!r})")
        self._require(math.isfinite(self._width), "max", f"within 1e308 of min ({self.min!r})")

    @property
    def support(self) -> tuple[float, float]:
        return (self.min, self.max)

    @property
    def _width(self) -> float:
        return self.max - self.min

    @abstractmethod
    def _height(self, x: Floats) -> Floats:
        """The density times the width of the support."""

    def _logpdf(self, x: Floats) -> Floats:
        return np.log(self._height(x)) - math.log(self._width)

    def _moments(self, lower: Floats, upper: Floats) -> IntervalMoments:
        return piecewise_moments(self._trapezoids, np.array(self.kinks), lower, upper)

    def _trapezoids(self, left: Floats, right: Floats) -> tuple[Floats, Floats, Floats]:
        width = right - left
        first, last = self._height(left), self._height(right)
        total = first + last
        return (
            width / self._width * total / 2,
            width * (1 + last / total) / 3,
            width * np.sqrt((1 + 2 * (first / total) * (last / total)) / 18),
        )
