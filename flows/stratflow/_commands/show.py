"""`stratflow show`."""

import argparse
import json
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow as pa

from stratcore._engine import printing
from stratflow import _locations as locations
from stratflow import _publishing as publishing
from stratflow._commands.listing import listing, notes
from stratflow._errors import StoreError
from stratflow._store import marks, reading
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
_RUN = ("run_id", "period", "status", "frames_ok", "frames_reused", "frames_failed", "seconds")


def main(args: argparse.Namespace) -> int:
    folder = Folder(locations.absolute(args.output, Path.cwd()))
    run, tables = reading.load(folder.location, args.run)
    if args.frame is not None:
        tables = reading.of_frame(tables, args.frame)
    listed = (
        [args.run]
        if args.run
        else islice(reading.finished_runs(folder), None if args.json else _RUNS)
    )
    runs = [_summary(folder, run_id) for run_id in listed]
    if args.json:
        names = ["frames", "designs"] + ["strata"] * (args.frame is not None)
        whole = {"runs": runs, "run_id": run["run_id"]} | {n: tables[n].to_pylist() for n in names}
        # JSON has no infinity.
        plain = json.loads(
            json.dumps(whole, default=datetime.isoformat), parse_constant=lambda _: None
        )
        print(json.dumps(plain))
        return 0
    if args.run is None and args.frame is None:
        shown = [own | {"status": "withdrawn"} if own["withdrawn"] else own for own in runs]
        print(listing(pa.Table.from_pylist(shown), (*_RUN, "publishing")), end="\n\n")
    print(f"Designs of run {run['run_id']}\n\n{listing(tables['designs'], _DESIGN)}")
    if args.frame is not None and len(tables["strata"]):
        print("\n" + listing(tables["strata"], tables["strata"].column_names[2:]))
    for _, line in (*notes(run, tables, "error"), *notes(run, tables, "warnings")):
        print(line)
    for own in runs:
        if own["publishing_error"]:
            print(
                printing.printable(
                    f"Run {own['run_id']} is not published: {own['publishing_error']}"
                )
            )
    return 0


def _summary(folder: Folder, run_id: str) -> dict[str, Any]:
    summary: dict[str, Any] = dict.fromkeys((*_RUN, "started_at", "ended_at", "warnings"))
    try:
        row = reading.run_row(folder, run_id)
        row["seconds"] = round((row["ended_at"] - row["started_at"]).total_seconds(), 1)
        summary = {name: row[name] for name in summary}
    except StoreError:
        summary |= {"run_id": run_id, "status": "damaged"}
    is_withdrawn = marks.text(folder, "withdrawn", run_id) is not None
    return summary | {"withdrawn": is_withdrawn} | publishing.status(folder, run_id)
