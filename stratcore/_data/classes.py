"""Categorical columns as numbers. A class's code is a hash of its text, and so the same in any frame."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from stratcore._data import columns
from stratcore._data.ids import permanent_numbers
from stratcore._options.arrays import Floats
from stratcore._options.errors import StratificationError
from stratcore._options.keys import key_text, label
from stratcore._options.limits import MAX_CLASSES_OF_A_COLUMN

# A column's classes, by their codes. A missing value is the class None.
Classes = Mapping[float, Any]
# So many classes are allowed in a frame of any size. More, in over half the rows, look like ids.
_FEW = 20
# A flag may come as a boolean, a number or a word.
_FLAGS = {"true": "1", "false": "0"}


def is_categorical(values: Any, name: str) -> bool:
    """Text, booleans, dates and pandas' categories are, and numbers are not."""
    column = columns.series(values, name)
    numbers = ("integer", "floating", "mixed-integer-float", "decimal", "empty", "integer-na")
    return pd.api.types.infer_dtype(column, skipna=True) not in numbers


def codes_of(classes: Iterable[Any]) -> Floats:
    texts = [label((value,)) for value in classes]
    return permanent_numbers(np.array([_FLAGS.get(t.lower(), t) for t in texts], dtype=object), 0)


def coded(values: Any, name: str, length: int | None) -> tuple[Floats, Classes]:
    column = columns.series(values, name)
    columns.check_length(column, name, length)
    try:
        position, distinct = pd.factorize(column)
    except TypeError as error:
        raise StratificationError(f"{name} must hold single values ({error}).") from None
    classes = [*map(_plain, distinct.tolist()), None]
    codes = codes_of(classes)
    if len(set(codes.tolist())) < len({label((value,)) for value in classes}):
        raise StratificationError(f"{name} spells true or false in several ways. Use one.")
    count = len(classes) - int(position.min(initial=0) >= 0)
    return codes[position], dict(zip(codes[:count].tolist(), classes, strict=False))


def refuse_too_many(name: str, classes: Classes, rows: int) -> None:
    if len(classes) > min(max(_FEW, rows / 2), MAX_CLASSES_OF_A_COLUMN):
        raise StratificationError(
            f"{name} has {len(classes):,} classes in {rows:,} rows, and the limit is half the rows, or "
            f"{MAX_CLASSES_OF_A_COLUMN:,}. Leave out a column of names or ids, and give numbers as "
            "numbers."
        )


def _plain(value: Any) -> Any:
    """As JSON and SQL can hold it."""
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value if isinstance(value, int | float | str) else key_text(value)
