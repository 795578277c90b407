"""The Prefect task of a frame or a batch: it waits for room on a worker, submits it, and waits."""

import logging
import re
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

from distributed import Client, KilledWorker
from prefect import State, task
from prefect.cache_policies import NO_CACHE

from stratflow._errors import StratflowError, TransientError, WorkersDied
from stratflow._orchestration.workers import Workers
from stratflow._secrets import redact
from stratflow._work.runner import ClusterRunner

_SCHEDULER_GONE = (
    "The connection to the Dask scheduler was lost. Check that it runs, and run again: finished "
    "frames will be reused."
)
# Workers that are all paused for lack of memory this long will not recover.
_MOST_SECONDS_PAUSED = 60.0


def without_values(error: str) -> str:
    """For Prefect, which stores what it is told. An error may quote a cell, or name a domain."""
    place = re.match(r"[^'\"]*, (row \d+)\b", error)
    column = re.search(r" in (column '[^']*') [^'\"]*$", error) if place else None
    where = ", ".join(match[1] for match in (place, column) if match)
    return f"The frame failed{f' at {where}' * bool(where)}. `stratflow show` has the cause."


@dataclass
class SharedCluster:
    """The cluster, as a run's tasks share it. `patience` is in seconds without a worker."""

    client: Client
    workers: Workers
    patience: float
    stopped: threading.Event
    say: Callable[[str], None]


class Attempts:
    """A task's argument, which Prefect can neither search nor store. `need` is in bytes."""

    def __init__(
        self, cluster: SharedCluster, work: Callable[[Any], Any], given: Any, need: float = 0.0
    ) -> None:
        self.cluster, self.work, self.given, self.need = cluster, work, given, need
        self.result: Any = StratflowError("Prefect did not start its task.")
        self.waiting_for, self._had_worker_at = "its turn", 0.0

    def try_once(self) -> None:
        """After its worker has died, a frame has the cluster to itself."""
        self._had_worker_at, self.waiting_for = time.monotonic(), "a worker with enough free memory"
        exclusive = isinstance(self.result, WorkersDied)
        try:
            with self.cluster.workers.room(self.need, exclusive, self._check) as address:
                self.waiting_for = "its source to be read and solved"
                runner = ClusterRunner(self.cluster.client, worker=address)
                self.result = self._wait(runner.submit(self.work, self.given), address)
        except StratflowError as error:
            self.result = error
        except KilledWorker:
            self.result = WorkersDied()
        except Exception as error:
            # A client tries to reconnect for its timeout, and is then closed for good.
            if self.cluster.client.status in ("closing", "closed"):
                self.result = StratflowError(_SCHEDULER_GONE)
            elif isinstance(error, CancelledError | OSError):
                self.result = TransientError(redact(f"{_SCHEDULER_GONE} ({error})"))
            else:
                self.result = StratflowError(redact(f"Dask could not run the frame: {error!r}"))

    def _wait(self, future: Any, address: str | None) -> Any:
        # Not `future.result(timeout)`, which can fail when the answer comes just as time is up.
        ended = threading.Event()
        future.add_done_callback(lambda _: ended.set())
        try:
            while not ended.wait(0.5):
                if address and address not in self.cluster.workers.present():
                    raise WorkersDied
                self._check(address)
        except StratflowError:
            future.cancel()
            raise
        return future.result().value

    def _check(self, address: str | None = None) -> None:
        cluster = self.cluster
        if cluster.stopped.is_set():
            raise StratflowError("The run was stopped.")
        if cluster.client.status in ("closing", "closed"):
            raise StratflowError(_SCHEDULER_GONE)
        working = cluster.workers.working()
        if address in working or (working and not address):
            self._had_worker_at = time.monotonic()
            return
        is_paused = bool(cluster.workers.present())
        patience = min(cluster.patience, _MOST_SECONDS_PAUSED) if is_paused else cluster.patience
        if time.monotonic() - self._had_worker_at > patience:
            cause = " Those that it has are paused for lack of memory. Give them more." * is_paused
            error = f"The Dask cluster has had no worker for {patience:g} s.{cause}"
            cluster.say(error)
            raise TransientError(error)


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
def stratify_frame(name: str, attempts: Attempts) -> None:
    attempts.try_once()
    if isinstance(error := attempts.result, StratflowError):
        may_pass = isinstance(error, TransientError) and not attempts.cluster.stopped.is_set()
        raise (TransientError if may_pass else StratflowError)(without_values(str(error)))


@task(name="stratify-batch", task_run_name="{name}", cache_policy=NO_CACHE, persist_result=False)
def stratify_batch(name: str, attempts: Attempts) -> None:
    """It has no retries: each frame that it does not finish gets a task of its own."""
    attempts.try_once()
    if isinstance(attempts.result, StratflowError):
        raise StratflowError("The batch did not finish. Its frames are tried one by one.")
