"""Rows into domains. A null key is a domain like any other."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stratcore._data import columns
from stratcore._data.rows import Dropped, Rows
from stratcore._options.arrays import Ints
from stratcore._options.definitions import Options
from stratcore._options.errors import StratificationError
from stratcore._options.keys import Key, in_order, key_text, label
from stratcore._options.limits import MAX_DOMAINS


class Domain(NamedTuple):
    key: Key
    rows: Rows

    @property
    def label(self) -> str:
        return label(self.key)

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except StratificationError as error:
            if not self.key:
                raise
            raise StratificationError(f"In domain {self.label!r}: {error}") from None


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
            level = _one_for_each_text(names)[level + 1] - 1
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


def _one_for_each_text(names: list[Any]) -> Ints:
    """For each value, the place of the first that is the same key, as 1e+05 and 100000 are."""
    first: dict[str, int] = {}
    places = [
        first.setdefault(key_text(name), at) if isinstance(name, str) else at
        for at, name in enumerate(names)
    ]
    return np.array(places)


def rows_of(code: Ints, count: int) -> list[Ints]:
    """The rows of each domain."""
    order = np.argsort(code.astype(np.min_scalar_type(count)), kind="stable")
    return np.split(order, np.cumsum(np.bincount(code, minlength=count))[:-1])


def split(
    rows: Rows, by: Mapping[str, Any], options: Options
) -> tuple[list[Domain], dict[Key, Dropped]]:
    """The domains in key order; and apart from them, those whose rows are all dropped."""
    code, keys = codes(by, len(rows))
    domains, emptied, past = [], {}, _past_by_label(rows.past)
    for key, members in zip(keys, rows_of(code, len(keys)), strict=False):
        own = rows.take(members)
        if rows.past is not None:
            own = replace(own, past=rows.past.take(past.get(label(key), members[:0])))
        absent = own.absent()
        if absent.all():
            emptied[key] = own.dropped(absent, options.threshold(label(key)))
        else:
            domains.append(Domain(key, own))
    return sorted(domains, key=lambda domain: in_order(domain.key)), emptied


def _past_by_label(past: Rows | None) -> dict[str, Ints]:
    """The rows of an earlier sample in each domain. Without keys, it serves only the frame."""
    if past is None or not past.by:
        return {}
    code, keys = codes(past.by, len(past))
    return dict(zip(map(label, keys), rows_of(code, len(keys)), strict=False))
