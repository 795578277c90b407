"""The public door for data: anything array-like in, checked float64 out."""

import reprlib
from collections.abc import Collection, Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stratcore._options.arrays import Flags, Floats
from stratcore._options.errors import StratificationError, counted
from stratcore._options.limits import MAX_MAGNITUDE


class FrameData(NamedTuple):
    """A frame's columns as the user gave them. `axes` is keyed by the names used in errors."""

    axes: Mapping[str, Any]
    y: Any = None
    certainty: Any = None
    by: Any = None
    id: Any = None
    prn: Any = None
    previous: Any = None
    # For a tree or groups, the axes that are categorical.
    categorical: Collection[str] | None = None

    def check_order(self) -> None:
        """Columns are paired by position, which is surely a mistake if their labels disagree."""
        given = list(self.axes.items())
        for role in ("y", "certainty", "by", "id", "prn", "previous"):
            value = getattr(self, role)
            if isinstance(value, Mapping):
                given += [(role, column) for column in value.values()]
            elif _is_list_of_columns(value):
                given += [(role, column) for column in value]
            else:
                given.append((role, value))
        labels = [(n, c.index) for n, c in given if isinstance(c, pd.Series | pd.DataFrame)]
        labels += [(name, column) for name, column in given if isinstance(column, pd.Index)]
        for (first, expected), (name, index) in combinations(labels, 2):
            if name == "previous" and _have_other_ids(index, expected):
                raise StratificationError(
                    f"previous has other index labels than {first}, and columns are paired by "
                    f"position. Align it with .reindex({first}.index), which leaves new units missing."
                )
            if _reordered(index, expected):
                raise StratificationError(
                    f"{name} has the same index labels as {first} in another order, and columns are "
                    "paired by position. Sort the table before taking its columns, or align them "
                    "with .loc or .reindex. To pair them by position, pass .to_numpy()."
                )


def _have_other_ids(index: "pd.Index[Any]", other: "pd.Index[Any]") -> bool:
    """Plain row numbers beside labels that have nothing to do with them are no mistake."""
    numbered = [each.equals(pd.RangeIndex(len(each))) for each in (index, other)]
    if index.equals(other) or all(numbered):
        return False
    return not any(numbered) or bool(index.isin(other).any())


def _reordered(index: "pd.Index[Any]", other: "pd.Index[Any]") -> bool:
    if len(index) != len(other) or index.nlevels != other.nlevels or index.equals(other):
        return False
    return bool(index.isin(other).all() and other.isin(index).all())


def series(values: Any, name: str) -> "pd.Series[Any]":
    values = _as_arrow(values)
    if _is_arrow(values):  # pandas would make floats of integers that have a null among them
        values = values.to_pandas(integer_object_nulls=True)
    elif hasattr(values, "to_pandas"):
        values = values.to_pandas()
    if isinstance(values, np.ma.MaskedArray):
        values = values.tolist()
    if isinstance(values, pd.MultiIndex):
        values = values.to_flat_index()
    if isinstance(values, pd.Series):
        return values
    shape = values.shape if hasattr(values, "shape") else _shape(values)
    if len(shape) != 1:
        got = f"shape {shape}" if shape else reprlib.repr(values)
        raise StratificationError(f"{name} must be one column of values, but got {got}.")
    if isinstance(values, np.ndarray) and not values.dtype.isnative:
        values = values.astype(values.dtype.newbyteorder())
    column = pd.Series(values, copy=False)
    if (
        isinstance(values, list | tuple)
        and column.dtype.kind == "f"
        and column.abs().max() >= 2**53
    ):
        return pd.Series(values, dtype=object)  # as floats, long integers would lose digits
    return column


def _as_arrow(values: Any) -> Any:
    if not (type(values).__module__.startswith("polars") and hasattr(values, "to_arrow")):
        return values
    types = values.dtypes if hasattr(values, "columns") else [values.dtype]
    # Arrow would get the addresses of Python objects.
    return values.to_pandas() if "Object" in map(str, types) else values.to_arrow()


def _shape(values: Any) -> tuple[int, ...]:
    try:
        return np.asarray(values, dtype=object).shape
    except ValueError:  # arrays of different shapes
        return len(values), *np.shape(values[0])


def _is_arrow(values: Any) -> bool:
    return type(values).__module__.startswith("pyarrow")


def numbers(values: Any, name: str, length: int | None = None) -> Floats:
    """`values` as float64, with NaN for missing ones."""
    column = series(values, name)
    check_length(column, name, length)
    if column.dtype.kind in "mMc":
        raise StratificationError(f"{name} must hold real numbers, but got {column.dtype}.")
    try:
        if column.dtype.kind not in "fiub":
            column = column.astype(object).where(column.notna(), np.nan)
        result: Floats = column.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError, OverflowError):
        row, value = next((i, v) for i, v in enumerate(column) if not _is_number(v))
        raise StratificationError(
            f"{name} must hold numbers, but position {row} holds {reprlib.repr(value)}. Correct it, "
            "or make it a missing value."
        ) from None
    largest = max(result.max(initial=0.0), -result.min(initial=0.0))
    if np.isnan(largest):  # these pass over missing values, but are slower
        largest = max(np.fmax.reduce(result, initial=0.0), -np.fmin.reduce(result, initial=0.0))
    if largest == np.inf:
        raise StratificationError(
            f"{name} has {np.isinf(result).sum():,} infinite values. Correct or remove them."
        )
    if largest > MAX_MAGNITUDE or 0 < largest < 1 / MAX_MAGNITUDE:
        raise StratificationError(
            f"{name} has a largest magnitude of {largest:g}, and it must lie between "
            f"{1 / MAX_MAGNITUDE:g} and {MAX_MAGNITUDE:g}. Change its unit."
        )
    return result


def _is_number(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError, OverflowError):
        return False
    return True


def flags(values: Any, name: str, length: int) -> Flags:
    """True or 1 is set; false, 0 or missing is not."""
    given = numbers(values, name, length)
    odd = given[(given != 0) & (given != 1) & ~np.isnan(given)]
    if odd.size:
        raise StratificationError(
            f"{name} must be true or false for each unit, but got {odd[0]:g}."
        )
    return np.asarray(given == 1)


def by_name(values: Any, name: str) -> dict[str, Any]:
    """One column, or several as a table, a mapping, a list of columns or a 2-D array; by name."""
    if isinstance(values, pd.MultiIndex):
        names = [level or f"{name}{at + 1}" for at, level in enumerate(values.names)]
        values = values.to_frame(index=False, name=names)
    elif hasattr(values, "to_arrow") and hasattr(values, "columns"):
        values = _as_arrow(values)
    if hasattr(values, "column_names"):
        several = _uniquely_named(
            [(key, values[at]) for at, key in enumerate(values.column_names)], name
        )
    elif isinstance(values, pd.DataFrame | Mapping):
        several = _uniquely_named(list(values.items()), name)
    elif getattr(values, "ndim", 1) == 2:
        several = {f"{name}{v + 1}": column for v, column in enumerate(values.T)}
    elif _is_list_of_columns(values):
        several = {name_of(column, f"{name}{v + 1}"): column for v, column in enumerate(values)}
        if len(several) < len(values):
            several = {f"{name}{v + 1}": column for v, column in enumerate(values)}
    else:
        return {name_of(values, name): values}
    if not several:
        raise StratificationError(f"{name} has no columns. Give at least one, or leave it out.")
    return several


def matched(given: Mapping[str, Any], names: Sequence[str]) -> list[Any]:
    """The columns for these names: by name where the names are the same, or else in their order."""
    return [given[name] for name in names] if set(given) == set(names) else list(given.values())


def is_table(values: Any) -> bool:
    """Whether these are named columns."""
    return isinstance(values, Mapping) or hasattr(values, "columns")


def _uniquely_named(pairs: list[tuple[Any, Any]], name: str) -> dict[str, Any]:
    several = {str(key): column for key, column in pairs}
    if len(several) < len(pairs):
        raise StratificationError(
            f"{name} has columns with the same name: {[str(key) for key, _ in pairs]}. Rename them."
        )
    return several


def _is_list_of_columns(values: Any) -> bool:
    if not (isinstance(values, list | tuple) and values):
        return False
    return hasattr(values[0], "__len__") and not isinstance(values[0], str | bytes)


def name_of(column: Any, default: str) -> str:
    name = getattr(column, "name", None)
    return default if name in (None, "") else str(name)


def check_length(column: Any, name: str, length: int | None) -> None:
    if length is not None and len(column) != length:
        raise StratificationError(
            f"{name} has {len(column):,} values and x has {length:,}. Give one for each unit."
        )


def missing_error(name: str, count: int) -> StratificationError:
    return StratificationError(
        f'{name} has {counted(count, "missing value")}. Fill them in, or set missing="drop" '
        "to leave those rows out."
    )
