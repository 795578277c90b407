"""Units, with each study variable's expected value and residual variance."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stratcore._options.arrays import Flags, Floats, Ints


class StudyVariable(NamedTuple):
    """Each unit's expected value, and its variance about that. An observed value has none."""

    expected: Floats
    residual: Floats | None = None

    def take(self, rows: Ints | Flags) -> "StudyVariable":
        residual = None if self.residual is None else self.residual[rows]
        return StudyVariable(self.expected[rows], residual)


@dataclass(frozen=True, eq=False)
class Units:
    """`axes` are x, or x and z. `study` is empty where x itself is the study variable."""

    axes: tuple[Floats, ...]
    study: Mapping[str, StudyVariable]
    certain: Flags | None = None

    def __len__(self) -> int:
        return len(self.axes[0])

    def take(self, rows: Ints | Flags) -> "Units":
        return Units(
            tuple(axis[rows] for axis in self.axes),
            {name: variable.take(rows) for name, variable in self.study.items()},
            None if self.certain is None else self.certain[rows],
        )

    def in_order(self) -> "Units":
        """Sorted rows make every sum, and so the design, independent of row order."""
        values = [variable.expected for variable in self.study.values()]
        return self.take(np.lexsort([*values, *self.axes]))

    def by_certainty(self) -> tuple["Units", "Units"]:
        """The other units, and the certainty units."""
        if self.certain is None:
            return self, self.take(np.zeros(0, dtype=np.int64))
        return self.take(~self.certain), self.take(self.certain)
