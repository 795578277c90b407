"""A frame's columns as checked numbers, with NaN for a missing value."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from stratcore._data import columns
from stratcore._data.classes import Classes, coded
from stratcore._data.columns import FrameData
from stratcore._data.matching import axis_names, matched
from stratcore._data.sorting import order_by
from stratcore._data.units import Columns
from stratcore._options.arrays import Flags, Floats, Ints
from stratcore._options.errors import StratificationError, counted
from stratcore._options.limits import MAX_STUDY_VARIABLES


class Dropped(NamedTuple):
    """The rows that `missing="drop"` leaves out.

    Of those, `without_y` lack only y, and `forced` would otherwise have had to be sampled.
    """

    rows: int = 0
    without_y: int = 0
    forced: int = 0

    @classmethod
    def summed(cls, parts: Iterable["Dropped"]) -> "Dropped":
        return cls(*map(sum, zip(*parts, strict=True)))

    def warnings(self) -> list[str]:
        if not self.forced:
            return []
        units = counted(self.forced, "certainty or take-all unit", "certainty or take-all units")
        return [
            f"{units} with a missing value will not be drawn. To have such units in the sample, "
            "fill in the missing values and stratify again."
        ]


@dataclass(frozen=True, eq=False)
class Rows:
    """`axes` are x, or x and z. `needs_y` is false where a model stands in for a missing y.

    `previous` has a column for each of `observed`, under the same name. `auxiliary` has the columns
    that were given as that, and `estimators` those that are not expansion, both by study variable.
    `past` are the rows of an earlier sample, which alone have a `weight` and their domains' keys `by`.
    """

    axes: Mapping[str, Floats]
    y: Mapping[str, Floats]
    certain: Flags | None = None
    previous: Mapping[str, Floats] = field(default_factory=dict)
    needs_y: bool = True
    columns: Columns | None = None
    auxiliary: Mapping[str, Floats] = field(default_factory=dict)
    estimators: Mapping[str, str] = field(default_factory=dict)
    past: "Rows | None" = None
    weight: Floats | None = None
    by: Mapping[str, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.x)

    @property
    def x(self) -> Floats:
        return next(iter(self.axes.values()))

    @property
    def observed(self) -> Mapping[str, Floats]:
        """The study variables as the frame has them: y, or else the axes that are numbers."""
        return self.y or self.numeric

    @property
    def numeric(self) -> Mapping[str, Floats]:
        classes = self.columns.classes if self.columns else {}
        return {name: values for name, values in self.axes.items() if name not in classes}

    def take(self, rows: Ints | Flags) -> "Rows":
        def of(group: Mapping[str, Floats]) -> dict[str, Floats]:
            return {name: column[rows] for name, column in group.items()}

        return replace(
            self,
            axes=of(self.axes),
            y=of(self.y),
            certain=None if self.certain is None else self.certain[rows],
            previous=of(self.previous),
            auxiliary=of(self.auxiliary),
            weight=None if self.weight is None else self.weight[rows],
            by={name: keys.iloc[rows] for name, keys in self.by.items()},
        )

    @property
    def known(self) -> "Rows":
        """Those from which a model of y is fitted."""
        return self if self.past is None else self.past

    def auxiliary_of(self, name: str) -> Floats | None:
        """As given; or with `previous`, the variable's present value; or else x."""
        if name in self.auxiliary:
            return self.auxiliary[name]
        return self.observed[name] if self.previous else next(iter(self.numeric.values()), None)

    def by_x(self) -> "Rows":
        """In the order of x, unless some of it is missing."""
        return self if self.lack_x().any() else self.take(order_by([self.x]))

    def lack_x(self) -> Flags:
        return _any_missing(self.axes.values(), len(self))

    def lack_y(self) -> Flags:
        return _any_missing(self.y.values() if self.needs_y else (), len(self))

    def absent(self) -> Flags:
        return self.lack_x() | self.lack_y()

    def dropped(self, absent: Flags, take_all_above: float | None) -> Dropped:
        lost = self.take(absent)
        forced = np.zeros(len(lost), dtype=bool) if lost.certain is None else lost.certain
        if take_all_above is not None:
            forced = forced | (lost.x > take_all_above)
        return Dropped(len(lost), int(np.sum(~lost.lack_x())), int(forced.sum()))

    def complete(self, take_all_above: float | None = None) -> tuple["Rows", Dropped]:
        """The rows that lack nothing they need, and a count of the others."""
        absent = self.absent()
        if not absent.any():
            return self, Dropped()
        return self.take(~absent), self.dropped(absent, take_all_above)


def as_given(data: FrameData) -> Rows:
    axes: dict[str, Floats] = {}
    classes: dict[str, Classes] = {}
    length = None
    for name, column in data.axes.items():
        if name in (data.categorical or ()):
            axes[name], classes[name] = coded(column, name, length)
        else:
            axes[name] = columns.numbers(column, name, length)
        length = len(axes[name])
    given = {} if data.y is None else columns.by_name(data.y, "y")
    check_variable_count(len(given))
    rows = Rows(axes, {name: columns.numbers(y, name, length) for name, y in given.items()})
    if data.categorical is not None:
        rows = replace(rows, columns=Columns(tuple(axes), classes))
    if data.certainty is not None:
        rows = replace(rows, certain=columns.flags(data.certainty, "certainty", len(rows)))
    if data.previous is not None:
        rows = replace(rows, previous=_previous(data, rows))
    return rows


def check_variable_count(count: int) -> None:
    if count > MAX_STUDY_VARIABLES:
        raise StratificationError(
            f"y has {count} columns and the limit is {MAX_STUDY_VARIABLES}. Keep the key variables."
        )


def require_rows(count: int, dropped: int) -> None:
    if count == 0:
        cause = f"All {dropped:,} rows have a missing value" if dropped else "There are no rows"
        raise StratificationError(f"{cause}. A frame needs at least one unit.")


def _previous(data: FrameData, rows: Rows) -> dict[str, Floats]:
    if data.previous is True:
        raise StratificationError(
            "previous=True is for a frame of a run, which stores its values. Here, give the column."
        )
    given = columns.by_name(data.previous, "previous")
    names = list(rows.observed) if rows.y or rows.columns else axis_names(data.axes, given)
    earlier = matched(data.previous, "previous", names, "study variable")
    if _are_lags(given, dict(zip(names, rows.observed.values(), strict=True))):
        earlier = given
    numbers = (columns.numbers(column, "previous", len(rows)) for column in earlier.values())
    return dict(zip(rows.observed, numbers, strict=True))


def _are_lags(previous: Mapping[str, Any], present: Mapping[str, Floats]) -> bool:
    """Whether one study variable is the earlier value of another, as 2024 is of 2025.

    Its name is then in both tables for the same column, and does not say what it is paired with.
    """
    shared = previous.keys() & present.keys()
    return len(shared) < len(present) and any(
        np.array_equal(columns.numbers(previous[name], "previous"), present[name], equal_nan=True)
        for name in shared
    )


def _any_missing(values: Iterable[Floats], length: int) -> Flags:
    absent = np.zeros(length, dtype=bool)
    for column in values:
        absent |= np.isnan(column)
    return absent
