"""Finished runs, as Arrow tables in today's schemas."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from stratcore._engine import did_you_mean
from stratflow._errors import ConfigError, StoreError
from stratflow._secrets import redact
from stratflow._store.folder import Folder
from stratflow._store.schemas import ADDED_TABLES, FORMAT_VERSION, RUN, TABLES, UNITS

Tables = dict[str, pa.Table]


def finished_runs(folder: Folder) -> Iterator[str]:
    """Run ids, newest first."""
    return (
        name for name in folder.names("runs")[::-1] if folder.exists(f"runs/{name}/run.parquet")
    )


def run_row(folder: Folder, run_id: str) -> dict[str, Any]:
    row: dict[str, Any] = _conformed(
        folder.read_table(f"runs/{run_id}/run.parquet"), RUN
    ).to_pylist()[0]
    if row["format_version"] > FORMAT_VERSION:
        raise StoreError(
            f"Run {run_id} has format version {row['format_version']}, and this stratflow reads up "
            f"to {FORMAT_VERSION}. Upgrade stratflow."
        )
    return row


def table(folder: Folder, run_id: str, name: str) -> pa.Table:
    path = f"runs/{run_id}/{name}.parquet"
    if name in ADDED_TABLES and not folder.exists(path):
        return TABLES[name].empty_table()
    return _conformed(folder.read_table(path), TABLES[name])


def load(output: str, run_id: str | None = None) -> tuple[dict[str, Any], Tables]:
    """The row of `run` and the other tables of one run; by default the latest that finished."""
    folder = Folder(output)
    found = next((name for name in finished_runs(folder) if run_id in (None, name)), None)
    if found is None:
        which = "no finished run" if run_id is None else f"no finished run {run_id!r}"
        remedy = (
            "Check the path, or use `stratflow run`."
            if run_id is None
            else "`stratflow show` lists them."
        )
        raise ConfigError(f"There is {which} in {redact(output)}. {remedy}")
    return run_row(folder, found), {name: table(folder, found, name) for name in TABLES}


def of_frame(tables: Tables, frame: str) -> Tables:
    names = tables["frames"]["frame"].to_pylist()
    if frame not in names:
        raise ConfigError(f"This run has no frame {frame!r}. {did_you_mean(frame, names)}")
    return {name: rows.filter(pc.field("frame") == frame) for name, rows in tables.items()}


def unit_files(folder: Folder, units_path: str) -> list[str]:
    return [f"{units_path}/{name}" for name in folder.names(units_path)]


def units(folder: Folder, units_path: str) -> Iterator[pa.Table]:
    """A frame's unit table, part by part."""
    if not (files := unit_files(folder, units_path)):
        raise StoreError(
            f"The unit table {units_path} is gone from {folder.location}. Run again with --force."
        )
    return (_conformed(folder.read_table(path), UNITS) for path in files)


def _conformed(stored: pa.Table, schema: pa.Schema) -> pa.Table:
    """A column that was added after the table was stored is null."""
    names = stored.column_names
    columns = [stored[f.name] if f.name in names else pa.nulls(len(stored), f.type) for f in schema]
    return pa.table(columns, schema=schema)
