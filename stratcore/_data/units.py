"""The checked rows of a frame, with each study variable's expected value and residual variance."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stratcore._data import columns
from stratcore._data.columns import FrameData
from stratcore._data.models import predict, regression
from stratcore._options.arrays import Flags, Floats, Ints
from stratcore._options.definitions import Model, Options
from stratcore._options.errors import StratificationError, counted
from stratcore._options.limits import MAX_STUDY_VARIABLES


class StudyVariable(NamedTuple):
    """Each unit's expected value, and its variance about that. An observed value has none."""

    expected: Floats
    residual: Floats | None = None

    def take(self, rows: Ints | Flags) -> "StudyVariable":
        residual = None if self.residual is None else self.residual[rows]
        return StudyVariable(self.expected[rows], residual)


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
            f"{units} with a missing value will not be drawn. Fill in the missing values to "
            "have such units in the sample."
        ]


@dataclass(frozen=True, eq=False)
class Units:
    """`axes` are x, or x and z. `study` is empty where x itself is the study variable.

    A missing value is NaN, until `complete` has left its row out.
    """

    axes: tuple[Floats, ...]
    study: Mapping[str, StudyVariable]
    certain: Flags | None = None
    model: Model | None = None

    def __len__(self) -> int:
        return len(self.axes[0])

    def take(self, rows: Ints | Flags) -> "Units":
        return Units(
            tuple(axis[rows] for axis in self.axes),
            {name: variable.take(rows) for name, variable in self.study.items()},
            None if self.certain is None else self.certain[rows],
            self.model,
        )

    def by_certainty(self) -> tuple["Units", "Units"]:
        """The other units, and the certainty units."""
        if self.certain is None:
            return self, self.take(np.zeros(0, dtype=np.int64))
        return self.take(~self.certain), self.take(self.certain)

    def lack_x(self) -> Flags:
        return _any_missing(self.axes, len(self))

    def lack_y(self) -> Flags:
        return _any_missing([variable.expected for variable in self.study.values()], len(self))

    def dropped(self, absent: Flags, take_all_above: float | None) -> Dropped:
        lost = self.take(absent)
        forced = np.zeros(len(lost), dtype=bool) if lost.certain is None else lost.certain
        if take_all_above is not None:
            forced = forced | (lost.axes[0] > take_all_above)
        return Dropped(len(lost), int(np.sum(~lost.lack_x())), int(forced.sum()))

    def complete(self, take_all_above: float | None) -> tuple["Units", Dropped]:
        """The rows with no missing value, and a count of the others."""
        absent = self.lack_x() | self.lack_y()
        if not absent.any():
            return self, Dropped()
        return self.take(~absent), self.dropped(absent, take_all_above)


def as_given(data: FrameData) -> Units:
    """The columns as numbers, with any y as it was observed."""
    axes: list[Floats] = []
    for name, column in data.axes.items():
        axes.append(columns.numbers(column, name, len(axes[0]) if axes else None))
    length = len(axes[0])
    given = {} if data.y is None else columns.by_name(data.y, "y")
    if len(given) > MAX_STUDY_VARIABLES:
        raise StratificationError(
            f"y has {len(given)} columns and the limit is {MAX_STUDY_VARIABLES}. Keep the key "
            "variables."
        )
    study = {name: StudyVariable(columns.numbers(y, name, length)) for name, y in given.items()}
    certain = None if data.certainty is None else columns.flags(data.certainty, "certainty", length)
    return Units(tuple(axes), study, certain)


def checked(data: FrameData, options: Options) -> Units:
    """Every row, with the study variables that the options ask for."""
    data.check_order()
    units = as_given(data)
    _check_model(len(units.study), options)
    if options.missing == "error":
        needed = list(zip(data.axes, units.axes, strict=True))
        if options.model is None:
            needed += [(name, variable.expected) for name, variable in units.study.items()]
        for name, column in needed:
            if count := int(np.isnan(column).sum()):
                raise columns.missing_error(name, count)
    if options.model is not None:
        return _modelled(units, options.model)
    if len(units.axes) == 2 and not units.study:
        study = dict(zip(data.axes, map(StudyVariable, units.axes), strict=True))
        return replace(units, study=study)
    return units


def require_rows(count: int, dropped: int) -> None:
    if count == 0:
        cause = f"All {dropped:,} rows have a missing value" if dropped else "There are no rows"
        raise StratificationError(f"{cause}. A frame needs at least one unit.")


def _modelled(units: Units, model: Model | str) -> Units:
    present = ~units.lack_x()
    known = units if present.all() else units.take(present)
    if isinstance(model, str):
        (y,) = known.study.values()
        model = regression(model, known.axes, y.expected)
    expected, residual = np.full((2, len(units)), np.nan)
    expected[present], residual[present] = predict(model, known.axes)
    name = next(iter(units.study), "y")
    return replace(units, study={name: StudyVariable(expected, residual)}, model=model)


def _check_model(variables: int, options: Options) -> None:
    if isinstance(options.model, str) and variables != 1:
        raise StratificationError(
            f"model={options.model!r} is fitted to one column y, but got {variables}. Give one, or "
            "give the model's coefficients."
        )
    if isinstance(options.model, Model) and variables:
        raise StratificationError(
            'y and a model with coefficients are both given. Keep one, or set model="linear" to fit it.'
        )


def _any_missing(values: Iterable[Floats], length: int) -> Flags:
    absent = np.zeros(length, dtype=bool)
    for column in values:
        absent |= np.isnan(column)
    return absent
