"""The library's `Runner` on a Dask cluster."""

import uuid
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from distributed import Client, Future, as_completed

from stratcore._engine import Pulse, Runner


class Opaque:
    """Hides a value from Dask, which would search it for tasks, weigh it and print it in logs."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _call(*pieces: Any) -> Any:
    function, *args = (piece.value if isinstance(piece, Opaque) else piece for piece in pieces)
    return function(*args)


def _is_handle(value: Any) -> bool:
    first = value[0] if isinstance(value, list) and value else value
    return isinstance(first, Future)


class ClusterRunner(Runner):
    """Data travels inside tasks and is never scattered, so a lost worker loses only time."""

    def __init__(
        self,
        client: Client,
        slots: int,
        priority: int = 0,
        topic: str = "stratflow",
        subject: str = "",
        worker: str | None = None,
    ) -> None:
        """What a search says is an event on `topic`, after `subject`. `worker` must run the tasks."""
        self.workers = worker and [worker]
        self.topic, self.subject = topic, subject
        self.client, self.slots, self.priority = client, slots, priority
        warnings.filterwarnings("ignore", "Sending large graph", UserWarning)

    def submit(self, function: Callable[..., Any], *args: Any) -> Any:
        pieces = [arg if _is_handle(arg) else Opaque(arg) for arg in (function, *args)]
        key = f"{function.__name__.strip('_')}-{uuid.uuid4().hex}"
        return self.client.submit(
            _call, *pieces, key=key, priority=self.priority, workers=self.workers
        )

    def say(self, text: str) -> None:
        self.client.log_event(self.topic, f"{self.subject}{text}")

    def gather(self, handles: Sequence[Any], doing: str | None = None) -> list[Any]:
        if doing:
            self._watch(handles, doing)
        return list(self.client.gather(list(handles)))

    def _watch(self, handles: Sequence[Any], doing: str) -> None:
        """Until all are done or one has failed."""
        pulse = Pulse(self)
        for count, future in enumerate(as_completed(handles, loop=self.client.loop), 1):
            if future.status != "finished":
                return
            pulse.share(doing, count, len(handles))
