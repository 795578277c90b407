"""Finished runs, as Arrow tables in today's schemas."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from stratcore._engine import did_you_mean
from stratflow._errors import ConfigError, StoreError
from stratflow._secrets import redact
from stratflow._store import marks
from stratflow._store.folder import Folder
from stratflow._store.schemas import ADDED_TABLES, FORMAT_VERSION, RUN, TABLES, UNITS

Tables = dict[str, pa.Table]


def finished_runs(folder: Folder) -> Iterator[str]:
    """Run ids, newest first. Some object stores make an empty file as soon as it is opened."""
    return (name for name in folder.names("runs")[::-1] if folder.size(f"runs/{name}/run.parquet"))


def current_runs(folder: Folder) -> Iterator[str]:
    """Those that are not withdrawn."""
    withdrawn = set(marks.runs(folder, "withdrawn"))
    return (name for name in finished_runs(folder) if name not in withdrawn)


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
    run_id = found(folder, run_id)
    return run_row(folder, run_id), {name: table(folder, run_id, name) for name in TABLES}


def found(folder: Folder, run_id: str | None) -> str:
    """A withdrawn run is found only by its id."""
    runs = current_runs(folder) if run_id is None else finished_runs(folder)
    name = next((name for name in runs if run_id in (None, name)), None)
    if name is None:
        which = "no finished run" if run_id is None else f"no finished run {run_id!r}"
        remedy = (
            "Check the path, or use `stratflow run`."
            if run_id is None
            else "`stratflow show` lists them."
        )
        raise ConfigError(f"There is {which} in {redact(folder.location)}. {remedy}")
    return name


def of_frame(tables: Tables, frame: str) -> Tables:
    names = tables["frames"]["frame"].to_pylist()
    if frame not in names:
        raise ConfigError(f"This run has no frame {frame!r}. {did_you_mean(frame, names)}")
    return {name: rows.filter(pc.field("frame") == frame) for name, rows in tables.items()}


def part_path(path: str, number: int) -> str:
    return f"{path}/part-{number:05d}.parquet"


def part_names(folder: Folder, path: str) -> list[str]:
    return [name for name in folder.names(path) if re.fullmatch(r"part-\d+\.parquet", name)]


def unit_files(folder: Folder, units_path: str) -> list[str]:
    return [f"{units_path}/{name}" for name in part_names(folder, units_path)]


def rows_read(frame: Mapping[str, Any]) -> int:
    """For a row of `frames`."""
    return int(frame["population_size"] + (frame["rows_dropped"] or 0))


def has_whole_units(folder: Folder, frame: Mapping[str, Any]) -> bool:
    """Whether the files of a row of `frames` have a row for each of its units, if it has any."""
    if frame["units_path"] is None:
        return True
    try:
        rows = sum(map(folder.rows, unit_files(folder, frame["units_path"])))
    except StoreError:
        return False
    return bool(rows == rows_read(frame))


def units(folder: Folder, frame: Mapping[str, Any]) -> Iterator[pa.Table]:
    """The unit table of a row of `frames`, part by part."""
    if not has_whole_units(folder, frame):
        raise StoreError(
            f"The unit table {frame['units_path']} is gone from {folder.location}, or is not whole. "
            "Restore it, or run again."
        )
    return (
        _conformed(folder.read_table(at), UNITS) for at in unit_files(folder, frame["units_path"])
    )


def _conformed(stored: pa.Table, schema: pa.Schema) -> pa.Table:
    """A column that was added after the table was stored is null."""
    names = stored.column_names
    columns = [stored[f.name] if f.name in names else pa.nulls(len(stored), f.type) for f in schema]
    return pa.table(columns, schema=schema)
