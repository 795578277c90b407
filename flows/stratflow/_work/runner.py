"""The library's `Runner` on a Dask cluster, and the way from a search on a worker to the user."""

import logging
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from distributed import Client, Future, as_completed, get_worker

from stratcore._engine import Pulse, Runner


class Opaque:
    """Hides a value from Dask, which would search it for tasks, weigh it and print it in logs."""

    def __init__(self, value: Any) -> None:
        self.value = value


class Channel(NamedTuple):
    """What a search says becomes an event on `topic`, after `subject`."""

    topic: str
    subject: str


_channel: ContextVar[Channel | None] = ContextVar("stratflow_channel", default=None)


class _Forwarding(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if channel := _channel.get():
            get_worker().log_event(channel.topic, channel.subject + record.getMessage())


_FORWARDING = _Forwarding()


@contextmanager
def saying_on(channel: Channel | None) -> Iterator[None]:
    """In a task on a worker, and in every piece that it submits."""
    if channel:
        Pulse.log.addHandler(_FORWARDING)
        Pulse.log.setLevel(logging.INFO)
        Pulse.log.propagate = False
    token = _channel.set(channel)
    try:
        yield
    finally:
        _channel.reset(token)


def _call(*pieces: Any) -> Any:
    channel, function, *args = (own.value if isinstance(own, Opaque) else own for own in pieces)
    with saying_on(channel):
        return function(*args)


def _is_handle(value: Any) -> bool:
    first = value[0] if isinstance(value, list) and value else value
    return isinstance(first, Future)


class ClusterRunner(Runner):
    """Data travels inside tasks and is never scattered, so a lost worker loses only time."""

    def __init__(
        self, client: Client, slots: int = 1, *, priority: int = 0, worker: str | None = None
    ) -> None:
        """`worker` must run the tasks."""
        self.workers = worker and [worker]
        self.client, self.slots, self.priority = client, slots, priority
        warnings.filterwarnings("ignore", "Sending large graph", UserWarning)

    def submit(self, function: Callable[..., Any], *args: Any) -> Any:
        given = _channel.get(), function, *args
        pieces = [arg if _is_handle(arg) else Opaque(arg) for arg in given]
        key = f"{function.__name__.strip('_')}-{uuid.uuid4().hex}"
        return self.client.submit(
            _call, *pieces, key=key, priority=self.priority, workers=self.workers
        )

    def gather(self, handles: Sequence[Any], doing: str | None = None) -> list[Any]:
        if doing:
            self._watch(handles, doing)
        return list(self.client.gather(list(handles)))

    def _watch(self, handles: Sequence[Any], doing: str) -> None:
        """Until all are done or one has failed."""
        pulse = Pulse()
        for count, future in enumerate(as_completed(handles, loop=self.client.loop), 1):
            if future.status != "finished":
                return
            pulse.share(doing, count, len(handles))
