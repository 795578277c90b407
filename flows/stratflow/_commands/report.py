"""`stratflow report`."""

import argparse
import sys

from stratflow import _locations as locations
from stratflow._commands.listing import selected
from stratflow._report import render


def main(args: argparse.Namespace) -> int:
    folder, selection = selected(args, None, sys.stderr)
    run, *others = selection.runs
    path = f"runs/{run['run_id']}/report.html"
    if not selection.is_one_run:  # a run's own report is of all its frames, and no others
        path = f"reports/{run['period'] if args.period else 'latest'}.html"
    run = run | {"other_runs": others}
    folder.write(path, render(run, selection.tables).encode())
    print(locations.join(folder.location, path))
    return 0
