"""Which stored files no kept run needs, and deleting them. Only names that a run writes are touched."""

import json
import re
from collections.abc import Collection
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from stratflow._store import checkpoints, marks, reading
from stratflow._store.folder import Folder
from stratflow._store.history import History
from stratflow._store.schemas import TABLES
from stratflow._store.writing import RUN_ID, run_id_at

# A run that began longer ago, and never ended, was killed.
_LONGEST_RUN = timedelta(days=7)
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
    since = run_id_at(datetime.now(UTC) - _LONGEST_RUN)
    running = [run_id for run_id in marks.runs(folder, "running") if run_id > since]
    read = {own for run in running for own in (marks.text(folder, "running", run) or "").split()}
    stored = list(filter(RUN_ID.fullmatch, folder.names("runs")))
    newest = [run for run in reading.current_runs(folder) if RUN_ID.fullmatch(run)][:keep]
    if not newest:
        return Unneeded([], [], [])
    kept = {run for run in stored if run >= newest[-1]} | read | set(running)
    kept |= {*marks.runs(folder, "unpublished"), *_current_designs(folder, newest)}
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


def _current_designs(folder: Folder, newest: Collection[str]) -> set[str]:
    """The runs with the latest good design of each frame that is still being run, and with that of
    the period before, which a correction is compared with."""
    names: set[str] = set()
    for run_id in reading.current_runs(folder):
        names |= set(reading.table(folder, run_id, "frames")["frame"].to_pylist())
        if run_id <= min(newest) and not json.loads(reading.run_row(folder, run_id)["config"]).get(
            "only"
        ):
            break
    periods = [reading.run_row(folder, run_id)["period"] for run_id in newest]
    latest = max(map(str, periods)) if all(periods) else None
    history = History(folder, latest)
    found = [
        *history.designs(names).values(),
        *history.designs(names, with_this_period=True).values(),
    ]
    return {previous.frame["run_id"] for previous in found}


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
