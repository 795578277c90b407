"""`stratflow freeze`."""

import argparse

from stratcore._engine import printing
from stratflow._config.loading import load
from stratflow._config.overrides import Overrides
from stratflow._errors import StoreError
from stratflow._runs import freezing, publishing
from stratflow._runs.selection import named_period
from stratflow._runs.standing import Standing
from stratflow._store import marks, reading
from stratflow._store.folder import Folder


def main(args: argparse.Namespace) -> int:
    config = load(args.config, Overrides(args.output, any_period=True))
    folder, period = Folder(config.output), named_period(args.period)
    standing = Standing(folder)
    results = freezing.chosen(standing, period, args.frame or ())
    for name, result in results.items():
        if not reading.has_whole_units(folder, standing.row(result)):
            raise StoreError(
                f"Nothing was frozen: the unit table of frame {name!r} in run {result.run_id} is gone "
                f"or not whole. Restore it, or run period {period} again."
            )
    for name, result in results.items():
        marks.freeze(folder, result.run_id, result.name, period)
        print(printing.printable(f"Froze period {period} of {name!r}: run {result.run_id}"))
    named = [] if args.frame else [own.name for own in config.frames if not own.each]
    missing = [
        f"Frame {name!r} has no good run of period {period}, and is not frozen."
        for name in named
        if name not in results
    ]
    for text in (*missing, *standing.warnings):
        print(printing.printable(f"Warning: {text}"))
    publishing.update_views(config)
    return 0
