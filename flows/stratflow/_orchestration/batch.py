"""All the frames of one run: reuse what has not changed, and give the rest a Prefect task each."""

import logging
import threading
import time
from collections.abc import Generator, Mapping
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import Any

from distributed import Client, KilledWorker
from prefect import State, task
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectFuture

from stratflow import _records as records
from stratflow._changes import no_changes
from stratflow._config.frame import FrameConfig
from stratflow._config.settings import Config
from stratflow._errors import StoreError, StratflowError, TransientError
from stratflow._fingerprint import fingerprint
from stratflow._orchestration import cluster
from stratflow._secrets import redact
from stratflow._store import checkpoints
from stratflow._store.checkpoints import Rows
from stratflow._store.folder import Folder
from stratflow._store.history import Previous, previous_designs
from stratflow._work import job as work
from stratflow._work.runner import ClusterRunner

_SCHEDULER_GONE = (
    "The connection to the Dask scheduler was lost. Check that it runs, and run again: finished "
    "frames will be reused."
)


@dataclass
class Batch:
    config: Config
    client: Client
    run_id: str
    force: bool
    _stopped: threading.Event = field(default_factory=threading.Event)

    def results(self, frames: Mapping[str, FrameConfig]) -> Generator[tuple[str, Rows], None, None]:
        """Each frame's rows as it finishes. Only a few frames for each slot are under way at once."""
        folder, slots = Folder(self.config.output), cluster.slots(self.client)
        history = previous_designs(folder, frames)
        finished: SimpleQueue[tuple[str, PrefectFuture[Any]]] = SimpleQueue()
        under_way = 0
        try:
            for name, frame in frames.items():
                previous = history.pop(name, None)
                seen, rows = self._earlier(folder, frame, previous)
                if rows is not None:
                    yield name, rows
                    continue
                if under_way > 2 * slots:
                    yield _next(finished)
                    under_way -= 1
                most_rows, alone = self.config.max_rows_in_memory, len(frames) <= 2 * slots
                job = work.Job(frame, self.run_id, folder, previous, most_rows, slots, alone, seen)
                future = stratify_frame.submit(name, _TaskArgument(self, job))
                future.add_done_callback(lambda done, name=name: finished.put((name, done)))  # type: ignore[misc]
                under_way += 1
            for _ in range(under_way):
                yield _next(finished)
        finally:
            self._stopped.set()

    def _earlier(
        self, folder: Folder, frame: FrameConfig, previous: Previous | None
    ) -> tuple[bool, Rows | None]:
        """Whether the source can be seen from here, and the frame's rows if they still stand."""
        try:
            mark = fingerprint(frame, self.config.max_rows_in_memory)
            saved = (
                None
                if self.force or mark is None
                else checkpoints.find(folder, str(frame.name), mark)
            )
        except StratflowError:  # the task meets the same fault, and retries or records it
            return False, None
        if saved is None:
            return True, None
        rows, last = saved.rows, previous.frame["computed_in"] if previous else None
        if previous and rows["frames"][0]["computed_in"] == last:
            return True, records.reused(rows | {"changes": no_changes(rows, previous)})
        # Saved by a run that did not finish, and still the next step from the last one that did.
        return True, records.reused(rows) if saved.after == last else None

    def compute(self, job: work.Job) -> Rows:
        try:
            result = self._wait(ClusterRunner(self.client, job.slots).submit(work.frame, job))
        except KilledWorker:
            result = work.workers_died()
        except Exception as error:
            # A client tries to reconnect for its timeout, and is then closed for good.
            if self.client.status in ("closing", "closed"):
                result = StratflowError(_SCHEDULER_GONE)
            elif isinstance(error, CancelledError | OSError):
                result = TransientError(redact(f"{_SCHEDULER_GONE} ({error})"))
            else:
                raise
        if isinstance(result, StratflowError):
            raise result
        return result

    def _wait(self, future: Any) -> Rows | StratflowError:
        staffed, patience = time.monotonic(), cluster.patience(self.config.cluster)
        # Not `future.result(timeout)`, which can fail when the answer comes just as time is up.
        ended = threading.Event()
        future.add_done_callback(lambda _: ended.set())
        while not self._stopped.is_set():
            if ended.wait(1):
                result: Rows | StratflowError = future.result().value
                return result
            if self.client.nthreads():
                staffed = time.monotonic()
            elif time.monotonic() - staffed > patience:
                return TransientError(f"The Dask cluster has had no worker for {patience:g} s.")
        future.cancel()
        return StratflowError("The run was stopped.")


class _TaskArgument:
    """A task's argument, which Prefect can neither search nor store."""

    def __init__(self, batch: Batch, job: work.Job) -> None:
        self.batch, self.job = batch, job
        self.rows: Rows = {}


def _without_traceback(record: logging.LogRecord) -> bool:
    """Our own errors say all there is to say."""
    if record.exc_info and isinstance(record.exc_info[1], StratflowError):
        record.exc_info = None
    return True


logging.getLogger("prefect.task_runs").addFilter(_without_traceback)


def _may_pass(_task: Any, _run: Any, state: State[Any]) -> bool:
    return isinstance(state.data, TransientError)


@task(
    name="stratify-frame",
    task_run_name="{name}",
    cache_policy=NO_CACHE,
    persist_result=False,
    retries=3,
    retry_delay_seconds=[1.0, 3.0, 9.0],
    retry_condition_fn=_may_pass,
)
def stratify_frame(name: str, argument: _TaskArgument) -> _TaskArgument:
    argument.rows = argument.batch.compute(argument.job)
    return argument


def _next(finished: "SimpleQueue[tuple[str, PrefectFuture[Any]]]") -> tuple[str, Rows]:
    while True:
        try:  # waking now and then lets a signal through
            name, future = finished.get(timeout=1)
            break
        except Empty:
            continue
    result = future.result(raise_on_failure=False)
    if isinstance(result, StoreError):
        raise result
    return name, result.rows if isinstance(result, _TaskArgument) else records.failed(
        redact(str(result))
    )
