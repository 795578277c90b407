"""The one rule for pairing arguments: names are matched by name, and an order is kept.

Columns are paired with the names that a design, or another argument, already has: see `matched`.
Rows are paired by position, and pandas labels that say otherwise are refused: see `check_rows`.
`labelled_options.py` applies the same rule to the options.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from stratcore._data import columns
from stratcore._options.errors import StratificationError, counted


def places(given: Sequence[Any], names: Sequence[str]) -> list[int]:
    """For each name, its place in `given`. Names that `given` lacks take the other places in order.

    >>> places(["wages", "last_turnover"], ["turnover", "wages"])
    [1, 0]
    """
    own = {name: given.index(name) for name in names if name in given}
    others = (at for at in range(len(given)) if at not in own.values())
    return [own[name] if name in own else next(others) for name in names]


def matched(values: Any, argument: str, names: Sequence[str], each: str) -> dict[str, Any]:
    """The column of `values` for each of `names`. A table that has them all may have more."""
    given = columns.by_name(values, argument)
    has_all = columns.is_table(values) and set(names) <= set(given)
    if len(given) != len(names) and not has_all:
        raise StratificationError(
            f"{argument} has {counted(len(given), 'column')}, and needs one for each {each}: "
            f"{', '.join(names)}."
        )
    listed = list(given.values())
    return {name: listed[at] for name, at in zip(names, places(list(given), names), strict=True)}


def axis_names(axes: Mapping[str, Any], used: Collection[Any]) -> list[str]:
    """The axes by their columns' own names, if any of those is among `used`; or else as x and z."""
    own = [columns.name_of(column, role) for role, column in axes.items()]
    return own if len(set(own)) == len(own) and set(own) & set(used) else list(axes)


def check_rows(arguments: Iterable[tuple[str, Any]]) -> None:
    """Refuse pandas labels by which the rows of these arguments would pair otherwise."""
    labelled = [
        (name, column)
        for name, value in arguments
        for column in columns.parts(value)
        if isinstance(column, pd.Series | pd.DataFrame | pd.Index)
    ]
    for (first, one), (name, other) in combinations(labelled, 2):
        expected = _labels(one)
        index = _with_levels_of(expected, _labels(other))
        if index.equals(expected):
            continue
        if name == "previous" and first != name and _have_other_ids(index, expected):
            raise StratificationError(
                f"previous has other index labels than {first}, and columns are paired by "
                f"position. Align it with .reindex({first}.index), which leaves new units missing."
            )
        if len(index) != len(expected) or index.nlevels != expected.nlevels:
            continue
        if index.isin(expected).all() and expected.isin(index).all():
            fault = f"the same index labels as {first} in another order"
        elif _are_ids(one, other) and _has_moved(index, expected):
            fault = f"some of the index labels of {first} in other places"
        else:
            continue
        raise StratificationError(
            f"{name} has {fault}, and columns are paired by position. Sort the table before taking "
            "its columns, or align them with .loc or .reindex. To pair them by position, pass "
            ".to_numpy()."
        )


def is_numbered(index: "pd.Index[Any]") -> bool:
    """Whether these labels are only the positions, from 0."""
    return index.equals(pd.RangeIndex(len(index)))


def _labels(column: Any) -> "pd.Index[Any]":
    return column if isinstance(column, pd.Index) else column.index


def _with_levels_of(expected: "pd.Index[Any]", index: "pd.Index[Any]") -> "pd.Index[Any]":
    names = list(expected.names)
    is_permuted = list(index.names) != names and set(index.names) == set(names)
    if isinstance(index, pd.MultiIndex) and is_permuted and len(set(names)) == index.nlevels:
        reordered: pd.Index[Any] = index.reorder_levels(names)
        return reordered
    return index


def _have_other_ids(index: "pd.Index[Any]", other: "pd.Index[Any]") -> bool:
    """Plain row numbers beside labels that have nothing to do with them are no mistake."""
    numbered = [is_numbered(index), is_numbered(other)]
    if all(numbered):
        return False
    return not any(numbered) or (index.nlevels == other.nlevels and bool(index.isin(other).any()))


def _are_ids(one: Any, other: Any) -> bool:
    """Whether both are indexed by ids of one kind. Unnamed integers may be mere row numbers."""
    if isinstance(one, pd.Index) or isinstance(other, pd.Index):
        return False
    return set(one.index.names) == set(other.index.names) and all(
        index.is_unique and (index.name is not None or index.dtype.kind not in "iu")
        for index in (one.index, other.index)
    )


def _has_moved(index: "pd.Index[Any]", other: "pd.Index[Any]") -> bool:
    """Whether any label that both have is in different places. Neither repeats a label."""
    place = other.get_indexer(index)
    return bool(np.any((place >= 0) & (place != np.arange(len(index)))))
