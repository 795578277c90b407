"""Strata that are intervals (lower, upper] of one variable."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stratcore._data.moments import Moments
from stratcore._data.points import Points
from stratcore._data.subset import Subset
from stratcore._design import printing
from stratcore._design.partitions.partition import Partition
from stratcore._design.partitions.split import Split
from stratcore._design.picture import one_way
from stratcore._design.picture.backdrop import Backdrop
from stratcore._design.picture.shapes import Picture, StrataRows
from stratcore._options.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Intervals(Partition):
    inner: Floats

    @classmethod
    def at_cuts(cls, points: Points, cuts: Ints) -> "Intervals":
        """`cuts` include both ends. Each boundary is the largest value below its cut."""
        return cls(points.high[cuts[1:-1] - 1])

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.count,)

    @property
    def count(self) -> int:
        return len(self.inner) + 1

    @property
    def boundaries(self) -> Floats:
        return self.inner

    def place(self, axes: Sequence[Floats]) -> Ints:
        return np.searchsorted(self.inner, axes[0])

    def cuts(self, points: Points) -> Ints:
        """Both ends included. No bin may lie across a boundary."""
        return np.concatenate([[0], points.cuts_at(self.inner), [len(points)]])

    def moments(self, subset: Subset) -> dict[str, Moments]:
        opened = {name: points.opened_at(self.inner) for name, points in subset.study.items()}
        return {name: points.between(self.cuts(points)) for name, points in opened.items()}

    def edges(self, extents: Sequence[Floats]) -> dict[str, Floats]:
        values = [*extents[0], *self.inner] or [0.0]
        edges = np.array([min(values), *self.inner, max(values)])
        return {"lower": edges[:-1], "upper": edges[1:]}

    def split(self) -> Split:
        return Split(0, self.inner.tolist(), range(1, self.count + 1))

    def picture(
        self, strata: StrataRows, names: Sequence[str], backdrop: Backdrop | None
    ) -> Picture | None:
        if backdrop is None:  # every unit is a certainty unit
            return None
        return one_way.picture(self.inner.tolist(), strata, names[0], backdrop)

    def text(self) -> str:
        return "; ".join(map(printing.boundary, self.inner.tolist())) or "none"

    def stored(self) -> dict[str, Any]:
        return {"boundaries": self.inner.tolist(), "z_boundaries": None}

    def shift_from(self, earlier: Partition) -> float | None:
        if earlier.shape != self.shape:
            return None
        pairs = zip(self.inner.tolist(), earlier.boundaries.tolist(), strict=True)
        moves = [abs(new - old) / (abs(old) or abs(new)) for new, old in pairs if new != old]
        return max(moves, default=0.0)

    def with_cut_off(self, cut_off: float) -> "Intervals":
        return Intervals(np.append(cut_off, self.inner))

    def with_threshold(self, threshold: float) -> Partition:
        return Intervals(np.append(self.inner, threshold))

    def without_threshold(self, threshold: float) -> Partition:
        return Intervals(self.inner[self.inner != threshold])
