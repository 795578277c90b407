"""Waits that have a limit, and that a signal can end."""

import contextvars
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from typing import TypeVar

from stratflow._errors import TimedOut

T = TypeVar("T")


@dataclass(frozen=True)
class Deadline:
    """A run's `timeout`, counted from when this is made."""

    seconds: float | None = None
    started: float = field(default_factory=time.monotonic)

    @property
    def left(self) -> float:
        if self.seconds is None:
            return math.inf
        return max(self.started + self.seconds - time.monotonic(), 0.0)

    def check(self, waiting_for: str) -> None:
        if not self.left:
            raise TimedOut(
                f"The run reached its timeout of {self.seconds:g} s while waiting for {waiting_for}. "
                "Raise `timeout`, or run again: finished frames will be reused."
            )

    def call(self, work: Callable[[], T], waiting_for: str) -> T:
        """A driver's call cannot be interrupted, so it gets a thread that may be left behind."""
        result: Future[T] = Future()

        def run() -> None:
            try:
                result.set_result(work())
            except BaseException as error:
                result.set_exception(error)

        self.check(waiting_for)
        threading.Thread(target=contextvars.copy_context().run, args=[run], daemon=True).start()
        while not wait([result], 0.25).done:
            self.check(waiting_for)
        return result.result()
