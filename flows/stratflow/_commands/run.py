"""`stratflow run`."""

import argparse
import json
import os
import signal
import sys

from stratflow import _locations as locations
from stratflow._config.overrides import Overrides
from stratflow._orchestration.launch import launch
from stratflow._progress import Bar, Progress, tally

# More would scroll the outcome off a terminal.
_MOST_FRAMES, _MOST_WARNINGS = 50, 30


def main(args: argparse.Namespace) -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Prefect would repeat what the progress lines say.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    progress = Bar() if sys.stderr.isatty() else Progress()
    overrides = Overrides(args.output, args.scheduler, args.period, args.frame or ())
    output, run_id = launch(args.config, overrides, args.force, progress, args.owns_process)

    from stratflow._commands.listing import FRAME_COLUMNS, listing, notes
    from stratflow._store.reading import load

    run, tables = load(output, run_id)
    print(listing(tables["frames"].sort_by("status"), FRAME_COLUMNS, most=_MOST_FRAMES))
    warnings = notes(run, tables, "warnings")
    lines = [line for _, line in warnings[:_MOST_WARNINGS]]
    if len(warnings) > len(lines):
        lines.append(f"... and {len(warnings) - len(lines):,} more, which `stratflow show` lists.")
    print(*(f"\nWarning: {line}" for line in lines), sep="", end="\n" * bool(lines))
    warned = len({frame for frame, _ in warnings if frame})
    print(f"\nRun {run_id}: {tally(run)}" + f"; {warned:,} with warnings" * bool(warned))
    print("Report:", locations.join(output, f"runs/{run_id}/report.html"))
    if "publish" in json.loads(run["config"]):
        from stratflow._runs.publishing import refused
        from stratflow._store.folder import Folder

        if refused(Folder(output)):
            return 1
    return int(run["status"] != "ok")
