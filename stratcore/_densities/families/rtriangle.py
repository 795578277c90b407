"""The right-triangular family."""

from dataclasses import dataclass
from typing import Self

from stratcore._densities.families.triangle import TriangularDensity
from stratcore._densities.families.triangle_likelihood import best_right_triangle
from stratcore._options.arrays import Floats


@dataclass(frozen=True)
class RightTriangle(TriangularDensity):
    """f(x) = 2 (max - x) / (max - min)²."""

    family = "rtriangle"
    other_params = " (and mode, if it equals min)"

    @classmethod
    def fit(cls, values: Floats, shares: Floats) -> Self:
        return cls(*best_right_triangle(values, shares))

    @classmethod
    def _standard_params(cls, params: dict[str, float]) -> dict[str, float]:
        if "mode" in params:
            mode = cls._number("mode", params.pop("mode"))
            if "min" in params and mode != (start := cls._number("min", params["min"])):
                expected = f"equal to min ({start!r}) or left out ('triangle' takes any mode)"
                raise cls._bad_param("mode", expected, mode)
        return params

    @property
    def _peak(self) -> float:
        return self.min
