"""One frame from its source to its checkpoint, as one Dask task or as part of a batch.

A small frame among many does all its work there. A large frame, or one of a few, gives up its slot and
submits its reads, fits and tiles as further tasks.
"""

import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from distributed import KilledWorker, worker_client

from stratcore import StratificationError
from stratcore._engine import LOCAL, FrameChanged, Runner
from stratflow._errors import DataError, StratflowError, TransientError, WorkersDied
from stratflow._progress import log
from stratflow._runs import records
from stratflow._runs.reuse import fingerprint_of, reused
from stratflow._secrets import redact, remember_variables
from stratflow._sources import Part
from stratflow._sources.notes import listening
from stratflow._store import checkpoints, reading
from stratflow._store.checkpoints import Checkpoint, RowsByTable
from stratflow._store.folder import Folder, slug
from stratflow._store.reading import Tables
from stratflow._store.writing import Gathered
from stratflow._version import VERSION
from stratflow._work import designing
from stratflow._work.job import Job
from stratflow._work.rows import Noting, row_count
from stratflow._work.runner import Channel, ClusterRunner, Opaque, saying_on
from stratflow._work.staging import needs_staging, staged
from stratflow._work.steps import FrameSteps
from stratflow._work.stored_values import values_path

_SWAPPED = "The source changed while it was being read. Run again once it is complete."
# A batch that proves slower than planned hands back the rest, so that other workers can share them.
MOST_BATCH_SECONDS = 6.0


class BatchResult(NamedTuple):
    """The computed frames' tables and their rows of `frames`, and the seconds of each that was tried."""

    tables: Tables
    summaries: dict[str, dict[str, Any]]
    seconds: list[float]


def compute_frame(job: Job) -> Opaque:
    return Opaque(_rows_or_error(job))


def compute_batch(jobs: Sequence[Job]) -> Opaque:
    """It leaves out a frame that fails or is not small, and stops once it has taken too long."""
    gathered, summaries = Gathered(jobs[0].run.run_id), {}
    seconds: list[float] = []
    for job in jobs:
        if sum(seconds) > MOST_BATCH_SECONDS:
            break
        started = time.perf_counter()
        rows = _rows_or_error(job, only_if_small=True)
        if not isinstance(rows, StratflowError):
            gathered.add(job.name, rows)
            summaries[job.name] = rows["frames"][0]
        seconds.append(time.perf_counter() - started)
    return Opaque(BatchResult(gathered.tables(), summaries, seconds))


def _rows_or_error(job: Job, only_if_small: bool = False) -> RowsByTable | StratflowError:
    """An error is returned, not raised: Dask would log a raised one with its traceback."""
    try:
        return _rows(job, only_if_small)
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


def _rows(job: Job, only_if_small: bool) -> RowsByTable:
    started, run = time.perf_counter(), job.run
    if run.version != VERSION:
        raise StratflowError(
            f"A worker has stratflow {VERSION}, not {run.version}. Install the same."
        )
    remember_variables(run.variables)
    with listening() as notes, saying_on(Channel(run.run_id, f"Frame {job.name!r}: ")):
        rows = _computed(job, notes, only_if_small)
    (summary,) = rows["frames"]
    if summary["status"] == "ok":
        summary["seconds"] = time.perf_counter() - started
        after = job.previous.frame["computed_in"] if job.previous else None
        checkpoints.save(run.folder, job.name, Checkpoint(rows, after))
    return rows


def _computed(job: Job, notes: list[str], only_if_small: bool) -> RowsByTable:
    """`notes` are the warnings from reading in this thread."""
    run, before = job.run, _fingerprint(job)
    found = replace(job, frame=job.frame.with_classes_found().with_answers_found())
    parts = found.parts()
    if only_if_small and not found.is_small(sum(part.estimated_rows for part in parts)):
        raise StratflowError("It is too large for a batch.")
    designing.refuse_too_large(found.frame, parts, run.most_rows)
    with ExitStack() as stack:
        fingerprint, is_copied = before, needs_staging(parts)
        if is_copied:
            path = stack.enter_context(_staging(job))
            parts, content = staged(parts, run.folder, path, run.most_rows, hashed=before is None)
            if before is None:  # only its rows can tell whether a database has changed
                fingerprint = fingerprint_of(job.frame, run.most_rows, content)
                earlier = run.folder, found.frame, fingerprint, job.previous, run.period
                if not run.force and (rows := reused(*earlier)):
                    return rows
        if parts and (loaded := designing.in_memory(found.frame, parts, run.most_rows)):
            parts, is_copied = [loaded], True
        if is_copied:
            _check_unchanged(job, before)
            rows = _solved(found, parts, fingerprint)
        else:
            rows = _solved_at_source(found, parts, fingerprint, notes)
            _check_unchanged(job, before)
    return records.with_warnings(rows, list(dict.fromkeys(notes)))


def _solved(job: Job, parts: Sequence[Part], fingerprint: str | None) -> RowsByTable:
    units_path = f"units/{slug(job.name)}/{job.run.run_id}" if job.frame.id else None
    if units_path:  # an earlier try may have left files
        _clear(job.run.folder, units_path)
        _clear(job.run.folder, values_path(units_path))
    with _runner(job, row_count(parts)) as runner:
        return FrameSteps(job, parts, runner, units_path).rows(fingerprint)


def _solved_at_source(
    job: Job, parts: Sequence[Part], fingerprint: str | None, notes: list[str]
) -> RowsByTable:
    """Any worker may read a part, so its warnings are left in the store, and added to `notes`."""
    if not parts:  # an assumed distribution
        return _solved(job, parts, fingerprint)
    folder = job.run.folder
    with _staging(job) as path:
        noting = [
            Noting(part, folder, reading.part_path(path, at)) for at, part in enumerate(parts)
        ]
        rows = _solved(job, noting, fingerprint)
        notes += Noting.left_in(folder, path)
    return rows


@contextmanager
def _staging(job: Job) -> Iterator[str]:
    """A folder in the store that is cleared afterwards."""
    path = f"staging/{slug(job.name)}/{job.run.run_id}"
    try:
        yield path
    finally:
        _clear(job.run.folder, path)


def _clear(folder: Folder, path: str) -> None:
    if names := reading.part_names(folder, path):
        folder.delete_from(path, names)


def _check_unchanged(job: Job, fingerprint: str | None) -> None:
    if fingerprint_of(job.frame, job.run.most_rows) != fingerprint:
        raise TransientError(_SWAPPED)


def _fingerprint(job: Job) -> str | None:
    try:
        return fingerprint_of(job.frame, job.run.most_rows)
    except DataError as error:
        if not job.seen:
            raise
        raise DataError(
            f"The workers cannot see this source, though the flow can: {error} Put it on storage "
            "that they share, under the same path."
        ) from None


@contextmanager
def _runner(job: Job, rows: int) -> Iterator[Runner]:
    if job.is_one_of_few or not job.is_small(rows):
        # Pieces of frames that have started go before frames that have not.
        with worker_client() as client:
            yield ClusterRunner(client, job.slots, priority=10)
    else:
        yield LOCAL
