"""Systematic samples within strata, with a fractional interval, so that each chance is n_h / N_h."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stratcore._data import columns
from stratcore._data.columns import FrameData
from stratcore._data.domains import rows_of
from stratcore._data.ids import Texts, permanent_numbers
from stratcore._options.arrays import Floats, Ints
from stratcore._options.errors import StratificationError


class Listing(NamedTuple):
    """All the rows of one part, since a unit's place in the order depends on every other."""

    group: Ints
    prn: Floats
    ids: Texts
    keys: "list[pd.Series[Any]]"

    @classmethod
    def of(cls, data: FrameData, group: Ints, prn: Floats, ids: Texts) -> "Listing":
        """In the order of `order_by`, or else of the stratification variables."""
        given = data.axes if data.order_by is None else columns.by_name(data.order_by, "order_by")
        keys = [columns.series(column, "order_by") for column in given.values()]
        for key in keys:
            columns.check_length(key, "order_by", len(group))
        return cls(group, prn, ids, keys)


def every_kth(parts: Sequence[Listing], taken: Ints, start: float) -> list[Ints]:
    """The rows of each part that are drawn. Units that tie are in the order of their numbers.

    A stratum's random start is a hash of its least number, which the order does not depend on.
    """
    groups, numbers, texts, columns = zip(*parts, strict=True)
    group, prn, ids = map(np.concatenate, (groups, numbers, texts))
    keys = [_sortable(pd.concat(own, ignore_index=True)) for own in zip(*columns, strict=True)]
    chosen = np.zeros(len(group), dtype=bool)
    for rows, n in zip(rows_of(group + 1, len(taken) + 1)[1:], taken.tolist(), strict=True):
        if n in (0, len(rows)):
            chosen[rows[:n]] = True
            continue
        order = rows[np.argsort(prn[rows])]
        if not np.diff(prn[order]).all():
            order = rows[np.lexsort((ids[rows].astype(str), prn[rows]))]
        offset = (permanent_numbers(prn[order[:1]].view(np.uint64), 0)[0] + start) % 1.0
        order = order[np.lexsort([key[order] for key in reversed(keys)])]
        chosen[order[(int(offset * len(rows)) + len(rows) * np.arange(n)) // n]] = True
    ends = np.cumsum([len(own) for own in groups])
    return [np.flatnonzero(own) for own in np.split(chosen, ends[:-1])]


def _sortable(key: "pd.Series[Any]") -> Any:
    """Missing values come last. Text that is all numbers, as in a CSV file, sorts as numbers."""
    if isinstance(key.dtype, np.dtype) and key.dtype.kind in "iuf":
        return key.to_numpy()
    try:
        codes, values = pd.factorize(key, sort=True)
    except TypeError:
        raise StratificationError(
            "order_by has values that cannot be put in order. Give each column one kind of value, "
            "such as numbers, text or dates."
        ) from None
    if values.inferred_type == "string":
        numbers = np.asarray(pd.to_numeric(values.to_numpy(object), errors="coerce"), dtype=float)
        if not np.isnan(numbers).any():
            return np.append(numbers, np.nan)[codes]
    return np.where(codes < 0, len(values), codes)
