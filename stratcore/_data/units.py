"""Units, with each study variable's expected value and residual variance."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stratcore._data.classes import Classes
from stratcore._data.sorting import order_by
from stratcore._options.arrays import Flags, Floats, Ints
from stratcore._options.keys import in_order


class StudyVariable(NamedTuple):
    """Each unit's expected value, and its variance about that. An observed value has none."""

    expected: Floats
    residual: Floats | None = None

    def take(self, rows: Ints | Flags) -> "StudyVariable":
        residual = None if self.residual is None else self.residual[rows]
        return StudyVariable(self.expected[rows], residual)


class Columns(NamedTuple):
    """The names of a tree's axes, and the classes of those that are categorical."""

    names: tuple[str, ...]
    classes: Mapping[str, Classes]

    def classes_among(self, axis: int, codes: Floats) -> list[Any]:
        known = self.classes[self.names[axis]]
        found = [known[code] for code in np.unique(codes).tolist()]
        return sorted(found, key=lambda value: in_order((value,)))


@dataclass(frozen=True, eq=False)
class Units:
    """`axes` are x, or x and z. `study` is empty where x itself is the study variable."""

    axes: tuple[Floats, ...]
    study: Mapping[str, StudyVariable]
    certain: Flags | None = None
    columns: Columns | None = None

    def __len__(self) -> int:
        return len(self.axes[0])

    def take(self, rows: Ints | Flags) -> "Units":
        return Units(
            tuple(axis[rows] for axis in self.axes),
            {name: variable.take(rows) for name, variable in self.study.items()},
            None if self.certain is None else self.certain[rows],
            self.columns,
        )

    def in_order(self) -> "Units":
        """Sorted rows make every sum, and so the design, independent of row order."""
        values = [variable.expected for variable in self.study.values()]
        if self.columns is None:
            return self.take(order_by([*values, *self.axes][::-1]))
        # Any order will do that the values alone settle, and one key is far quicker than many.
        key = np.zeros(len(self), dtype=np.uint64)
        for column in (*values, *self.axes):
            key = pd.util.hash_array(key ^ (column + 0.0).view(np.uint64))
        return self.take(np.argsort(key))

    def by_certainty(self) -> tuple["Units", "Units"]:
        """The other units, and the certainty units."""
        if self.certain is None:
            return self, self.take(np.zeros(0, dtype=np.int64))
        return self.take(~self.certain), self.take(self.certain)
