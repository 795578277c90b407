"""One frame from its source to its checkpoint, as one Dask task.

A frame in a long list does all its work in that task. A large frame, or one of a few, gives up its
slot and submits its reads, fits and tiles as further tasks.
"""

import logging
import time
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from distributed import KilledWorker, worker_client

from stratcore import StratificationError
from stratcore._engine import LOCAL, FrameChanged, Runner
from stratflow import _records as records
from stratflow._config.frame import FrameConfig
from stratflow._errors import DataError, StratflowError, TransientError, WorkersDied
from stratflow._reuse import fingerprint, reused
from stratflow._secrets import redact, remember_variables
from stratflow._sources import Part
from stratflow._sources.notes import listening
from stratflow._store import checkpoints, reading
from stratflow._store.checkpoints import Checkpoint, Rows
from stratflow._store.folder import Folder, slug
from stratflow._store.history import Previous
from stratflow._version import VERSION
from stratflow._work import designing
from stratflow._work.rows import row_count
from stratflow._work.runner import ClusterRunner, Opaque
from stratflow._work.staging import needs_staging, staged
from stratflow._work.steps import FrameSteps
from stratflow._work.stored_values import (
    values_path,
)

# Below this a frame takes about as long as scheduling its pieces would.
_SPREAD_ROWS = 100_000
_SPREAD_KEYS = ("grid", "tile_size", "targets")
_ROW_BYTES, _COLUMN_BYTES, _ID_BYTES = 60, 40, 200
_SWAPPED = "The source changed while it was being read. Run again once it is complete."
log = logging.getLogger("stratflow")


@dataclass(frozen=True)
class Job:
    """`seen` says that the flow could see the source. `alone` says that workers would stand idle."""

    frame: FrameConfig
    run_id: str
    folder: Folder
    previous: Previous | None
    most_rows: int
    slots: int
    alone: bool
    seen: bool
    variables: Mapping[str, str]
    force: bool
    version: str = VERSION


def frame(job: Job) -> Opaque:
    return Opaque(_rows_or_error(job))


def _rows_or_error(job: Job) -> Rows | StratflowError:
    """An error is returned, not raised: Dask would log a raised one with its traceback."""
    try:
        return _rows(job)
    except StratflowError as error:
        return error
    except FrameChanged as error:
        return TransientError(str(error))
    except StratificationError as error:
        return DataError(redact(str(error)))
    except KilledWorker:
        return WorkersDied()
    except MemoryError:
        return DataError(
            "A worker ran out of memory. Give workers more, or lower max_rows_in_memory."
        )
    except Exception as error:
        log.debug("%s", redact(traceback.format_exc()))
        at = traceback.extract_tb(error.__traceback__)[-1]
        return StratflowError(
            redact(f"A fault in stratflow, in {at.name}: {error!r}. Please report it.")
        )


def bytes_needed(frame: FrameConfig, previous: Previous | None, most_rows: int) -> float:
    """About the most memory that a worker needs for it."""
    try:
        parts = [] if frame.distribution else frame.open().parts()
    except StratflowError:
        return 0.0
    rows = sum(part.estimated_rows for part in parts)
    if previous and any(part.rows is None for part in parts):
        rows = max(rows, previous.frame["population_size"])
    rows = rows if designing.needs_all_rows(frame) else min(rows, most_rows)
    columns = len(frame.columns.names)
    return float(rows * (_ROW_BYTES + _COLUMN_BYTES * columns + _ID_BYTES * bool(frame.id)))


def _rows(job: Job) -> Rows:
    started = time.perf_counter()
    if job.version != VERSION:
        raise StratflowError(
            f"A worker has stratflow {VERSION}, not {job.version}. Install the same."
        )
    remember_variables(job.variables)
    staging = f"staging/{slug(str(job.frame.name))}/{job.run_id}"
    try:
        with listening() as notes:
            rows = _computed(job, staging, notes)
    finally:
        _clear(job.folder, staging)
    (summary,) = rows["frames"]
    if summary["status"] == "ok":
        summary["seconds"] = time.perf_counter() - started
        after = job.previous.frame["computed_in"] if job.previous else None
        checkpoints.save(job.folder, str(job.frame.name), Checkpoint(rows, after))
    return rows


def _computed(job: Job, staging: str, notes: list[str]) -> Rows:
    """`notes` are the warnings from reading in this thread."""
    mark = before = _fingerprint(job)
    config, name = job.frame.with_classes_found(), str(job.frame.name)
    units_path = f"units/{slug(name)}/{job.run_id}" if config.id else None
    parts: Sequence[Part] = [] if config.distribution else config.open().parts()
    designing.refuse_too_large(config, parts, job.most_rows)
    is_copied = needs_staging(parts)
    if is_copied:
        parts, content = staged(parts, job.folder, staging, job.most_rows, hashed=mark is None)
        if mark is None:
            mark = fingerprint(job.frame, job.most_rows, content)
            if not job.force and (rows := reused(job.folder, name, mark, job.previous)):
                return rows
    if parts and (loaded := designing.in_memory(config, parts, job.most_rows)):
        parts, is_copied = [loaded], True
    if is_copied:
        _check_unchanged(job, before)
    for path in (units_path, values_path(units_path)) if units_path else ():  # of an earlier try
        _clear(job.folder, path)
    with _runner(job, row_count(parts)) as runner:
        if config.na_values and config.by and not is_copied:
            notes += [text for own in runner.map(_notes, parts) for text in own]
        work = FrameSteps(
            config, job.run_id, job.folder, job.previous, job.most_rows, parts, runner, units_path
        )
        rows = records.with_warnings(work.rows(mark), list(dict.fromkeys(notes)))
    if not is_copied:
        _check_unchanged(job, before)
    return rows


def _notes(part: Part) -> list[str]:
    with listening() as notes:
        part.read()
    return notes


def _clear(folder: Folder, path: str) -> None:
    if names := reading.part_names(folder, path):
        folder.delete_from(path, names)


def _check_unchanged(job: Job, mark: str | None) -> None:
    if fingerprint(job.frame, job.most_rows) != mark:
        raise TransientError(_SWAPPED)


def _fingerprint(job: Job) -> str | None:
    try:
        return fingerprint(job.frame, job.most_rows)
    except DataError as error:
        if not job.seen:
            raise
        raise DataError(
            f"The workers cannot see this source, though the flow can: {error} Put it on storage "
            "that they share, under the same path."
        ) from None


@contextmanager
def _runner(job: Job, rows: int) -> Iterator[Runner]:
    config = job.frame
    if (
        job.alone
        or rows > min(_SPREAD_ROWS, job.most_rows)
        or config.given(_SPREAD_KEYS)
        or config.is_on_columns
    ):
        # Pieces of frames that have started go before frames that have not.
        with worker_client() as client:
            yield ClusterRunner(client, job.slots, 10, job.run_id, f"Frame {config.name!r}: ")
    else:
        yield LOCAL
