"""All the frames of one run: reuse what has not changed, and send the rest to the workers.

In a long list, frames that prove quick go in batches. A frame that a batch does not finish is sent
again on its own, so every failure and retry is that of one frame.
"""

import json
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from queue import Empty, SimpleQueue
from threading import Event
from typing import Any

from stratcore._engine import printing
from stratflow._config.frame import FrameConfig
from stratflow._errors import StoreError, StratflowError, TimedOut
from stratflow._orchestration.cluster import patience
from stratflow._orchestration.session import Session
from stratflow._orchestration.tasks import Attempts, SharedCluster, stratify_batch, stratify_frame
from stratflow._orchestration.workers import Workers
from stratflow._runs import records
from stratflow._runs.history import Previous
from stratflow._runs.reuse import unchanged
from stratflow._secrets import redact
from stratflow._store import checkpoints, reading
from stratflow._store.checkpoints import RowsByTable
from stratflow._store.writing import RunWriter
from stratflow._work import frame as work
from stratflow._work.job import Job, ThisRun

# A run of up to this many frames has a task for each.
_FEW_FRAMES = 100
# In seconds. A Prefect task costs the flow up to a tenth of the first.
_SHORTEST_BATCH, _LONGEST_BATCH = 0.75, 4.0
_MOST_IN_BATCH = 200  # so that its results stay a small message
_INSTANT = 1e-6  # seconds, for a frame that the clock did not see
# Until one has finished, a frame that needs under this many bytes is taken to last this long.
_FEW_BYTES, _FIRST_GUESS = 5e6, 0.2
# Only the latest frames' times size a batch, since frames may become slower.
_FRAMES_TIMED = 8
# Seconds between looks at the deadline and for new workers.
_MOMENT = 0.25
_NOT_WHOLE = (
    "Its unit table is not whole in the output. Check that every worker writes to the same storage, "
    "and run again."
)
# A frame's name, and its row of `frames`.
Outcome = tuple[str, Mapping[str, Any]]


class Dispatch:
    def __init__(
        self,
        session: Session,
        writer: RunWriter,
        frames: Mapping[str, FrameConfig],
        force: bool,
        leaders: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        config = session.config
        self.session, self.writer, self.frames = session, writer, frames
        self.run = ThisRun(
            run_id=writer.run_id,
            period=config.period,
            folder=writer.folder,
            most_rows=config.max_rows_in_memory,
            variables=config.variables,
            force=force,
        )
        self._leaders = leaders or {}
        self._left = dict.fromkeys(frames)
        self._singles: deque[Job] = deque()
        self._waiting: deque[Job] = deque()
        self._under_way: dict[Attempts, list[Job]] = {}
        self._finished: SimpleQueue[Attempts] = SimpleQueue()
        self._stopped = Event()
        self._seconds: deque[float] = deque(maxlen=_FRAMES_TIMED)

    @cached_property
    def cluster(self) -> SharedCluster:
        """Starts the cluster. A long search on a worker says how it is going."""
        session, topic = self.session, self.run.run_id
        client, say = session.client(), session.progress.say
        client.subscribe_topic(topic, lambda event: say(printing.printable(event[1])))
        session.stack.callback(
            lambda: client.status == "running" and client.unsubscribe_topic(topic)
        )
        workers = Workers(client, self.run.folder)
        return SharedCluster(client, workers, patience(session.config.cluster), self._stopped, say)

    def outcomes(self, history: dict[str, Previous]) -> Generator[Outcome, None, None]:
        """Each frame once its rows are with the writer. At the deadline, those that are left fail."""
        try:
            yield from self._outcomes(history)
        except TimedOut as error:
            yield from self._finished_in_batches()
            yield from (self._added(name, records.failed(str(error))) for name in list(self._left))
        finally:
            self._stopped.set()

    def _finished_in_batches(self) -> Iterator[Outcome]:
        """Those of the batches that are still under way."""
        for job in (job for jobs in self._under_way.values() for job in jobs):
            if saved := checkpoints.of_run(self.run.folder, job.name, self.run.run_id):
                yield self._added(job.name, saved.rows)

    def _outcomes(self, history: dict[str, Previous]) -> Iterator[Outcome]:
        run = self.run
        saved = set() if run.force else checkpoints.among(run.folder, self.frames)
        for name, frame in self.frames.items():
            job = Job(
                frame=frame,
                previous=history.pop(name, None),
                run=run,
                leader=self._leaders.get(name),
            )
            if name in saved:
                look = partial(
                    unchanged, run.folder, frame, job.previous, run.period, run.most_rows
                )
                if rows := self._at_source(look, job):
                    yield self._added(name, rows)
                    continue
            (self._waiting if self._may_be_batched(job) else self._singles).append(job)
            yield from self._send(has_more=True)
        while self._singles or self._waiting or self._under_way:
            yield from self._send(has_more=False)
            if self._under_way:
                yield from self._next()

    def _at_source(self, look: Callable[[], Any], job: Job) -> Any:
        return self.session.deadline.call(look, f"the source of frame {job.name!r}")

    def _may_be_batched(self, job: Job) -> bool:
        """A database may keep a frame waiting, and with it a whole batch."""
        is_file = isinstance(job.frame.source, str | None)
        return len(self.frames) > _FEW_FRAMES and is_file and not job.has_long_search

    def _batch_size(self) -> int:
        """By the time that the latest frames took, and smaller towards the end of the run."""
        if not self._seconds:
            return 1
        typical = max(sorted(self._seconds)[len(self._seconds) // 2], _INSTANT)
        unsent = len(self._left) - sum(map(len, self._under_way.values()))
        share = typical * unsent / (2 * self.cluster.workers.slots())
        seconds = min(max(share, _SHORTEST_BATCH), _LONGEST_BATCH)
        return int(min(max(seconds / typical, 1), _MOST_IN_BATCH))

    def _send(self, has_more: bool) -> Iterator[Outcome]:
        """All that makes a task. Only two for each slot, and one more, are under way at once."""
        while self._singles or len(self._waiting) >= (self._batch_size() if has_more else 1):
            if len(self._under_way) > 2 * self.cluster.workers.slots():
                yield from self._next()
            elif self._singles:
                self._submit_frame(self._singles.popleft())
            elif (size := min(self._batch_size(), len(self._waiting))) == 1:
                self._submit_frame(self._waiting.popleft())
            else:
                jobs = [self._waiting.popleft() for _ in range(size)]
                name = f"{jobs[0].name} and {size - 1} more"
                self._submit(
                    stratify_batch, name, Attempts(self.cluster, work.compute_batch, jobs), jobs
                )

    def _submit_frame(self, job: Job) -> None:
        need, slots = self._at_source(job.bytes_needed, job), self.cluster.workers.slots()
        if not self._seconds and need is not None and need < _FEW_BYTES:
            self._seconds.append(_FIRST_GUESS)
        job = replace(
            job, slots=slots, is_one_of_few=len(self.frames) <= 2 * slots, seen=need is not None
        )
        attempts = Attempts(self.cluster, work.compute_frame, job, need or 0.0)
        self._submit(stratify_frame, job.name, attempts, [job])

    def _submit(self, task: Any, name: str, attempts: Attempts, jobs: list[Job]) -> None:
        self._under_way[attempts] = jobs
        task.submit(name, attempts).add_done_callback(lambda _: self._finished.put(attempts))

    def _next(self) -> Iterator[Outcome]:
        """The frames of a task that finishes within a moment, if any does."""
        oldest, (job, *others) = next(iter(self._under_way.items()))
        what = f"the batch from frame {job.name!r}" if others else f"frame {job.name!r}"
        self.session.deadline.check(f"{what}, which was waiting for {oldest.waiting_for}")
        try:
            attempts = self._finished.get(timeout=_MOMENT)
        except Empty:
            return
        finally:
            self.cluster.workers.check_new()
        jobs, result = self._under_way.pop(attempts), attempts.result
        if len(jobs) > 1:
            yield from self._of_batch(jobs, result)
        elif isinstance(result, StoreError):
            raise result
        elif isinstance(result, StratflowError):
            yield self._added(jobs[0].name, records.failed(redact(str(result))))
        else:
            (summary,) = result["frames"]
            self._seconds.append(summary["seconds"])
            is_whole = reading.has_whole_units(self.run.folder, summary)
            yield self._added(jobs[0].name, result if is_whole else records.failed(_NOT_WHOLE))

    def _of_batch(
        self, jobs: list[Job], done: work.BatchResult | StratflowError
    ) -> Iterator[Outcome]:
        folder = self.run.folder
        if isinstance(done, StratflowError) or not all(
            reading.has_whole_units(folder, summary) for summary in done.summaries.values()
        ):
            self._singles += jobs
            return
        tried, untried = jobs[: len(done.seconds)], jobs[len(done.seconds) :]
        self._singles += [job for job in tried if job.name not in done.summaries]
        self._waiting.extendleft(reversed(untried))
        self.writer.add_tables(done.tables)
        if untried:  # the frames have become slower, and the earlier times would mislead
            self._seconds.clear()
        self._seconds += done.seconds[-1:] if untried else done.seconds
        for name, summary in done.summaries.items():
            del self._left[name]
            yield name, summary

    def _added(self, name: str, rows: RowsByTable) -> Outcome:
        (summary,) = rows["frames"]
        if summary["status"] == "failed":
            summary["options"] = json.dumps(self.frames[name].recorded)
        self.writer.add(name, rows)
        del self._left[name]
        return name, summary
