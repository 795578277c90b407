"""The public door for data: anything array-like in, checked float64 out."""

import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stratcore._arrays import Flags, Floats
from stratcore._errors import StratificationError
from stratcore._limits import MAX_MAGNITUDE


def series(values: Any, name: str) -> "pd.Series[Any]":
    if hasattr(values, "to_pandas"):
        values = values.to_pandas(**({"integer_object_nulls": True} if _is_arrow(values) else {}))
    if isinstance(values, np.ma.MaskedArray):
        values = values.tolist()
    if isinstance(values, pd.Series):
        return values
    shape = values.shape if hasattr(values, "shape") else _shape(values)
    if len(shape) != 1:
        got = f"shape {shape}" if shape else reprlib.repr(values)
        raise StratificationError(f"{name} must be one column of values, but got {got}.")
    if isinstance(values, np.ndarray) and not values.dtype.isnative:
        values = values.astype(values.dtype.newbyteorder())
    return pd.Series(values, copy=False)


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
    if (odd := given[(given != 0) & (given != 1) & ~np.isnan(given)]).size:
        raise StratificationError(
            f"{name} must be true or false for each unit, but got {odd[0]:g}."
        )
    return np.asarray(given == 1)


def columns(values: Any, name: str) -> dict[str, Any]:
    """One column, or several as a table, a mapping, a list of columns or a 2-D array; by name."""
    if hasattr(values, "column_names"):
        several = _by_name([(key, values[at]) for at, key in enumerate(values.column_names)], name)
    elif isinstance(values, pd.DataFrame | Mapping):
        several = _by_name(list(values.items()), name)
    elif getattr(values, "ndim", 1) == 2:
        several = {f"{name}{v + 1}": column for v, column in enumerate(values.T)}
    elif isinstance(values, list | tuple) and values and _is_column(values[0]):
        several = {_name(column, f"{name}{v + 1}"): column for v, column in enumerate(values)}
        if len(several) < len(values):
            several = {f"{name}{v + 1}": column for v, column in enumerate(values)}
    else:
        return {_name(values, name): values}
    if not several:
        raise StratificationError(f"{name} has no columns. Give at least one, or leave it out.")
    return several


def _by_name(pairs: list[tuple[Any, Any]], name: str) -> dict[str, Any]:
    several = {str(key): column for key, column in pairs}
    if len(several) < len(pairs):
        raise StratificationError(
            f"{name} has columns with the same name: {[str(key) for key, _ in pairs]}. Rename them."
        )
    return several


def _is_column(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | bytes)


def _name(column: Any, default: str) -> str:
    name = getattr(column, "name", None)
    return default if name is None else str(name)


def check_length(column: Any, name: str, length: int | None) -> None:
    if length is not None and len(column) != length:
        raise StratificationError(
            f"{name} has {len(column):,} values and x has {length:,}. Give one for each unit."
        )


def missing_error(name: str, count: int) -> StratificationError:
    return StratificationError(
        f'{name} has {count:,} missing value{"s" * (count != 1)}. Fill them in, or set missing="drop" '
        "to leave those rows out."
    )
