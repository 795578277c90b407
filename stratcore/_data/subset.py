"""Some of a population's units, in the form that a search needs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stratcore._data.moments import Moments, of_units
from stratcore._data.points import Points, from_units
from stratcore._data.units import StudyVariable, Units
from stratcore._options.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Subset:
    """On one axis, `study` has each study variable as points. With more, `units` has the rows."""

    study: Mapping[str, Points]
    units: Units | None = None

    @classmethod
    def of(cls, units: Units) -> "Subset":
        x, *others = units.axes
        if not units.study:
            return cls({"x": from_units(x)})
        if others or (units.columns and units.columns.classes):
            return cls({}, in_settled_order(units))
        return cls({name: from_units(x, *y) for name, y in units.study.items()})

    def __bool__(self) -> bool:
        return bool(len(self.points) if self.is_on_one_number else len(self.rows))

    @property
    def is_on_one_number(self) -> bool:
        """Whether there is one axis, which is not categorical."""
        return self.units is None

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
        if self.is_on_one_number:
            return {name: points.pooled() for name, points in self.study.items()}
        return {name: _pooled(variable) for name, variable in self.rows.study.items()}

    @cached_property
    def extents(self) -> list[Floats]:
        """The least and the greatest value on each axis; or none, where there are no units."""
        if self.is_on_one_number:
            return [np.append(self.points.low[:1], self.points.high[-1:])]
        return [np.array([a.min(), a.max()]) if len(a) else a for a in self.rows.axes]

    def between(self, points: Points, cuts: Ints) -> dict[str, Moments]:
        """`points` are the first variable's, or finer ones where it is the only one."""
        each = [points, *list(self.study.values())[1:]]
        return {name: own.between(cuts) for name, own in zip(self.study, each, strict=True)}

    def split_at(self, threshold: float) -> tuple["Subset", "Subset"]:
        """The units with x up to the threshold, and those above it."""
        if self.units is not None:
            high = self.units.axes[0] > threshold
            return Subset({}, self.units.take(~high)), Subset({}, self.units.take(high))
        at = np.array([threshold])
        below, above = {}, {}
        for name, points in self.study.items():
            points = points.opened_where(lambda own: np.flatnonzero(own.across(at)))
            cut = int(points.cuts_at(at)[0])
            below[name], above[name] = points.take(slice(cut)), points.take(slice(cut, None))
        return Subset(below), Subset(above)

    def has_negatives(self) -> bool:
        """Whether any study variable is expected to be below zero anywhere."""
        if self.units is not None:
            return any((variable.expected < 0).any() for variable in self.units.study.values())
        return any((points.moments.mean < 0).any() for points in self.study.values())

    def with_study_in(self, order: Sequence[str]) -> "Subset":
        """The same rows, with their study variables in this order."""
        return Subset({}, replace(self.rows, study={name: self.rows.study[name] for name in order}))

    def along(self, *axes: int) -> "Subset":
        """The same units with only some of their axes, which are numbers."""
        return Subset.of(
            replace(self.rows, axes=tuple(self.rows.axes[a] for a in axes), columns=None)
        )


def axis_order(units: Units) -> list[int]:
    """An order of a tree's columns that the user's order has no part in: numbers first, large first."""
    assert units.columns is not None
    names, classes = units.columns

    def key(axis: int) -> tuple[bool, float, str]:
        name = names[axis]
        size = len(classes[name]) if name in classes else units.axes[axis].max(initial=-np.inf)
        return name in classes, -size, name

    return sorted(range(len(names)), key=key)


def study_order(units: Units) -> list[str]:
    """The study variables, with any that are a tree's columns in `axis_order`."""
    assert units.columns is not None
    place = {units.columns.names[axis]: at for at, axis in enumerate(axis_order(units))}
    return sorted(units.study, key=lambda name: place.get(name, -1))


def in_settled_order(units: Units) -> Units:
    """With the rows in an order that depends on neither their own nor that of a tree's columns."""
    if units.columns is None:
        return units.in_order()
    order = axis_order(units)
    study = {name: units.study[name] for name in study_order(units)}
    ordered = replace(units, axes=tuple(units.axes[a] for a in order), study=study).in_order()
    axes = tuple(ordered.axes[order.index(axis)] for axis in range(len(order)))
    return replace(ordered, axes=axes, study={name: ordered.study[name] for name in units.study})


def _pooled(variable: StudyVariable) -> Moments:
    return of_units(*variable).pooled()
