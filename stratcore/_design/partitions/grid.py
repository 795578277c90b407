"""Two-way strata: each interval of x crossed with each interval of z. z changes fastest."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stratcore._design.partitions.intervals import Intervals
from stratcore._design.partitions.partition import Partition
from stratcore._design.partitions.split import Split
from stratcore._design.picture import two_way
from stratcore._design.picture.backdrop import Backdrop
from stratcore._design.picture.shapes import Picture, StrataRows
from stratcore._options.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Grid(Partition):
    x: Intervals
    z: Intervals

    @property
    def shape(self) -> tuple[int, ...]:
        return self.x.count, self.z.count

    @property
    def count(self) -> int:
        return self.x.count * self.z.count

    @property
    def boundaries(self) -> tuple[Floats, Floats]:
        return self.x.inner, self.z.inner

    def place(self, axes: Sequence[Floats]) -> Ints:
        return self.x.place(axes[:1]) * self.z.count + self.z.place(axes[1:])

    def edges(self, extents: Sequence[Floats]) -> dict[str, Floats]:
        x, z = self.x.edges(extents[:1]), self.z.edges(extents[1:])
        columns = {name: np.repeat(edge, self.z.count) for name, edge in x.items()}
        return columns | {f"z_{name}": np.tile(edge, self.x.count) for name, edge in z.items()}

    def split(self) -> Split:
        if self.z.count == 1:
            return self.x.split()
        numbers = np.arange(1, self.count + 1).reshape(self.shape).tolist()
        bands = [Split(1, self.z.inner.tolist(), band) for band in numbers]
        return Split(0, self.x.inner.tolist(), bands)

    def picture(
        self, strata: StrataRows, names: Sequence[str], backdrop: Backdrop | None
    ) -> Picture:
        return two_way.picture(self.x.inner.tolist(), self.z.inner.tolist(), strata, names)

    def text(self) -> str:
        return f"{self.x.text()} on the first variable, and {self.z.text()} on the second"

    def stored(self) -> dict[str, Any]:
        return {"boundaries": self.x.inner.tolist(), "z_boundaries": self.z.inner.tolist()}

    def shift_from(self, earlier: Partition) -> float | None:
        if earlier.shape != self.shape:
            return None
        x, z = map(Intervals, earlier.boundaries)
        return max(self.x.shift_from(x) or 0.0, self.z.shift_from(z) or 0.0)

    def with_cut_off(self, cut_off: float) -> Partition:
        return Grid(self.x.with_cut_off(cut_off), self.z)

    @property
    def below_cut_off(self) -> int:
        return self.z.count
