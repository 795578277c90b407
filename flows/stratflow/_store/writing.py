"""A run's tables, gathered frame by frame and stored together."""

import json
import platform
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import pyarrow as pa

from stratflow._store.folder import Folder, parquet_bytes
from stratflow._store.reading import Tables
from stratflow._store.run_ids import run_id_at
from stratflow._store.schemas import FORMAT_VERSION, RUN, TABLES
from stratflow._version import VERSION

_LIBRARIES = ("dask", "distributed", "numba", "numpy", "pandas", "prefect", "pyarrow", "scipy")
# Rows are packed into Arrow this many at a time, which is when they stop taking much memory.
_BATCH = 1000


class Gathered:
    """Frames' rows, packed into the tables of one run."""

    def __init__(self, run_id: str) -> None:
        self.run_id = run_id
        self._rows: dict[str, list[dict[str, Any]]] = {name: [] for name in TABLES}
        self._packed = {name: [schema.empty_table()] for name, schema in TABLES.items()}

    def add_tables(self, tables: Tables) -> None:
        for name, table in tables.items():
            self._packed[name].append(table)

    def add(self, frame: str, rows: Mapping[str, Sequence[Mapping[str, Any]]]) -> None:
        for name, table in rows.items():
            self._rows[name] += ({"run_id": self.run_id, "frame": frame, **row} for row in table)
            if len(self._rows[name]) >= _BATCH:
                self._pack(name)

    def _pack(self, name: str) -> None:
        if self._rows[name]:
            self._packed[name].append(pa.Table.from_pylist(self._rows[name], TABLES[name]))
            self._rows[name] = []

    def tables(self) -> Tables:
        """In the order of the frames' names, whatever order they finished in."""
        for name in TABLES:
            self._pack(name)
            self._packed[name] = [pa.concat_tables(self._packed[name]).sort_by("frame")]
            pa.default_memory_pool().release_unused()
        return {name: table for name, (table,) in self._packed.items()}


class RunWriter(Gathered):
    def __init__(self, folder: Folder) -> None:
        self.folder, self.started_at = folder, datetime.now(UTC)
        super().__init__(run_id_at(self.started_at))

    def run_row(
        self, tables: Tables, config: str, flow_run_id: str, workers: int
    ) -> dict[str, Any]:
        statuses = tables["frames"]["status"].to_pylist()
        libraries = {"python": platform.python_version()} | {
            name: version(name) for name in _LIBRARIES
        }
        return {
            "run_id": self.run_id,
            "format_version": FORMAT_VERSION,
            "started_at": self.started_at,
            "ended_at": datetime.now(UTC),
            "status": "failed" if "failed" in statuses else "ok",
            **{f"frames_{status}": statuses.count(status) for status in ("ok", "reused", "failed")},
            "stratflow_version": VERSION,
            "library_versions": json.dumps(libraries),
            "config": config,
            "flow_run_id": flow_run_id,
            "workers": workers,
        }

    def store(self, run: dict[str, Any], tables: Tables, report: str) -> None:
        """`run.parquet` goes last: a run without it did not finish."""
        files = {f"{name}.parquet": parquet_bytes(table) for name, table in tables.items()}
        files["report.html"] = report.encode()
        files["run.parquet"] = parquet_bytes(pa.Table.from_pylist([run], RUN))
        self.folder.write_folder(f"runs/{self.run_id}", files)
