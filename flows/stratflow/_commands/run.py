"""`stratflow run`."""

import argparse
import signal
import sys

from stratflow import _locations as locations
from stratflow._orchestration.launch import launch
from stratflow._progress import Bar, Progress


def main(args: argparse.Namespace) -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    progress = Bar() if sys.stderr.isatty() else Progress()
    output, run_id = launch(args.config, args.output, args.scheduler, args.force, progress)

    from stratflow._commands.listing import FRAME_COLUMNS, listing
    from stratflow._store.reading import load

    run, tables = load(output, run_id)
    print(listing(tables["frames"].sort_by("status"), FRAME_COLUMNS, most=50))
    counts = ", ".join(
        f"{run[f'frames_{status}']:,} {status}" for status in ("ok", "reused", "failed")
    )
    warned = len(
        set(tables["designs"].filter(tables["designs"]["warnings"].is_valid())["frame"].to_pylist())
    )
    print(f"\nRun {run_id}: {counts}" + f"; {warned:,} with warnings" * bool(warned))
    print("Report:", locations.join(output, f"runs/{run_id}/report.html"))
    return int(run["status"] != "ok")
