"""`stratflow prune`."""

import argparse
from pathlib import Path

from stratcore._engine import printing
from stratflow import _locations as locations
from stratflow._errors import ConfigError, StoreError
from stratflow._runs import pruning
from stratflow._store import reading
from stratflow._store.folder import Folder


def main(args: argparse.Namespace) -> int:
    if args.keep < 1:
        raise ConfigError(f"--keep must be at least 1, but got {args.keep}.")
    folder = Folder(locations.absolute(args.output, Path.cwd()))
    reading.found(folder, None)
    try:
        found = pruning.unneeded(folder, args.keep)
    except StoreError as error:
        raise StoreError(f"Nothing was deleted, since a kept run may need it. {error}") from None
    if not args.dry_run:
        pruning.delete(folder, found)
    for path in (*(f"runs/{run_id}" for run_id in found.runs), *found.parts):
        print(path)
    amounts = printing.counted(len(found.runs), "run"), printing.counted(len(found.parts), "folder")
    print("Would delete" if args.dry_run else "Deleted", "{} and {} of units.".format(*amounts))
    return 0
