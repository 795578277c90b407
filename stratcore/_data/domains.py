"""Rows into domains. A null key is a domain like any other."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stratcore._data import columns
from stratcore._data.units import Units
from stratcore._options.arrays import Ints
from stratcore._options.errors import StratificationError
from stratcore._options.keys import Key, label
from stratcore._options.limits import MAX_DOMAINS


class Domain(NamedTuple):
    key: Key
    units: Units

    @property
    def label(self) -> str:
        return label(self.key)


def in_order(key: Key) -> tuple[Any, ...]:
    """Sorts keys by value, nulls last."""
    return tuple(
        (value is None, isinstance(value, str), 0 if value is None else value) for value in key
    )


def codes(by: Mapping[str, Any], length: int) -> tuple[Ints, list[Key]]:
    """For each row the number of its domain, and the domains' keys."""
    code: Ints = np.zeros(length, dtype=np.int64)
    keys: list[Key] = [()]
    for name, values in by.items():
        column = columns.series(values, name)
        columns.check_length(column, name, length)
        try:
            level, distinct = pd.factorize(column)
            names = [None, *distinct.tolist()]
            sorted(in_order((value,)) for value in names)
        except TypeError as error:
            raise StratificationError(
                f"{name} must hold single values that can be sorted, such as names or numbers, but "
                f"has others ({error}). Convert it to text."
            ) from None
        code, pairs = pd.factorize(code * len(names) + level + 1)
        if len(pairs) > MAX_DOMAINS:
            raise StratificationError(
                f"by makes {len(pairs):,} domains or more, and the limit is {MAX_DOMAINS:,}. Use "
                "coarser keys."
            )
        keys = [(*keys[pair // len(names)], names[pair % len(names)]) for pair in pairs.tolist()]
    if len({label(key) for key in keys}) < len(keys):
        raise StratificationError(
            "by has different values that read the same, such as 1 and '1'. Use one type."
        )
    return code, keys


def rows_of(code: Ints, count: int) -> list[Ints]:
    """The rows of each domain."""
    order = np.argsort(code.astype(np.min_scalar_type(count)), kind="stable")
    return np.split(order, np.cumsum(np.bincount(code, minlength=count))[:-1])


def split(rows: Units, by: Mapping[str, Any]) -> list[Domain]:
    """The domains in key order."""
    code, keys = codes(by, len(rows))
    each = zip(keys, rows_of(code, len(keys)), strict=False)
    domains = [Domain(key, rows.take(chosen)) for key, chosen in each]
    return sorted(domains, key=lambda domain: in_order(domain.key))
