"""`stratflow run`."""

import argparse
import os
import signal
import sys

from stratflow import _locations as locations
from stratflow._orchestration.launch import launch
from stratflow._progress import Bar, Progress, tally


def main(args: argparse.Namespace) -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Prefect would repeat what the progress lines say.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    progress = Bar() if sys.stderr.isatty() else Progress()
    output, run_id = launch(args.config, args.output, args.scheduler, args.force, progress)

    from stratflow._commands.listing import FRAME_COLUMNS, listing
    from stratflow._store.reading import load

    run, tables = load(output, run_id)
    print(listing(tables["frames"].sort_by("status"), FRAME_COLUMNS, most=50))
    warned = len(
        set(tables["designs"].filter(tables["designs"]["warnings"].is_valid())["frame"].to_pylist())
    )
    print(f"\nRun {run_id}: {tally(run)}" + f"; {warned:,} with warnings" * bool(warned))
    print("Report:", locations.join(output, f"runs/{run_id}/report.html"))
    return int(run["status"] != "ok")
