"""All the frames of one run: reuse what has not changed, and give the rest a Prefect task each."""

from collections.abc import Generator, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from queue import Empty, SimpleQueue

from stratflow import _records as records
from stratflow._config.frame import FrameConfig
from stratflow._config.settings import Config
from stratflow._errors import StoreError, StratflowError, TimedOut
from stratflow._orchestration.frame_task import Attempts, Cluster, stratify_frame
from stratflow._reuse import fingerprint, reused
from stratflow._secrets import redact
from stratflow._store import reading
from stratflow._store.checkpoints import Rows
from stratflow._store.folder import Folder
from stratflow._store.history import Previous
from stratflow._waiting import Deadline
from stratflow._work.job import Job, bytes_needed

_NOT_WHOLE = (
    "Its unit table is not whole in the output. Check that every worker writes to the same storage, "
    "and run again."
)


@dataclass
class Batch:
    config: Config
    cluster: Cluster
    run_id: str
    force: bool
    deadline: Deadline
    _under_way: dict[str, Attempts] = field(default_factory=dict)
    _finished: SimpleQueue[str] = field(default_factory=SimpleQueue)

    def __post_init__(self) -> None:
        self.folder = Folder(self.config.output)

    def results(
        self, frames: Mapping[str, FrameConfig], history: dict[str, Previous]
    ) -> Generator[tuple[str, Rows], None, None]:
        """Each frame's rows as it finishes. At the deadline, those that are left fail."""
        left = dict.fromkeys(frames)
        try:
            for name, rows in self._results(frames, history):
                del left[name]
                yield name, rows
        except TimedOut as error:
            yield from ((name, records.failed(str(error))) for name in left)
        finally:
            self.cluster.stopped.set()

    def _results(
        self, frames: Mapping[str, FrameConfig], history: dict[str, Previous]
    ) -> Iterator[tuple[str, Rows]]:
        """Only a few frames for each slot are under way at once."""
        config, workers = self.config, self.cluster.workers
        for name, frame in frames.items():
            previous = history.pop(name, None)
            look = partial(self._earlier, frame, previous)
            need, rows = self.deadline.call(look, f"the source of frame {name!r}")
            if rows is not None:
                yield name, rows
                continue
            while len(self._under_way) > 2 * workers.slots():
                yield from self._next()
            slots, most_rows = workers.slots(), config.max_rows_in_memory
            alone, seen = len(frames) <= 2 * slots, need is not None
            job = Job(
                frame,
                self.run_id,
                self.folder,
                previous,
                most_rows,
                slots,
                alone,
                seen,
                config.variables,
                self.force,
            )
            self._under_way[name] = Attempts(self.cluster, job, need or 0.0)
            future = stratify_frame.submit(name, self._under_way[name])
            future.add_done_callback(lambda _, name=name: self._finished.put(name))  # type: ignore[misc]
        while self._under_way:
            yield from self._next()

    def _earlier(
        self, frame: FrameConfig, previous: Previous | None
    ) -> tuple[float | None, Rows | None]:
        """The memory that it needs, if its source can be seen from here; or rows that still stand."""
        most_rows = self.config.max_rows_in_memory
        try:
            mark = fingerprint(frame, most_rows)
            rows = None if self.force else reused(self.folder, str(frame.name), mark, previous)
        except StratflowError:  # the task meets the same fault, and retries or records it
            return None, None
        if rows is not None:
            return None, rows
        return bytes_needed(frame, previous, most_rows), None

    def _next(self) -> Iterator[tuple[str, Rows]]:
        """A frame that finishes within a moment, if any does."""
        name, oldest = next(iter(self._under_way.items()))
        with suppress(Empty):
            name = self._finished.get(timeout=0.25)
            yield name, self._rows(self._under_way.pop(name))
            return
        self.deadline.check(f"frame {name!r}, which was waiting for {oldest.waiting_for}")
        self.cluster.workers.check_new()

    def _rows(self, attempts: Attempts) -> Rows:
        result = attempts.result
        if isinstance(result, StoreError):
            raise result
        if isinstance(result, StratflowError):
            return records.failed(redact(str(result)))
        self.cluster.workers.check_new()
        is_whole = reading.has_whole_units(self.folder, result["frames"][0])
        return result if is_whole else records.failed(_NOT_WHOLE)
