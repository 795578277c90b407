"""A frame's parts, and their columns as the library takes them."""

from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa

from stratcore._frames import Data
from stratflow._config.frame import FrameConfig
from stratflow._sources import Part

# For a part that cannot tell without being read.
_USUAL_ROWS = 1_000_000


@dataclass(frozen=True)
class Loaded:
    """A part that is already in memory."""

    table: pa.Table

    @property
    def rows(self) -> int:
        return len(self.table)

    def read(self) -> pa.Table:
        return self.table


def read(part: Part) -> pa.Table:
    return part.read()


def row_count(parts: Sequence[Part]) -> int:
    return sum(_USUAL_ROWS if part.rows is None else part.rows for part in parts)


def data_of(table: pa.Table, frame: FrameConfig) -> Data:
    def columns(names: Sequence[str]) -> dict[str, pa.ChunkedArray]:
        return {name: table[name] for name in names}

    certainty = table[frame.certainty] if frame.certainty else None
    return Data(
        columns(frame.column), columns(frame.y) or None, certainty, columns(frame.by) or None
    )
