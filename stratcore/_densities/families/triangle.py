"""The triangular family."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from stratcore._densities.families.polygon import PolygonDensity
from stratcore._densities.families.triangle_likelihood import best_triangle
from stratcore._options.arrays import Floats


@dataclass(frozen=True)
class TriangularDensity(PolygonDensity):
    """A density that rises from 0 at min to its peak, and falls to 0 at max."""

    @property
    @abstractmethod
    def _peak(self) -> float: ...

    @property
    def kinks(self) -> tuple[float, ...]:
        return (self._peak,) if self.min < self._peak < self.max else ()

    def _height(self, x: Floats) -> Floats:
        rising = (x - self.min) / (self._peak - self.min)
        falling = (self.max - x) / (self.max - self._peak)
        return 2 * np.fmin(rising, falling)  # fmin skips the 0 / 0 of a vertical side

    def _cdf(self, x: Floats) -> Floats:
        return _mass_up_to(x, self.min, self._peak, self.max)

    def _sf(self, x: Floats) -> Floats:
        return _mass_up_to(-x, -self.max, -self._peak, -self.min)

    def _ppf(self, p: Floats) -> Floats:
        return _point_with_mass(p, self.min, self._peak, self.max)

    def _isf(self, p: Floats) -> Floats:
        return -_point_with_mass(p, -self.max, -self._peak, -self.min)


@dataclass(frozen=True)
class Triangle(TriangularDensity):
    """The peak is at `mode`, which may equal min or max."""

    family = "triangle"

    mode: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require(
            self.min <= self.mode <= self.max,
            "mode",
            f"from min ({self.min!r}) to max ({self.max!r})",
        )

    @classmethod
    def fit(cls, values: Floats, shares: Floats) -> Self:
        return cls(*best_triangle(values, shares))

    @property
    def _peak(self) -> float:
        return self.mode


def _mass_up_to(x: Floats, start: float, peak: float, end: float) -> Floats:
    """Past the peak this adds a trapezoid, since 1 less the far corner would cancel."""
    width = end - start
    corner = (x - start) / width * ((x - start) / (peak - start))
    trapezoid = (x - peak) / width * (1 + (end - x) / (end - peak))
    return np.where(x <= peak, corner, (peak - start) / width + trapezoid)


def _point_with_mass(p: Floats, start: float, peak: float, end: float) -> Floats:
    width = end - start
    before, after = (peak - start) / width, (end - peak) / width
    rising = start + width * np.sqrt(p) * math.sqrt(before)
    falling = peak + width * (p - before) / (1 + np.sqrt((1 - p) / after))
    return np.where(p <= before, rising, falling)
