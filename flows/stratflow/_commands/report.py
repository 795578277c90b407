"""`stratflow report`."""

import argparse
from pathlib import Path

from stratflow import _locations as locations
from stratflow._report import render
from stratflow._store.folder import Folder
from stratflow._store.reading import load


def main(args: argparse.Namespace) -> int:
    output = locations.absolute(args.output, Path.cwd())
    run, tables = load(output, args.run)
    path = f"runs/{run['run_id']}/report.html"
    Folder(output).write(path, render(run, tables).encode())
    print(locations.join(output, path))
    return 0
