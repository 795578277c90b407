"""One frame from its source to its checkpoint, as one Dask task.

A frame in a long list does all its work in that task. A large frame, or one of a few, gives up its
slot and submits its reads, fits and tiles as further tasks.
"""

import logging
import time
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from distributed import KilledWorker, worker_client

from stratcore import StratificationError
from stratcore._engine import LOCAL, FrameChanged, Runner, solve_distributions
from stratflow import _records as records
from stratflow._changes import changes
from stratflow._config.frame import Expect, FrameConfig
from stratflow._errors import DataError, StoreError, StratflowError, TransientError, WorkersDied
from stratflow._expectations import surprises
from stratflow._fingerprint import fingerprint
from stratflow._secrets import redact, remember_variables
from stratflow._sources import Part
from stratflow._store import checkpoints, reading
from stratflow._store.checkpoints import Checkpoint, Rows
from stratflow._store.folder import Folder, slug
from stratflow._store.history import Previous
from stratflow._version import VERSION
from stratflow._work import designing
from stratflow._work.delivery import delivered
from stratflow._work.rows import Loaded, row_count
from stratflow._work.runner import ClusterRunner, Opaque
from stratflow._work.stored_values import (
    FIRST_PERIOD,
    VALUES_LOST,
    StoredValues,
    earlier_files,
    values_path,
)
from stratflow._work.turnover import turnover
from stratflow._work.unit_table import UnitFiles, check_ids

# Below this a frame takes about as long as scheduling its pieces would.
_SPREAD_ROWS = 100_000
_SPREAD_KEYS = ("grid", "tile_size", "targets")
_ROW_BYTES, _COLUMN_BYTES, _ID_BYTES = 60, 40, 200
_UNITS_LOST = (
    "The previous run's unit table is gone or damaged, so units are not compared with it. Restore it "
    "and run with --force to have them compared."
)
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
    rows = rows if designing.is_held_whole(frame, parts, most_rows) else min(rows, most_rows)
    columns = len(frame.columns.names)
    return float(rows * (_ROW_BYTES + _COLUMN_BYTES * columns + _ID_BYTES * bool(frame.id)))


def _rows(job: Job) -> Rows:
    started = time.perf_counter()
    if job.version != VERSION:
        raise StratflowError(
            f"A worker has stratflow {VERSION}, not {job.version}. Install the same."
        )
    remember_variables(job.variables)
    mark = _fingerprint(job)
    config = job.frame.with_classes_found()
    units_path = f"units/{slug(str(config.name))}/{job.run_id}" if config.id else None
    parts: Sequence[Part] = [] if config.distribution else config.open().parts()
    if parts and (loaded := designing.in_memory(config, parts, job.most_rows)):
        parts = [loaded]
        _check_unchanged(job, mark)
    for path in (units_path, values_path(units_path)) if units_path else ():  # of an earlier try
        job.folder.delete_from(path, reading.part_names(job.folder, path))
    with _runner(job, row_count(parts)) as runner:
        rows = _FrameWork(replace(job, frame=config), parts, runner, units_path).rows(mark)
    if parts and not isinstance(parts[0], Loaded):
        _check_unchanged(job, mark)
    rows["frames"][0]["seconds"] = time.perf_counter() - started
    if mark is not None:
        after = job.previous.frame["computed_in"] if job.previous else None
        checkpoints.save(job.folder, str(config.name), Checkpoint(rows, after))
    return rows


@dataclass
class _FrameWork:
    """The steps that touch a frame's rows."""

    job: Job
    parts: Sequence[Part]
    runner: Runner
    units_path: str | None

    def __post_init__(self) -> None:
        self.frame, self.folder = self.job.frame, self.job.folder
        is_in_memory = not self.parts or isinstance(self.parts[0], Loaded)
        self.by_part = LOCAL if is_in_memory else self.runner
        # Two periods' rows meet in each.
        self.buckets = 1 if is_in_memory else -(-2 * row_count(self.parts) // self.job.most_rows)

    def rows(self, mark: str | None) -> Rows:
        job, frame, options = self.job, self.frame, self.frame.recorded
        previous = job.previous
        if previous and previous.options["column"] != options["column"]:
            previous = None
        alike = previous if previous and previous.options["by"] == options["by"] else None
        if frame.id:
            check_ids(frame.id, self.parts, self.by_part, job.most_rows)
        notes = self._join_previous_values() if frame.previous is True else []
        if frame.distribution:
            result = solve_distributions(frame.distribution, frame.options, self.runner)
        else:
            asked = frame.changed(previous=()) if notes else frame
            result = designing.on_rows(asked, self.parts, self.runner, alike, job.most_rows)
        stamp = {"fingerprint": mark, "computed_in": job.run_id, "units_path": self.units_path}
        rows = records.rows_of(result, options, stamp)
        if not frame.distribution:
            same_total = bool(previous and previous.options["y"] == options["y"])
            notes += surprises(
                rows["frames"][0], job.previous, frame.expect or Expect(), same_total
            )
        if self.units_path:
            files = UnitFiles(frame, job.run_id, self.folder, self.units_path)
            files.write(result.designs, self.parts, self.by_part)
        if previous:
            with_units = reading.has_whole_units(self.folder, previous.frame)
            try:
                rows["changes"] = self._changes(rows, previous, alike is not None, with_units)
            except StoreError:  # damage that the files' footers do not show
                with_units = False
                rows["changes"] = self._changes(rows, previous, alike is not None, with_units)
            notes += [_UNITS_LOST] * (not with_units)
        return records.with_warnings(rows, notes)

    def _join_previous_values(self) -> list[str]:
        """Returns any warning."""
        earlier = earlier_files(self.frame, self.job.previous, self.folder)
        values = StoredValues(self.frame, self.folder, values_path(str(self.units_path)))
        try:
            self.parts = values.joined(self.parts, earlier or [], self.by_part, self.buckets)
        except StoreError:
            earlier = None
            self.parts = values.joined(self.parts, [], self.by_part, self.buckets)
        return [] if earlier else [VALUES_LOST if earlier is None else FIRST_PERIOD]

    def _changes(
        self, rows: Rows, previous: Previous, has_same_by: bool, with_units: bool
    ) -> list[dict[str, Any]]:
        frame, folder, spread = self.frame, self.folder, (self.by_part, self.buckets)
        counts = None
        by_id = bool(with_units and self.units_path and previous.options.get("id") == frame.id)
        if by_id:
            counts = turnover(folder, previous.frame["units_path"], str(self.units_path), *spread)
        table = changes(rows, previous, counts, bool(frame.select))
        found = (
            delivered(frame, self.parts, previous, by_id, folder, *spread) if has_same_by else None
        )
        if found is None:
            return table
        basis = {"delivered_basis": found.basis}
        return [row | basis | {"delivered_cv": found.cvs[row["domain"]]} for row in table]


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
