"""Each unit's stratum and weight, and the drawn sample, worked out part by part.

This is the draw of `Design.select`, for the frame that the designs were made for.
"""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stratcore._data.columns import FrameData
from stratcore._data.ids import Texts, faulty_ids, id_texts, require_unique_ids
from stratcore._design import sampling
from stratcore._design.domain_designs import DomainDesigns
from stratcore._design.sampling import Draw, Shortlist, Weights
from stratcore._design.systematic import Listing
from stratcore._engine.inheritance import Inheritance
from stratcore._kernels.runner import Runner
from stratcore._options.arrays import Flags, Floats, Ints
from stratcore._options.errors import StratificationError


class FrameChanged(StratificationError):
    def __init__(self, *_: object) -> None:
        super().__init__(
            "The rows changed while they were being read, so no sample was kept. Run again once the "
            "source is complete."
        )


class UnitColumns(NamedTuple):
    """One part of the table. `domain` is a position in `labels`, and NaN stands for no value.

    The four before `data`, the part's own columns, are None where there is no target, or no draw.
    """

    id: Texts
    dropped: Flags
    labels: list[str]
    domain: Ints
    stratum: Ints
    inclusion_probability: Floats | None
    weight: Floats | None
    selected: Flags | None
    prn: Floats | None
    data: FrameData


class _Prepared(NamedTuple):
    domain: Ints
    stratum: Ints
    group: Ints
    ids: Texts
    prn: Floats | None
    data: FrameData
    unequal: Floats | None

    @property
    def checksum(self) -> int:
        numbers = b"" if self.prn is None else self.prn.tobytes()
        numbers += b"" if self.unequal is None else self.unequal.tobytes()
        return zlib.crc32(numbers, zlib.crc32(self.group.tobytes()))


class _Tally(NamedTuple):
    """The groups that one part has, and its units in each."""

    groups: Ints
    counts: Ints
    shortlist: Shortlist | Listing | None
    checksum: int


class _Sample(NamedTuple):
    """`rows` and `checksums` have an entry for each part."""

    weights: Weights
    rows: list[Ints] | None
    checksums: list[int]


@dataclass(frozen=True)
class UnitTable:
    """`read` gives a part's columns. `write` takes a part's number and its columns of the table."""

    designs: DomainDesigns
    draw: Draw | None
    read: Callable[[Any], FrameData]
    write: Callable[[int, UnitColumns], None]
    inheritance: Inheritance | None = None

    inheritance_of = staticmethod(Inheritance.of)

    # The ids are checked first, in groups of rows that share none.
    faulty_ids = staticmethod(faulty_ids)
    require_unique_ids = staticmethod(require_unique_ids)

    @classmethod
    def of(
        cls,
        designs: DomainDesigns,
        select: Mapping[str, Any] | None,
        read: Callable[[Any], FrameData],
        write: Callable[[int, UnitColumns], None],
        inheritance: Inheritance | None = None,
    ) -> "UnitTable":
        """`select` has the arguments of a `Draw`."""
        return cls(
            designs,
            None if select is None else Draw(**select).for_plan(designs._plan),
            read,
            write,
            inheritance,
        )

    def make(self, parts: Sequence[Any], runner: Runner, in_memory: bool) -> None:
        """Nothing is written until the sample is checked. Any piece may safely run twice."""
        if in_memory:  # then no part need be placed twice
            parts = [self._prepared(part) for part in parts]
        held = runner.hold(self)
        sample = None
        if self.designs.sample_size is not None:
            tallies = [runner.submit(UnitTable._tally, held, part) for part in parts]
            sample = runner.submit(UnitTable._sample, held, tallies)
        writes = [runner.submit(UnitTable._write, held, *each, sample) for each in enumerate(parts)]
        runner.gather(writes, "Writing the unit table")

    def _prepared(self, part: Any) -> _Prepared:
        if isinstance(part, _Prepared):
            return part
        data = self.read(part)
        placed = self.designs._plan.place(data)
        ids = id_texts(data.id, len(placed.group))
        prn = None if self.draw is None else self.draw.numbers(data, ids)
        if self.draw is not None and prn is not None and self.inheritance is not None:
            prn = self.inheritance.numbers(ids, prn, self.draw.start)
        p = sampling.unequal_probabilities(self.designs._plan.unequal, placed.group, placed.axes[0])
        return _Prepared(placed.domain, placed.stratum, placed.group, ids, prn, data, p)

    def _tally(self, part: Any) -> _Tally:
        units, plan = self._prepared(part), self.designs._plan
        sizes = sampling.group_sizes(plan, units.group)
        listed = None
        if self.draw is not None and units.prn is not None:
            listed = self.draw.listed(
                plan, units.data, units.group, units.prn, units.ids, units.unequal
            )
        groups = np.flatnonzero(sizes)
        return _Tally(groups, sizes[groups], listed, units.checksum)

    def _sample(self, tallies: list[_Tally]) -> _Sample:
        plan = self.designs._plan
        sizes = np.zeros_like(plan.sizes)
        for tally in tallies:
            sizes[tally.groups] += tally.counts
        if not np.array_equal(sizes, plan.sizes):
            raise FrameChanged
        weights = Weights.of(plan, sizes)
        rows = None
        if self.draw is not None:
            lists = [tally.shortlist for tally in tallies if tally.shortlist is not None]
            rows = self.draw.chosen(plan, weights, lists)
        return _Sample(weights, rows, [tally.checksum for tally in tallies])

    def _write(self, number: int, part: Any, sample: _Sample | None) -> None:
        units = self._prepared(part)
        dropped = units.group < 0
        probability = weight = selected = None
        if sample is not None:
            if units.checksum != sample.checksums[number]:
                raise FrameChanged
            probability = np.where(dropped, np.nan, sample.weights.probability(units.group))
            weight = np.where(dropped, np.nan, sample.weights.weight(units.group))
        if units.unequal is not None:
            probability, weight = units.unequal, 1 / units.unequal
        if sample is not None and sample.rows is not None:
            selected = np.zeros(len(dropped), dtype=bool)
            selected[sample.rows[number]] = True
        labels = list(self.designs._plan.domains)
        placed = units.ids, dropped, labels, units.domain, units.stratum
        self.write(
            number, UnitColumns(*placed, probability, weight, selected, units.prn, units.data)
        )
