"""`previous: true`: a frame's values, stored for its next period and joined by id to its last."""

from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from stratcore._engine import Runner
from stratflow._config.frame import FrameConfig
from stratflow._runs.history import Previous
from stratflow._sources import Part
from stratflow._store.folder import Folder, parquet_bytes
from stratflow._store.reading import has_whole_units, part_path, unit_files
from stratflow._work.rows import Loaded, StoredPart, id_column
from stratflow._work.shuffle import by_key_numbered

FIRST_PERIOD = (
    "No earlier run has stored this frame's values, so this is its first period, and the design is for "
    "the frame's own values. The next period will learn from previous ones."
)
VALUES_LOST = (
    "The values that the previous run stored are gone or damaged, so the design is for the frame's own "
    "values. The next period will learn from these."
)
# The share of values taken to move in a period, until one shows it. A tenth of that is a correction.
_USUALLY_MOVED = 0.2
_ID, _IS_EARLIER = "id: text", "row: is earlier"


def values_path(units_path: str) -> str:
    return "values/" + units_path.removeprefix("units/")


def earlier_files(
    frame: FrameConfig, previous: Previous | None, folder: Folder
) -> list[str] | None:
    """Those in which the previous run stored the same variables by the same id; None if not whole."""
    now, keys = frame.recorded, ("column", "y", "id", "previous")
    if previous is None or any(previous.options.get(key) != now[key] for key in keys):
        return []
    path = values_path(previous.frame["units_path"])
    is_whole = has_whole_units(folder, previous.frame | {"units_path": path})
    return unit_files(folder, path) if is_whole else None


def _share_moved(now: pa.ChunkedArray, before: pa.ChunkedArray) -> float | None:
    """Of the units that have both values; None if there are none."""
    share: float | None = pc.mean(pc.not_equal(now, before)).as_py()
    return share


@dataclass(frozen=True)
class StoredValues:
    frame: FrameConfig
    folder: Folder
    path: str

    def joined(
        self, parts: Sequence[Part], earlier: Sequence[str], runner: Runner, buckets: int
    ) -> Sequence[Part]:
        """The same rows with their previous values. What is stored serves as the parts."""
        pieces: list[Part | str] = [*parts, *earlier]
        if isinstance(parts[0], Loaded):
            tables = [self._read(piece) for piece in pieces]
            table = self._join(pa.concat_tables(tables, promote_options="default"))
            self._store(0, table)
            return [Loaded(table)]
        return by_key_numbered(runner, self._read, pieces, [_ID], buckets, self._join_and_store)

    def _read(self, piece: Part | str) -> pa.Table:
        if isinstance(piece, str):
            names = [_ID, *self.frame.observed, *self.frame.previous_columns]
            table = self.folder.read_table(piece, names)
            kept = {f"earlier {name}": table[name].cast(pa.float64()) for name in names[1:]}
            table = pa.table({_ID: table[_ID], **kept})
        else:
            table = piece.read()
            table = table.append_column(_ID, id_column(table[self.frame.id]))
        return table.append_column(_IS_EARLIER, pa.repeat(isinstance(piece, str), len(table)))

    def _join(self, table: pa.Table) -> pa.Table:
        now, then = table.filter(~pc.field(_IS_EARLIER)), table.filter(pc.field(_IS_EARLIER))
        match = pc.index_in(now[_ID], then[_ID])

        def earlier(name: str) -> pa.ChunkedArray:
            if f"earlier {name}" not in then.column_names:
                return pa.nulls(len(now), pa.float64())
            return then[f"earlier {name}"].take(match)

        observed, previous = self.frame.observed, self.frame.previous_columns
        first = observed[0]
        moved = _share_moved(now[first].cast(pa.float64()), earlier(first))
        usual = _share_moved(earlier(first), earlier(previous[0]))
        # A corrected extract is the same period again, and what that learnt from still holds.
        is_same_period = moved is not None and moved <= (usual or _USUALLY_MOVED) / 10
        sources = previous if is_same_period else observed
        joined = now.select([_ID, *self.frame.columns.names])
        for name, source in zip(previous, sources, strict=True):
            joined = joined.append_column(name, earlier(source))
        return joined

    def _store(self, number: int, table: pa.Table) -> Part:
        path = part_path(self.path, number)
        self.folder.write(path, parquet_bytes(table))
        return StoredPart(self.folder, path, len(table), table.schema)

    def _join_and_store(self, number: int, table: pa.Table) -> Part:
        return self._store(number, self._join(table))
