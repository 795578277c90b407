"""`stratflow freeze`."""

import argparse
from collections.abc import Iterator

from stratcore._engine import printing
from stratflow._config.loading import load
from stratflow._config.overrides import Overrides
from stratflow._errors import StoreError
from stratflow._runs import freezing, publishing
from stratflow._runs.selection import named_period
from stratflow._runs.standing import Result, Standing
from stratflow._store import marks, reading
from stratflow._store.folder import Folder


def main(args: argparse.Namespace) -> int:
    config = load(args.config, Overrides(args.output, any_period=True))
    folder, period = Folder(config.output), named_period(args.period)
    standing = Standing(folder)
    results = freezing.chosen(standing, period, args.frame or ())
    for name, result in results.items():
        later = [run_id for run_id in standing.unreadable if run_id > result.run_id]
        if later and not result.frozen:
            raise StoreError(
                f"Nothing was frozen: run {min(later)} cannot be read, and may have the sample of "
                f"period {period}. Restore it, or `stratflow withdraw CONFIG --run {min(later)}`."
            )
        if not reading.has_whole_units(folder, standing.row(result)):
            raise StoreError(
                f"Nothing was frozen: the unit table of frame {name!r} in run {result.run_id} is gone "
                f"or not whole. Restore it, or run period {period} again."
            )
    for name, result in results.items():
        marks.freeze(folder, result.run_id, result.name, period)
        print(printing.printable(f"Froze period {period} of {name!r}: run {result.run_id}"))
        for text in _doubts(standing, name, result):
            print(printing.printable(f"Warning: {name}: {text}"))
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


def _doubts(standing: Standing, name: str, result: Result) -> Iterator[str]:
    """Why the questionnaires may have gone to another sample than this."""
    row, last = standing.row(result), standing.last(name)
    if row["sample_out"] or row["sample_in"]:
        yield (
            f"This sample replaced that of run {row['replaced_run_id']}. If that one is in the "
            f"field, unfreeze the period, withdraw run {result.run_id}, and freeze it again."
        )
    if last and last.period is None and last.run_id > result.run_id:
        yield f"Its latest is run {last.run_id}, which has no period. Withdraw that to see this one."
    if publishing.status(standing.folder, result.run_id)["publishing"] == "unpublished":
        yield "The run is not published, so the views lack its sample: `stratflow publish CONFIG`."
