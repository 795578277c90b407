"""The public door for data: anything array-like in, checked float64 out."""

import reprlib
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stratcore._options.arrays import Flags, Floats
from stratcore._options.errors import StratificationError, counted
from stratcore._options.limits import MAX_MAGNITUDE

# From here on, a float cannot hold every integer, and an id would lose digits.
_EXACT_INTEGERS = 2**53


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
    auxiliary: Any = None
    past_sample: Any = None
    order_by: Any = None

    @property
    def arguments(self) -> list[tuple[str, Any]]:
        """Every argument that has a value for each unit, with the name used in errors."""
        roles = ("y", "certainty", "by", "id", "prn", "previous", "auxiliary", "order_by")
        return [*self.axes.items(), *((role, getattr(self, role)) for role in roles)]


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
    became_floats = isinstance(values, list | tuple) and column.dtype.kind == "f"
    if became_floats and column.abs().max() >= _EXACT_INTEGERS:
        return pd.Series(values, dtype=object)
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
        values = values.to_frame(name=names)
    elif hasattr(values, "to_arrow") and hasattr(values, "columns"):
        values = _as_arrow(values)
    if hasattr(values, "column_names"):
        several = _uniquely_named(
            [(key, values[at]) for at, key in enumerate(values.column_names)], name
        )
    elif isinstance(values, pd.DataFrame | Mapping):
        several = _uniquely_named(list(values.items()), name)
    elif _is_record_array(values):
        several = {key: values[key] for key in values.dtype.names}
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


def parts(values: Any) -> list[Any]:
    """The columns of a mapping or a list of them; or else the one column or table."""
    if isinstance(values, Mapping):
        return list(values.values())
    return list(values) if _is_list_of_columns(values) else [values]


def is_table(values: Any) -> bool:
    """Whether these are named columns."""
    return isinstance(values, Mapping) or hasattr(values, "columns") or _is_record_array(values)


def _is_record_array(values: Any) -> bool:
    return isinstance(values, np.ndarray) and values.dtype.names is not None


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
