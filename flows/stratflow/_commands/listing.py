"""Stored tables, for a terminal."""

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

import pyarrow as pa

from stratcore._engine import printing
from stratflow import _locations as locations
from stratflow._runs.selection import Selection, select
from stratflow._store.folder import Folder
from stratflow._store.reading import Tables

FRAME_COLUMNS = (
    "frame",
    "status",
    "n_domains",
    "population_size",
    "rows_dropped",
    "sample_size",
    "cost",
    "cv",
    "gap",
)


def selected(
    args: argparse.Namespace, frame: str | None, says_on: TextIO
) -> tuple[Folder, Selection]:
    """What a reading command's arguments ask for, once any warnings are printed."""
    folder = Folder(locations.absolute(args.output, Path.cwd()))
    selection = select(folder, args.run, args.period, frame)
    for text in selection.warnings:
        print(printing.printable(f"Warning: {text}"), file=says_on)
    return folder, selection


def listing(table: pa.Table, columns: Sequence[str], most: int | None = None) -> str:
    """The columns that hold anything."""
    used = [name for name in columns if table[name].null_count < len(table)]
    rows = table.select(used).slice(0, most).to_pylist()
    more = f"\n... and {len(table) - len(rows):,} more" * (len(rows) < len(table))
    return printing.as_text([], [rows], []).lstrip("\n") + more


def notes(run: Mapping[str, Any], tables: Tables, column: str) -> list[tuple[str | None, str]]:
    """Each different error or warning, with its frame; and as a line that names the place."""
    rows = [{"frame": None, "domain": None, column: run.get(column)}]
    for name in ("frames", "designs"):
        rows += tables[name].select(["frame", "domain", column]).to_pylist()
    lines = []
    for row in rows:
        place = ", ".join(filter(None, (row["frame"], row["domain"])))
        for text in filter(None, (row[column] or "").split("\n")):
            lines.append((row["frame"], printing.printable(f"{place}: {text}" if place else text)))
    return list(dict.fromkeys(lines))
