"""What every shape of strata can do. Nothing else needs to know which shape a design has."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

from stratcore._data.moments import Moments, of_units
from stratcore._data.subset import Subset
from stratcore._design.picture.backdrop import Backdrop
from stratcore._design.picture.shapes import Picture, StrataRows
from stratcore._options.arrays import Floats, Ints


class Split(NamedTuple):
    """A test on the axis numbered `axis`, from which SQL is written.

    A value takes the first branch whose upper limit it does not exceed, or else the last. A branch
    is a further split, or a stratum's number from 1.
    """

    axis: int
    uppers: Sequence[float]
    branches: Sequence[Any]


class Partition(ABC):
    """Divides all possible values of the axes into `count` strata."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """What `n_strata` would be for it: one number, or one for each axis."""

    @property
    @abstractmethod
    def count(self) -> int: ...

    @property
    @abstractmethod
    def boundaries(self) -> Any:
        """`Design.boundaries`."""

    @abstractmethod
    def place(self, axes: Sequence[Floats]) -> Ints:
        """Each unit's stratum, from 0."""

    def moments(self, subset: Subset) -> dict[str, Moments]:
        """Each study variable's moments in each stratum."""
        stratum = self.place(subset.rows.axes)
        study = subset.rows.study.items()
        return {name: of_units(*y).merged(stratum, self.count) for name, y in study}

    @abstractmethod
    def edges(self, extents: Sequence[Floats]) -> dict[str, Floats]:
        """Its columns of the `strata` table, given the extreme values on each axis."""

    @abstractmethod
    def split(self) -> Split:
        """The tests that give each unit its stratum."""

    @abstractmethod
    def picture(
        self, strata: StrataRows, names: Sequence[str], backdrop: Backdrop | None
    ) -> Picture | None:
        """None where there is nothing to draw."""

    @abstractmethod
    def text(self) -> str:
        """For a sentence in the report."""

    @abstractmethod
    def stored(self) -> dict[str, Any]:
        """Its columns of the `designs` table."""

    @abstractmethod
    def shift_from(self, earlier: "Partition") -> float | None:
        """The largest relative move of a boundary; None where the two cannot be matched."""

    def with_threshold(self, threshold: float) -> "Partition":
        """With a last stratum for x above `take_all_above`, where this shape has room for one."""
        return self

    def without_threshold(self, threshold: float) -> "Partition":
        """The reverse of `with_threshold`."""
        return self
