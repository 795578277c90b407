"""One frame from its source to its checkpoint, as one Dask task or as part of a batch.

A small frame among many does all its work there. A large frame, or one of a few, gives up its slot and
submits its reads, fits and tiles as further tasks.
"""

import logging
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from distributed import KilledWorker, worker_client

from stratcore import StratificationError
from stratcore._engine import LOCAL, FrameChanged, Runner
from stratflow import _records as records
from stratflow._errors import DataError, StratflowError, TransientError, WorkersDied
from stratflow._reuse import fingerprint, reused
from stratflow._secrets import redact, remember_variables
from stratflow._sources import Part
from stratflow._sources.notes import listening
from stratflow._store import checkpoints, reading
from stratflow._store.checkpoints import Checkpoint, Rows
from stratflow._store.folder import Folder, slug
from stratflow._store.reading import Tables
from stratflow._store.writing import Gathered
from stratflow._version import VERSION
from stratflow._work import designing
from stratflow._work.job import Job
from stratflow._work.rows import row_count
from stratflow._work.runner import ClusterRunner, Opaque
from stratflow._work.staging import needs_staging, staged
from stratflow._work.steps import FrameSteps
from stratflow._work.stored_values import values_path

_SWAPPED = "The source changed while it was being read. Run again once it is complete."
log = logging.getLogger("stratflow")


class Done(NamedTuple):
    """A batch's frames that were computed: the row of `frames` by name, and all their tables."""

    summaries: dict[str, dict[str, Any]]
    tables: Tables
    seconds: float


def frame(job: Job) -> Opaque:
    return Opaque(_rows_or_error(job))


def frames(jobs: Sequence[Job]) -> Opaque:
    """A frame that fails or is not small is left out, for the flow to send on its own."""
    started, summaries = time.perf_counter(), {}
    gathered = Gathered(jobs[0].run.run_id)
    for job in jobs:
        rows = _rows_or_error(job, only_if_small=True)
        if not isinstance(rows, StratflowError):
            gathered.add(job.name, rows)
            summaries[job.name] = rows["frames"][0]
    return Opaque(Done(summaries, gathered.tables(), time.perf_counter() - started))


def _rows_or_error(job: Job, only_if_small: bool = False) -> Rows | StratflowError:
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


def _rows(job: Job, only_if_small: bool) -> Rows:
    started, run = time.perf_counter(), job.run
    if run.version != VERSION:
        raise StratflowError(
            f"A worker has stratflow {VERSION}, not {run.version}. Install the same."
        )
    remember_variables(run.variables)
    with listening() as notes:
        rows = _computed(job, notes, only_if_small)
    (summary,) = rows["frames"]
    if summary["status"] == "ok":
        summary["seconds"] = time.perf_counter() - started
        after = job.previous.frame["computed_in"] if job.previous else None
        checkpoints.save(run.folder, job.name, Checkpoint(rows, after))
    return rows


def _computed(job: Job, notes: list[str], only_if_small: bool) -> Rows:
    """`notes` are the warnings from reading in this thread."""
    run, folder = job.run, job.run.folder
    mark = before = _fingerprint(job)
    job, asked = replace(job, frame=job.frame.with_classes_found()), job
    config, parts = job.frame, job.parts()
    if only_if_small and not job.is_small(sum(part.estimated_rows for part in parts)):
        raise StratflowError("It is too large for a batch.")
    units_path = f"units/{slug(job.name)}/{run.run_id}" if config.id else None
    designing.refuse_too_large(config, parts, run.most_rows)
    with ExitStack() as stack:
        is_copied = needs_staging(parts)
        if is_copied:
            staging = f"staging/{slug(job.name)}/{run.run_id}"
            stack.callback(_clear, folder, staging)
            parts, content = staged(parts, folder, staging, run.most_rows, hashed=mark is None)
            if mark is None:
                mark = fingerprint(asked.frame, run.most_rows, content)
                if not run.force and (rows := reused(folder, job.name, mark, job.previous)):
                    return rows
        if parts and (loaded := designing.in_memory(config, parts, run.most_rows)):
            parts, is_copied = [loaded], True
        if is_copied:
            _check_unchanged(asked, before)
        for path in (
            (units_path, values_path(units_path)) if units_path else ()
        ):  # of an earlier try
            _clear(folder, path)
        runner = stack.enter_context(_runner(job, row_count(parts)))
        if config.na_values and config.by and not is_copied:
            notes += [text for own in runner.map(_notes, parts) for text in own]
        rows = FrameSteps(job, parts, runner, units_path).rows(mark)
    if not is_copied:
        _check_unchanged(asked, before)
    return records.with_warnings(rows, list(dict.fromkeys(notes)))


def _notes(part: Part) -> list[str]:
    with listening() as notes:
        part.read()
    return notes


def _clear(folder: Folder, path: str) -> None:
    if names := reading.part_names(folder, path):
        folder.delete_from(path, names)


def _check_unchanged(job: Job, mark: str | None) -> None:
    if fingerprint(job.frame, job.run.most_rows) != mark:
        raise TransientError(_SWAPPED)


def _fingerprint(job: Job) -> str | None:
    try:
        return fingerprint(job.frame, job.run.most_rows)
    except DataError as error:
        if not job.seen:
            raise
        raise DataError(
            f"The workers cannot see this source, though the flow can: {error} Put it on storage "
            "that they share, under the same path."
        ) from None


@contextmanager
def _runner(job: Job, rows: int) -> Iterator[Runner]:
    if job.alone or not job.is_small(rows):
        # Pieces of frames that have started go before frames that have not.
        with worker_client() as client:
            yield ClusterRunner(client, job.slots, 10, job.run.run_id, f"Frame {job.name!r}: ")
    else:
        yield LOCAL
