"""`stratflow show`."""

import argparse
from itertools import islice
from pathlib import Path

import pyarrow as pa

from stratcore._engine import printing
from stratflow import _locations as locations
from stratflow._commands.listing import listing
from stratflow._store import reading
from stratflow._store.folder import Folder

_RUNS = 20
_DESIGN = (
    "frame",
    "domain",
    "status",
    "method",
    "population_size",
    "n_strata",
    "sample_size",
    "cv",
    "gap",
)


def main(args: argparse.Namespace) -> int:
    folder = Folder(locations.absolute(args.output, Path.cwd()))
    run, tables = reading.load(folder.location, args.run)
    if args.run is None and args.frame is None:
        rows = [
            reading.run_row(folder, name) for name in islice(reading.finished_runs(folder), _RUNS)
        ]
        for row in rows:
            row["seconds"] = round((row["ended_at"] - row["started_at"]).total_seconds(), 1)
        columns = ("run_id", "status", "frames_ok", "frames_reused", "frames_failed", "seconds")
        print(listing(pa.Table.from_pylist(rows), columns), end="\n\n")
    if args.frame is not None:
        tables = reading.of_frame(tables, args.frame)
    print(f"Designs of run {run['run_id']}\n\n{listing(tables['designs'], _DESIGN)}")
    if args.frame is not None and len(tables["strata"]):
        print("\n" + listing(tables["strata"], tables["strata"].column_names[2:]))
    for row in tables["designs"].select(["frame", "domain", "error", "warnings"]).to_pylist():
        place = ", ".join(filter(None, (row["frame"], row["domain"])))
        for note in filter(None, [row["error"], *(row["warnings"] or "").split("\n")]):
            print(printing.printable(f"{place}: {note}"))
    return 0
