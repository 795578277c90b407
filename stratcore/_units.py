"""The checked rows of a frame."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stratcore import _inputs as inputs
from stratcore._arrays import Flags, Floats, Ints
from stratcore._errors import StratificationError
from stratcore._limits import MAX_STUDY_VARIABLES
from stratcore._options import Model, Options
from stratcore._study import predict, regression


@dataclass(frozen=True, eq=False)
class Units:
    """`axes` are x, or x and z. `study` is empty where x itself is the study variable."""

    axes: tuple[Floats, ...]
    study: Mapping[str, Floats]
    residual: Floats | None = None
    certain: Flags | None = None
    model: Model | None = None
    dropped: int = 0

    def __len__(self) -> int:
        return len(self.axes[0])

    @property
    def in_cells(self) -> bool:
        """Whether the design needs the rows themselves: two axes, or several study variables."""
        return len(self.axes) > 1 or len(self.study) > 1

    def take(self, rows: Ints | Flags, dropped: int = 0) -> "Units":
        return Units(
            tuple(axis[rows] for axis in self.axes),
            {name: column[rows] for name, column in self.study.items()},
            None if self.residual is None else self.residual[rows],
            None if self.certain is None else self.certain[rows],
            self.model,
            dropped,
        )


def checked(
    axes: Mapping[str, Any], y: Any, certainty: Any, options: Options
) -> tuple[Units, Flags | None]:
    """The complete rows with their study variables, and which rows those are if not all."""
    length = None
    values: list[Floats] = []
    for name, column in axes.items():
        values.append(inputs.numbers(column, name, length))
        length = len(values[0])
    given = {} if y is None else inputs.columns(y, "y")
    _check_study(len(given), options)
    study = {name: inputs.numbers(column, name, length) for name, column in given.items()}
    certain = None if certainty is None else inputs.flags(certainty, "certainty", len(values[0]))
    units = Units(tuple(values), study, certain=certain)

    needed = [*zip(axes, values, strict=True), *(study.items() if options.model is None else ())]
    kept = _complete(needed, options.missing == "drop")
    if kept is not None:
        units = units.take(kept, dropped=int(len(kept) - kept.sum()))
    model = options.model
    if isinstance(model, str):
        model = regression(model, units.axes, *units.study.values())
    if model is not None:
        mean, residual = predict(model, units.axes)
        units = replace(units, study={next(iter(study), "y"): mean}, residual=residual, model=model)
    elif len(axes) == 2 and not study:
        units = replace(units, study=dict(zip(axes, units.axes, strict=True)))
    return units, kept


def require_rows(count: int, dropped: int) -> None:
    if count == 0:
        cause = f"All {dropped:,} rows have a missing value" if dropped else "There are no rows"
        raise StratificationError(f"{cause}. A frame needs at least one unit.")


def _check_study(count: int, options: Options) -> None:
    if count > MAX_STUDY_VARIABLES:
        raise StratificationError(
            f"y has {count} columns and the limit is {MAX_STUDY_VARIABLES}. Keep the key variables."
        )
    if isinstance(options.model, str) and count != 1:
        raise StratificationError(
            f"model={options.model!r} is fitted to one column y, but got {count}. Give one, or give "
            "the model's coefficients."
        )
    if isinstance(options.model, Model) and count:
        raise StratificationError(
            'y and a model with coefficients are both given. Keep one, or set model="linear" to fit it.'
        )


def _complete(columns: Sequence[tuple[str, Floats]], drop: bool) -> Flags | None:
    kept = None
    for name, column in columns:
        absent = np.isnan(column)
        if absent.any():
            if not drop:
                raise inputs.missing_error(name, int(absent.sum()))
            kept = ~absent if kept is None else kept & ~absent
    return kept
