"""`stratflow show`."""

import argparse
import json
import sys
from datetime import datetime
from itertools import islice
from typing import Any

import pyarrow as pa

from stratcore._engine import printing
from stratflow._commands.listing import listing, notes, selected
from stratflow._errors import StoreError
from stratflow._runs import publishing
from stratflow._runs.standing import Standing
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
    folder, selection = selected(args, args.frame, sys.stderr if args.json else sys.stdout)
    (run, *others), tables = selection.runs, selection.tables
    frozen = marks.frozen(folder)
    listed = (
        [args.run]
        if args.run
        else islice(reading.finished_runs(folder), None if args.json else _RUNS)
    )
    runs = [_summary(folder, run_id) | {"frozen": run_id in frozen} for run_id in listed]
    if args.json:
        names = ["frames", "designs"] + ["strata"] * (args.frame is not None)
        whole = {"runs": runs, "run_id": run["run_id"]} | {n: tables[n].to_pylist() for n in names}
        whole["standing"] = _standing(Standing(folder))
        # JSON has no infinity.
        plain = json.loads(
            json.dumps(whole, default=datetime.isoformat), parse_constant=lambda _: None
        )
        print(json.dumps(plain))
        return 0
    if args.run is None and args.frame is None and args.period is None:
        shown = [own | {"status": "withdrawn"} if own["withdrawn"] else own for own in runs]
        shown = [own | {"sample": "frozen" if own["frozen"] else None} for own in shown]
        print(listing(pa.Table.from_pylist(shown), (*_RUN, "publishing", "sample")), end="\n\n")
    sources = " and ".join(
        f"run {own['run_id']}" + f" (period {own['period']})" * bool(own["period"] and not args.run)
        for own in selection.runs
    )
    columns = (*_DESIGN, "run_id") if others else _DESIGN
    print(f"Designs of {sources}\n\n{listing(tables['designs'], columns)}")
    if in_field := [name for name, own in selection.results.items() if own.frozen]:
        print("\nFrozen:", printing.printable(", ".join(sorted(in_field))))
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


def _standing(standing: Standing) -> list[dict[str, Any]]:
    latest = standing.latest()
    return [
        {"frame": name, "period": period, "run_id": result.run_id, "frozen": result.frozen}
        | {"latest": result == latest.get(name)}
        for name in standing.frames
        for period, result in standing.periods(name).items()
    ]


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
