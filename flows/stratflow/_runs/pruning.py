"""Which stored files no kept run needs, and deleting them. Only names that a run writes are touched."""

import re
from datetime import UTC, datetime
from typing import NamedTuple

from stratflow._errors import StoreError
from stratflow._runs.standing import Standing
from stratflow._store import checkpoints, marks, reading
from stratflow._store.folder import Folder
from stratflow._store.run_ids import RUN_ID
from stratflow._store.schemas import TABLES

# A correction of the latest period is compared with the one before.
_FEWEST_PERIODS = 2
# run.parquet goes first, so that a run that is half deleted does not count as finished.
_RUN_FILES = ["run.parquet", "report.html", *(f"{name}.parquet" for name in TABLES)]
_SLUG = re.compile(r"[a-z0-9-]+-[0-9a-f]{12}")


class Unneeded(NamedTuple):
    """`parts` are folders of unit tables and stored values."""

    runs: list[str]
    parts: list[str]
    checkpoints: list[str]


def unneeded(folder: Folder, keep: int) -> Unneeded:
    """A run stores itself before it removes its mark, so in this order none can be missed."""
    parts = [
        f"{top}/{frame}/{run_id}"
        for top in ("units", "values", "staging")
        for frame in filter(_SLUG.fullmatch, folder.names(top))
        for run_id in filter(RUN_ID.fullmatch, folder.names(f"{top}/{frame}"))
    ]
    running = marks.running(folder, datetime.now(UTC))
    stored = list(filter(RUN_ID.fullmatch, folder.names("runs")))
    newest = [run for run in reading.current_runs(folder) if RUN_ID.fullmatch(run)][:keep]
    if not newest:
        return Unneeded([], [], [])
    kept = {run for run in stored if run >= newest[-1]} | set(running)
    kept.update(marks.runs(folder, "unpublished"), *(read for _, read in running.values()))
    kept = _with_standing(Standing(folder), kept, newest[-1], keep)
    finished = kept & set(reading.finished_runs(folder))
    frames = [row for run in finished for row in reading.table(folder, run, "frames").to_pylist()]
    origins = {row["computed_in"] for row in frames}
    saved = checkpoints.summaries(folder)
    stale = [
        path
        for path, row in saved.items()
        if not running and row["computed_in"] < newest[-1] and row["computed_in"] not in origins
    ]
    frames += [row for path, row in saved.items() if path not in stale]
    needed = {row["units_path"].partition("/")[2] for row in frames if row["units_path"]}

    def is_free(path: str) -> bool:
        run_id = path.rpartition("/")[2]
        return (
            run_id < newest[-1] and run_id not in running and path.partition("/")[2] not in needed
        )

    return Unneeded(sorted(set(stored) - kept), list(filter(is_free, parts)), stale)


def _with_standing(standing: Standing, kept: set[str], oldest: str, keep: int) -> set[str]:
    """With the runs that are frozen, in the views, learnt from, or stand for the latest periods."""
    still_run, kept = _still_run(standing, oldest), set(kept)
    by_frame = {name: standing.periods(name) for name in standing.frames}
    if standing.has_periods and standing.unreadable:
        raise StoreError(
            f"Run {min(standing.unreadable)} cannot be read. Restore it, or withdraw it."
        )
    for name, results in by_frame.items():
        kept |= {own.run_id for own in results.values() if own.frozen}
        dated = [own for own in results.values() if own.period]
        if not standing.is_retired(name) and (dated or name in still_run):
            needed = [*dated[-max(keep, _FEWEST_PERIODS) :], results.get(None), standing.last(name)]
            kept |= {own.run_id for own in needed if own}
    if standing.has_periods:  # the views stay on a run until the one that replaces it is published
        in_views = Standing(standing.folder, among=marks.runs(standing.folder, "published"))
        kept |= {own.run_id for own in in_views.latest().values()}
    for run_id in {
        own.run_id for own in standing.latest().values()
    }:  # the samples that they learn from
        kept |= set(reading.table(standing.folder, run_id, "responses")["drawn_in"].to_pylist())
    # A run that is kept for one frame must not come to stand for another, in place of a later run.
    while later := {
        results[own.period].run_id
        for name, results in by_frame.items()
        for own in standing.results(name)
        if own.run_id in kept and results[own.period].run_id not in kept
    }:
        kept |= later
    return kept


def _still_run(standing: Standing, oldest: str) -> set[str]:
    """The frames of the runs back to `oldest`, and further to one that had all its configuration's."""
    names: set[str] = set()
    for run_id, run in standing.runs.items():
        names |= set(reading.table(standing.folder, run_id, "frames")["frame"].to_pylist())
        if run_id <= oldest and not run.is_partial:
            break
    return names


def delete(folder: Folder, found: Unneeded) -> None:
    """What points to something goes before that does, so this may be stopped at any time."""
    for path in found.checkpoints:
        folder.delete(path)
    for run_id in found.runs:
        folder.delete_from(f"runs/{run_id}", _RUN_FILES)
        for kind in marks.KINDS:
            marks.remove(folder, kind, run_id)
    for path in found.parts:
        folder.delete_from(path, reading.part_names(folder, path))
