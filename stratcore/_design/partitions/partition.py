"""What every shape of strata can do. Nothing else needs to know which shape a design has."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from stratcore._data.moments import Moments, of_units
from stratcore._data.subset import Subset
from stratcore._design.partitions.split import Split
from stratcore._design.picture.backdrop import Backdrop
from stratcore._design.picture.shapes import Picture, StrataRows
from stratcore._options.arrays import Flags, Floats, Ints


class Partition(ABC):
    """Divides all possible values of the axes into `count` strata."""

    # Those of the columns that it takes, where it does not take x, or x and z; and the categorical ones.
    names: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()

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

    def unforeseen(self, axes: Sequence[Floats]) -> Flags:
        """The units that it places by default: for a missing value, or a class that it has not met."""
        return np.zeros(len(axes[0]), dtype=bool)

    def moments(self, subset: Subset) -> dict[str, Moments]:
        """Each study variable's moments in each stratum."""
        stratum = self.place(subset.rows.axes)
        study = subset.rows.study.items()
        return {name: of_units(*y).merged(stratum, self.count) for name, y in study}

    @abstractmethod
    def edges(self, extents: Sequence[Floats]) -> dict[str, Floats]:
        """Its columns of the `strata` table, given the extreme values on each axis."""

    def forced_edges(self, kind: str, extents: Sequence[Floats]) -> dict[str, Floats]:
        """The same columns for a forced stratum that lies outside it."""
        edges: dict[str, Floats] = {}
        for prefix, extent in zip(("", "z_"), extents, strict=False):
            edges |= {f"{prefix}lower": extent[:1], f"{prefix}upper": extent[1:]}
        return edges

    def outline(self, strata: StrataRows) -> list[str]:
        """Its tests as lines of text, where a picture would not show them."""
        return []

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

    @abstractmethod
    def with_cut_off(self, cut_off: float) -> "Partition":
        """With first strata for x up to the cut-off, which lies below every boundary on x."""

    @property
    def below_cut_off(self) -> int:
        """How many strata that is."""
        return 1

    def fits(self, n_strata: Any, has_cut_off: bool) -> bool:
        """Whether a search for `n_strata` could have given it."""
        first, *others = self.shape
        return bool((first - has_cut_off, *others) in (n_strata, (n_strata,)))

    def with_threshold(self, threshold: float) -> "Partition":
        """With a last stratum for x above `take_all_above`, where this shape has room for one."""
        return self

    def without_threshold(self, threshold: float) -> "Partition":
        """The reverse of `with_threshold`."""
        return self

    def ends_at(self, threshold: float) -> bool:
        """Whether it is the result of `with_threshold`, where the strata's edges cannot tell."""
        return False
