"""The files of a frame's unit table, and the check of its ids that comes first."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from stratcore import DomainDesigns
from stratcore._engine import FrameData, Runner, UnitColumns, UnitTable
from stratflow._config.frame import FrameConfig
from stratflow._sources import Part
from stratflow._store.folder import Folder, parquet_bytes
from stratflow._store.reading import part_path
from stratflow._store.schemas import UNITS
from stratflow._work.rows import Loaded, id_column, read_data, row_count
from stratflow._work.shuffle import by_key

_FILE_ROWS = 1_000_000


def at_draw(column: str) -> str:
    """Its name in a unit file, which keeps it for the sampled units. It is never published."""
    return f"at draw: {column}"


def check_ids(name: str, parts: Sequence[Part], runner: Runner, most_rows: int) -> None:
    buckets = 1 if len(parts) == 1 else -(-row_count(parts) // most_rows)
    faults = by_key(runner, partial(_ids, name), parts, [name], buckets, _faulty)
    UnitTable.require_unique_ids(faults)


def _ids(name: str, part: Part) -> pa.Table:
    return part.read().select([name])


def _faulty(table: pa.Table) -> tuple[int, int]:
    return UnitTable.faulty_ids(id_column(table.column(0)))


@dataclass(frozen=True)
class UnitFiles:
    frame: FrameConfig
    run_id: str
    folder: Folder
    path: str
    inheritance: Any = None

    def write(self, designs: DomainDesigns, parts: Sequence[Part], runner: Runner) -> None:
        """Writing again gives the same files, so a task that Dask repeats does no harm."""
        select, first = self.frame.select, parts[0]
        if isinstance(first, Loaded):
            starts = range(0, first.rows, _FILE_ROWS)
            parts = [Loaded(first.table.slice(start, _FILE_ROWS)) for start in starts]
        draw, read = select.draw if select else None, partial(read_data, self.frame)
        table = UnitTable.of(designs, draw, read, self._write_part, self.inheritance)
        table.make(parts, runner, in_memory=isinstance(first, Loaded))

    def _write_part(self, number: int, units: UnitColumns) -> None:
        count = len(units.id)
        columns = {
            "run_id": pa.repeat(self.run_id, count),
            "frame": pa.repeat(self.frame.name, count),
            "id": pa.array(units.id, pa.string()),
            "stratum": pa.array(units.stratum, mask=units.dropped),
        }
        if self.frame.by:
            domain = pa.array(units.domain, mask=units.dropped)
            columns["domain"] = pa.array(units.labels).take(domain)
        for name in ("inclusion_probability", "weight", "selected", "prn"):
            values = getattr(units, name)
            if values is not None:
                columns[name] = pa.array(values, from_pandas=True)
        given = self._by_column(units.data)
        if auxiliary := next(iter(self.frame.auxiliaries.values()), None):
            columns["auxiliary"] = pc.if_else(
                units.dropped, None, given[auxiliary].cast(pa.float64())
            )
        arrays = [columns.get(field.name, pa.nulls(count, field.type)) for field in UNITS]
        table = pa.table(arrays, schema=UNITS)
        for name, values in given.items() if units.selected is not None else ():
            table = table.append_column(at_draw(name), pc.if_else(units.selected, values, None))
        self.folder.write(part_path(self.path, number), parquet_bytes(table))

    def _by_column(self, data: FrameData) -> dict[str, pa.ChunkedArray]:
        """The columns that a later period may need of the sample, to learn from its answers."""
        frame = self.frame
        given = {**data.axes, **(data.by or {})}
        given |= {
            name: data.y[name] for name in frame.auxiliaries.values() if name in frame.y_columns
        }
        return given | {name: data.auxiliary[v] for v, name in frame.given_auxiliaries.items()}
