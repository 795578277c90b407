"""A frame as the one-way methods take it: points, with the certainty units set aside."""

from dataclasses import dataclass

import numpy as np

from stratcore._options import Model
from stratcore._points import Points, from_units
from stratcore._units import Units


@dataclass(frozen=True, eq=False)
class Frame:
    points: Points
    certain: Points
    variable: str = "x"
    model: Model | None = None
    dropped: int = 0

    @classmethod
    def of(cls, units: Units) -> "Frame":
        def points(rows: Units) -> Points:
            return from_units(rows.axes[0], next(iter(rows.study.values()), None), rows.residual)

        flagged = np.zeros(0, dtype=np.int64) if units.certain is None else units.certain
        rest = units if units.certain is None else units.take(~units.certain)
        name = next(iter(units.study), "x")
        return cls(points(rest), points(units.take(flagged)), name, units.model, units.dropped)
