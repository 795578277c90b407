"""Which stratum a unit belongs to: the partition, and the forced strata that overrule it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from stratcore._design.partitions import Partition, Split
from stratcore._options.arrays import Flags, Floats, Ints
from stratcore._options.errors import StratificationError


@dataclass(frozen=True, eq=False)
class Assignment:
    """Strata are numbered from 1.

    Attributes:
        take_all: The stratum of units above `take_all_above`. Where the design had none, it is the
            number after its last stratum, so that such a unit in a later frame is still drawn.
        certainty: The stratum of the certainty units, if there were any.
    """

    partition: Partition
    take_all_above: float | None
    take_all: int
    certainty: int | None

    @classmethod
    def of(
        cls, partition: Partition, strata: Sequence[Mapping[str, Any]], take_all_above: float | None
    ) -> "Assignment":
        """From the rows of a design's `strata` table, fresh or stored."""
        certainty = len(strata) if strata[-1]["kind"] == "certainty" else None
        others = strata[:-1] if certainty else strata
        take_all = len(strata) + 1
        if take_all_above is not None and others:
            upper = others[-1].get("upper")
            if partition.ends_at(take_all_above) if upper is None else upper > take_all_above:
                take_all = len(others)
        return cls(partition, take_all_above, take_all, certainty)

    def numbers(self, axes: Sequence[Floats], certain: Flags | None) -> Ints:
        stratum = self.partition.place(axes) + 1
        if self.take_all_above is not None:
            stratum[axes[0] > self.take_all_above] = self.take_all
        self.check_certainty(certain)
        if certain is not None and self.certainty is not None:
            stratum[certain] = self.certainty
        return stratum

    def check_certainty(self, certain: Flags | None) -> None:
        if self.certainty is None and certain is not None and certain.any():
            raise StratificationError(
                "certainty flags units, but this design has no such stratum. Stratify this frame "
                "anew, with these flags."
            )
        if self.certainty is not None and certain is None:
            raise StratificationError(
                "This design has certainty units. Pass their flags as certainty."
            )

    def split(self) -> Split:
        """The tests that `numbers` makes on a unit which is not a certainty unit."""
        split = self.partition.split()
        if self.take_all_above is None or self.take_all <= self.partition.count:
            return split
        return Split(0, [self.take_all_above], [split, self.take_all])
