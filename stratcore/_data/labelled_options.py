"""Options that come with labels, put as `Options` takes them, by the rule in `matching.py`.

`Options` has tuples in the order of the study variables, the axes or the strata, and tables whose
keys are in the order of `by`. Only the columns of the same call can say what those orders are.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from stratcore._data import columns
from stratcore._data.classes import is_categorical
from stratcore._data.columns import FrameData
from stratcore._data.domains import codes
from stratcore._data.matching import axis_names, is_numbered, places
from stratcore._data.past_sample import study_variables
from stratcore._options.definitions import BY_DOMAIN, PRECISIONS
from stratcore._options.errors import StratificationError
from stratcore._options.keys import flattened, label

_BY_STRATUM = ("costs", "response_rates", "sample_size")
# A Series of these is a list, unless its labels are those of domains.
_LISTS_FIRST = ("costs", "response_rates", "n_strata", "boundaries")


@dataclass(frozen=True)
class Labels:
    """What the labels of an option may name.

    `variables` is empty where the `axes` are the study variables, and `by` has the domains' columns.
    """

    axes: Mapping[str, Any] = field(default_factory=dict)
    variables: Sequence[str] = ()
    by: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, data: FrameData) -> "Labels":
        by = {} if data.by is None else columns.by_name(data.by, "by")
        return cls(data.axes, study_variables(data), by)

    def resolved(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """The options, with whatever has labels matched by them."""
        return {name: self._option(name, value) for name, value in options.items()}

    def _option(self, name: str, value: Any) -> Any:
        if name == "targets" and isinstance(value, list | tuple):
            return [_target(target) for target in value]
        if name == "model" and isinstance(value, Mapping):
            return {key: self._listed(key, own) for key, own in value.items()}
        if name not in BY_DOMAIN or (name == "boundaries" and not self._is_by_domain(name, value)):
            return value
        if isinstance(value, pd.DataFrame) and (rows := self._rows(name, value)) is not None:
            value = rows
        elif not self._is_by_domain(name, value):
            return self._listed(name, value)
        table = _keys_in_order(value, list(self.by), name)
        return {key: self._listed(name, own) for key, own in table.items()}

    def _rows(self, name: str, table: pd.DataFrame) -> "pd.Series[Any] | None":
        """Each domain's value or values, if one side of the table alone names the domains."""
        for side in (table, table.T) if name in PRECISIONS else ():
            if self._variables(side.columns):
                return pd.Series([row for _, row in side.iterrows()], side.index, dtype=object)
        is_one_column = table.shape[1] == 1 and table.index.nlevels == len(self.by)
        return table.iloc[:, 0] if is_one_column and name not in _LISTS_FIRST else None

    def _names_axes(self, value: Any) -> bool:
        """Whether this is a mapping with a key for each of two axes."""
        if not isinstance(value, Mapping) or len(self.axes) != 2:
            return False
        return set(value) == set(axis_names(self.axes, value))

    def _is_by_domain(self, name: str, value: Any) -> bool:
        if name == "n_strata" and self._names_axes(value):
            return self._has_every_domain(value)
        if isinstance(value, pd.DataFrame):
            return name not in _LISTS_FIRST
        if not isinstance(value, pd.Series | Mapping):
            return False
        if name in PRECISIONS and self._variables(value.keys()):
            return self._has_every_domain(value)
        if name in PRECISIONS and not self.by and set(value.keys()) & set(self.variables):
            raise StratificationError(
                f"{name} names {list(value.keys())}, and needs one value for each study variable: "
                f"{', '.join(self.variables)}."
            )
        if isinstance(value, Mapping) or set(value.index.names) & set(self.by):
            return True
        if value.index.name == "stratum":
            return False
        if name in _LISTS_FIRST:
            return not is_numbered(value.index) and self._has_any_domain(value)
        return bool(self.by) or not is_numbered(value.index)

    def _listed(self, name: str, value: Any) -> Any:
        """One value, or one for each study variable, axis or stratum, in their order."""
        if isinstance(value, set | frozenset) and len(value) > 1:
            raise StratificationError(f"{name} is a set, which has no order. Give a list.")
        if name in PRECISIONS and isinstance(value, pd.Series | Mapping):
            if names := self._variables(value.keys()):
                return [value[key] for key in _keys_for(value, names)]
            if isinstance(value, pd.Series) and not is_numbered(value.index):
                return _in_order_of(value, self.variables or axis_names(self.axes, value.index))
        if name in ("n_strata", "slope") and self._names_axes(value):
            return [value[axis] for axis in axis_names(self.axes, value)]
        if not isinstance(value, pd.Series):
            return value
        if name in (*_BY_STRATUM, "survival"):
            return _by_stratum(value, name)
        return _in_order_of(value, axis_names(self.axes, value.index))

    def _variables(self, keys: Collection[Any]) -> Sequence[str]:
        """The study variables, if these keys are their names; or else none."""
        used = [str(key) for key in keys]
        if self.variables:
            return self.variables if sorted(used) == sorted(self.variables) else ()
        axes = dict(zip(axis_names(self.axes, used), self.axes.values(), strict=True))
        if not set(used) <= set(axes):
            return ()
        # A tree's columns of classes are no study variables.
        numeric = [name for name in axes if name in used or not is_categorical(axes[name], name)]
        return numeric if len(numeric) == len(used) else ()

    @cached_property
    def _domains(self) -> set[str]:
        if not self.by:
            return set()
        name, first = next(iter(self.by.items()))
        return set(map(label, codes(self.by, len(columns.series(first, name)))[1]))

    def _has_any_domain(self, table: Any) -> bool:
        return bool(self._domains & set(flattened(dict.fromkeys(table.keys()))))

    def _has_every_domain(self, table: Any) -> bool:
        return bool(self.by) and self._domains <= set(flattened(dict.fromkeys(table.keys())))


def _keys_for(table: Any, names: Sequence[str]) -> list[Any]:
    keys = list(table.keys())
    return [keys[at] for at in places(list(map(str, keys)), names)]


def _in_order_of(values: "pd.Series[Any]", names: Sequence[str]) -> list[Any]:
    """Another number of values is left for the option's own check."""
    if len(values) != len(names):
        return values.tolist()
    return values.iloc[places(list(map(str, values.index)), names)].tolist()


def _by_stratum(values: "pd.Series[Any]", name: str) -> list[Any]:
    """Strata are named by their numbers, from 1."""
    index = values.index
    if index.dtype.kind in "iu" and not index.is_monotonic_increasing:
        if index.name == "stratum":
            return values.sort_index().tolist()
        if sorted(index) == list(range(1, len(index) + 1)):
            raise StratificationError(
                f"{name} is labelled with the strata's numbers in another order: {index.tolist()}. "
                "Pass .sort_index(), or .tolist() to keep this order."
            )
    return values.tolist()


def _target(target: Any) -> Any:
    if not isinstance(target, Mapping):
        return target
    by = target.get("by")
    level = list(by) if isinstance(by, list | tuple) else []
    tables = [n for n in PRECISIONS if isinstance(target.get(n), pd.Series | pd.DataFrame)]
    return {**target, **{n: _keys_in_order(target[n], level, f"A target's {n}") for n in tables}}


def _keys_in_order(table: Any, by: Sequence[str], name: str) -> Mapping[Any, Any]:
    """A table by domain as a mapping. The named levels of a pandas one are matched with `by`."""
    if isinstance(table, Mapping):
        return table
    if isinstance(table, pd.DataFrame):  # a column's label comes before a row's
        levels = [*table.columns.names, *table.index.names]
        rows = [
            ((*_key(column), *_key(row)), value)
            for column, values in table.items()
            for row, value in values.items()
        ]
    else:
        levels, rows = list(table.index.names), list(table.items())
    if len(levels) == len(by) > 1:
        order = places([level if level is None else str(level) for level in levels], by)
        rows = [(tuple(key[at] for at in order), value) for key, value in rows]
    if len(dict(rows)) < len(rows):
        raise StratificationError(f"{name} has the same label more than once. Keep one of each.")
    return dict(rows)


def _key(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,)
