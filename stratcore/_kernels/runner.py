"""Where the pieces of a search run. The pipeline supplies a runner backed by Dask."""

import logging
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

T = TypeVar("T")
# Enough to even out items of unlike cost, and few enough to schedule.
_PIECES_A_SLOT = 12


class Runner:
    """Runs every piece at once, in this thread.

    `submit` returns a handle. A handle may be an argument of a later `submit`, alone or in a list,
    and stands there for its result.
    """

    slots = 1

    def submit(self, function: Callable[..., Any], *args: Any) -> Any:
        return function(*args)

    def hold(self, value: Any) -> Any:
        """A handle for a value that many pieces need, so that it is sent only once."""
        return self.submit(_held, value)

    def gather(self, handles: Sequence[Any], doing: str | None = None) -> list[Any]:
        """`doing` names the work, for saying how far it has got should it take long."""
        return list(handles)

    def map(
        self, function: Callable[..., T], items: Iterable[Any], *args: Any, doing: str | None = None
    ) -> list[T]:
        """`function(item, *args)` for each item, in order."""
        pulse, every = Pulse(), list(items)
        handles: list[Any] = []
        for item in every:
            if doing:
                pulse.share(doing, len(handles), len(every))
            handles.append(self.submit(function, item, *args))
        return self.gather(handles, doing)

    def map_in_batches(
        self,
        function: Callable[..., T],
        items: Sequence[Any],
        *args: Any,
        doing: str = "Searching the domains",
    ) -> list[T]:
        """`map` for many small items: a few pieces for each slot, which take the items in turn."""
        count = min(len(items), _PIECES_A_SLOT * self.slots)
        shares = [items[first::count] for first in range(count)]
        batches = self.map(_batch, shares, function, *args, doing=doing)
        return [batches[at % count][at // count] for at in range(len(items))]


class Pulse:
    """Says how some work is going, once it has taken a few seconds, and then every few more."""

    quiet = 3.0
    log = logging.getLogger("stratcore.progress")

    def __init__(self) -> None:
        self._said, self._lines = time.monotonic(), 0

    @property
    def is_due(self) -> bool:
        """After ten silences, each lasts longer than the one before."""
        silence = self.quiet * max(self._lines / 10, 1.0)
        return time.monotonic() - self._said >= silence

    def say(self, text: str) -> None:
        if self.is_due:
            self._said, self._lines = time.monotonic(), self._lines + 1
            self.log.info("%s", text)

    def share(self, doing: str, done: float, total: float) -> None:
        if self.is_due:
            self.say(f"{doing}: {done / total:.0%} done.")


def _held(value: T) -> T:
    return value


def _batch(items: Sequence[Any], function: Callable[..., T], *args: Any) -> list[T]:
    return [function(item, *args) for item in items]


LOCAL = Runner()
