"""Some of a population's units, in the form that a search needs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stratcore._data.moments import Moments, of_units
from stratcore._data.points import Points, from_units
from stratcore._data.units import StudyVariable, Units
from stratcore._options.arrays import Floats


@dataclass(frozen=True, eq=False)
class Subset:
    """On one axis, `study` has each study variable as points. On two, it is empty.

    `units` are kept only where a search needs the rows: with two axes or several study variables.
    """

    study: Mapping[str, Points]
    units: Units | None = None

    @classmethod
    def of(cls, units: Units) -> "Subset":
        x, *others = units.axes
        if not units.study:
            return cls({"x": from_units(x)})
        study = {} if others else {name: from_units(x, *y) for name, y in units.study.items()}
        if len(study) == 1:
            return cls(study)
        return cls(study, units.in_order())

    def __bool__(self) -> bool:
        return bool(len(self.points) if self.study else len(self.rows))

    @property
    def points(self) -> Points:
        """Those of the first study variable."""
        return next(iter(self.study.values()))

    @property
    def rows(self) -> Units:
        assert self.units is not None
        return self.units

    @cached_property
    def totals(self) -> dict[str, Moments]:
        """Each study variable's moments, as one group."""
        if self.study:
            return {name: points.pooled() for name, points in self.study.items()}
        return {name: _pooled(variable) for name, variable in self.rows.study.items()}

    @cached_property
    def extents(self) -> list[Floats]:
        """The least and the greatest value on each axis; or none, where there are no units."""
        if self.study:
            return [np.append(self.points.low[:1], self.points.high[-1:])]
        return [np.array([a.min(), a.max()]) if len(a) else a for a in self.rows.axes]

    def split_at(self, threshold: float) -> tuple["Subset", "Subset"]:
        """The units with x up to the threshold, and those above it."""
        at = np.array([threshold])
        below, above = {}, {}
        for name, points in self.study.items():
            points = points.opened_at(at)
            cut = int(points.cuts_at(at)[0])
            below[name], above[name] = points.take(slice(cut)), points.take(slice(cut, None))
        if self.units is None:
            return Subset(below), Subset(above)
        high = self.units.axes[0] > threshold
        return Subset(below, self.units.take(~high)), Subset(above, self.units.take(high))

    def along(self, axis: int) -> "Subset":
        """The same units with only one of their axes."""
        return Subset.of(replace(self.rows, axes=(self.rows.axes[axis],)))


def _pooled(variable: StudyVariable) -> Moments:
    return of_units(*variable).pooled()
