"""Each unit's stratum and weight, and the drawn sample, worked out and written part by part."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stratcore import _selection as selection
from stratcore._arrays import Floats, Ints
from stratcore._domains.designs import DomainDesigns
from stratcore._domains.labels import label
from stratcore._runner import Runner
from stratflow._config.frame import FrameConfig
from stratflow._sources import Part
from stratflow._store.folder import Folder, parquet_bytes
from stratflow._store.schemas import UNITS
from stratflow._work.rows import Loaded, data_of, row_count
from stratflow._work.shuffle import by_key

_FILE_ROWS = 1_000_000


def check_ids(name: str, parts: Sequence[Part], runner: Runner, most_rows: int) -> None:
    buckets = 1 if len(parts) == 1 else -(-row_count(parts) // most_rows)
    counts = by_key(runner, partial(_ids, name), parts, [name], buckets, _faulty_ids)
    null, repeated = map(sum, zip(*counts, strict=True))
    if null or repeated:
        raise selection.id_error(null, repeated)


def _ids(name: str, part: Part) -> pa.Table:
    return part.read().select([name])


def _faulty_ids(table: pa.Table) -> tuple[int, int]:
    ids = table.column(0)
    return ids.null_count, len(ids) - ids.null_count - pc.count_distinct(ids).as_py()


class _Placed(NamedTuple):
    """`group` is a unit's place among all strata of all domains, and -1 for a dropped row."""

    ids: pa.Array
    domain: Ints
    stratum: Ints
    group: Ints
    prn: Floats | None


@dataclass(frozen=True)
class UnitTable:
    frame: FrameConfig
    designs: DomainDesigns
    run_id: str
    folder: Folder
    path: str

    def write(self, parts: Sequence[Part], runner: Runner) -> None:
        """Writing again gives the same files, so a task that Dask repeats does no harm."""
        pieces: Sequence[Part | _Placed] = parts
        if isinstance(parts[0], Loaded):
            table = parts[0].table
            pieces = [
                self._place(Loaded(table.slice(at, _FILE_ROWS)))
                for at in range(0, len(table), _FILE_ROWS)
            ]
        held = runner.hold(self)
        drawn = None
        if self.frame.select:
            leaders = [runner.submit(UnitTable._leaders, held, piece) for piece in pieces]
            drawn = runner.submit(UnitTable._drawn, held, leaders)
        runner.gather(
            [runner.submit(UnitTable._write_part, held, n, p, drawn) for n, p in enumerate(pieces)]
        )

    def _place(self, part: Part | _Placed) -> _Placed:
        if isinstance(part, _Placed):
            return part
        table, select = part.read(), self.frame.select
        data = data_of(table, self.frame)
        x, *z = data.axes.values()
        stratum, domain = self.designs._place(x, z[0] if z else None, data.by, data.certainty)
        ids = table[self.frame.id].combine_chunks().cast(pa.string())
        prn = None
        if select and select.seed is not None:
            prn = selection.permanent_numbers(ids.to_numpy(zero_copy_only=False), select.seed)
        elif select:
            prn = selection.checked_prn(table[select.prn], len(table))
        return _Placed(ids, domain, stratum, self.designs._groups(stratum, domain), prn)

    def _leaders(self, part: Part | _Placed) -> pa.Table:
        """The units that would be drawn if this part were the whole frame."""
        placed = self._place(part)
        line = pa.table({"id": placed.ids, "group": placed.group, "prn": placed.prn})
        return self._first_in_line(line.filter(placed.group >= 0))

    def _drawn(self, leaders: list[pa.Table]) -> pa.Array:
        return self._first_in_line(pa.concat_tables(leaders))["id"].combine_chunks()

    def _first_in_line(self, line: pa.Table) -> pa.Table:
        assert self.frame.select is not None
        group, prn, ids = (line[name].to_numpy() for name in ("group", "prn", "id"))
        return line.filter(
            selection.first_in_line(
                group, prn, ids, self.frame.select.start, self.designs._quotas()
            )
        )

    def _write_part(self, number: int, part: Part | _Placed, drawn: pa.Array | None) -> None:
        placed, designs = self._place(part), self.designs
        count, dropped = len(placed.ids), placed.group < 0
        columns = {
            "run_id": pa.repeat(self.run_id, count),
            "frame": pa.repeat(self.frame.name, count),
            "id": placed.ids,
            "stratum": pa.array(placed.stratum, mask=dropped),
        }
        if designs.by:
            labels = pa.array([label(key) for key in designs._designs])
            columns["domain"] = labels.take(pa.array(placed.domain, mask=dropped))
        if designs.sample_size is not None:
            strata = [row for design in designs._designs.values() for row in design._details.strata]
            size, taken = (
                np.array([r[n] for r in strata], dtype=float)[placed.group]
                for n in ("size", "sample_size")
            )
            columns["inclusion_probability"] = pa.array(taken / np.maximum(size, 1), mask=dropped)
            columns["weight"] = pa.array(size / np.maximum(taken, 1), mask=dropped | (taken == 0))
        if drawn is not None:
            columns |= {"selected": pc.is_in(placed.ids, drawn), "prn": pa.array(placed.prn)}
        table = pa.table(
            [columns.get(f.name, pa.nulls(count, f.type)) for f in UNITS], schema=UNITS
        )
        self.folder.write(f"{self.path}/part-{number:05d}.parquet", parquet_bytes(table))
