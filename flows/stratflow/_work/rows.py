"""A frame's parts, and their columns as the library takes them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from stratcore._engine import FrameData, id_texts
from stratflow._config.frame import FrameConfig
from stratflow._sources import Part
from stratflow._sources.notes import listening
from stratflow._store.folder import Folder, parquet_bytes
from stratflow._store.reading import part_names

# For a part that cannot tell without being read.
_USUAL_ROWS = 1_000_000


@dataclass(frozen=True)
class Loaded:
    """A part that is already in memory."""

    table: pa.Table

    @property
    def rows(self) -> int:
        return len(self.table)

    @property
    def estimated_rows(self) -> int:
        return self.rows

    def read(self) -> pa.Table:
        return self.table

    def batches(self) -> Iterator[pa.Table]:
        yield self.table


@dataclass(frozen=True)
class StoredPart:
    """A part that a run has written to its output."""

    folder: Folder
    path: str
    rows: int
    schema: pa.Schema

    @property
    def estimated_rows(self) -> int:
        return self.rows

    def read(self) -> pa.Table:
        return self.folder.read_table(self.path).cast(self.schema)

    def batches(self) -> Iterator[pa.Table]:
        yield self.read()


@dataclass(frozen=True)
class Noting:
    """A part that leaves any warnings from its reading at `path`, whichever worker reads it."""

    part: Part
    folder: Folder
    path: str

    @property
    def rows(self) -> int | None:
        return self.part.rows

    @property
    def estimated_rows(self) -> int:
        return self.part.estimated_rows

    def read(self) -> pa.Table:
        with listening() as notes:
            table = self.part.read()
        if notes:
            self.folder.write(self.path, parquet_bytes(pa.table({"note": notes})), is_cache=True)
        return table

    def batches(self) -> Iterator[pa.Table]:
        yield self.read()

    @staticmethod
    def left_in(folder: Folder, path: str) -> list[str]:
        tables = (folder.read_table(f"{path}/{name}") for name in part_names(folder, path))
        return [note for table in tables for note in table["note"].to_pylist()]


def read(part: Part) -> pa.Table:
    return part.read()


def row_count(parts: Sequence[Part]) -> int:
    return sum(_USUAL_ROWS if part.rows is None else part.rows for part in parts)


def read_data(frame: FrameConfig, part: Part, past_sample: Any = None) -> FrameData:
    return data_of(part.read(), frame, past_sample)


def data_of(table: pa.Table, frame: FrameConfig, past_sample: Any = None) -> FrameData:
    def column(name: str | None) -> pa.ChunkedArray | None:
        return None if name is None else table[name]

    def columns(names: Sequence[str]) -> dict[str, pa.ChunkedArray]:
        return {name: table[name] for name in names}

    return FrameData(
        axes=columns(frame.column),
        y=columns(frame.y_columns) or None,
        certainty=column(frame.certainty),
        by=columns(frame.by) or None,
        previous=[table[name] for name in frame.previous_columns] or None,
        id=column(frame.id),
        prn=column(frame.select.prn if frame.select else None),
        auxiliary={name: table[own] for name, own in frame.given_auxiliaries.items()} or None,
        past_sample=past_sample,
        order_by=columns(frame.order_columns) or None,
    )


def id_column(ids: pa.ChunkedArray) -> pa.ChunkedArray:
    """As the text that the unit table has. Only a number that R has written needs the library."""
    text = ids.cast(pa.string())
    if pc.any(pc.match_substring(text, "e+")).as_py():
        return pa.chunked_array([id_texts(text, len(text))], pa.string())
    return text
