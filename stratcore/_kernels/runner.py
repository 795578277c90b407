"""Where the pieces of a search run. The pipeline supplies a runner backed by Dask."""

import logging
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

T = TypeVar("T")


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

    def gather(self, handles: Sequence[Any]) -> list[Any]:
        return list(handles)

    def say(self, text: str) -> None:
        """Tell whoever is waiting how a long search is going."""
        logging.getLogger("stratcore").info("%s", text)

    def map(self, function: Callable[..., T], items: Iterable[Any], *args: Any) -> list[T]:
        """`function(item, *args)` for each item, in order."""
        return self.gather([self.submit(function, item, *args) for item in items])

    def map_in_batches(
        self, function: Callable[..., T], items: Sequence[Any], *args: Any
    ) -> list[T]:
        """`map` for many small items: a dozen pieces for each slot, dealt out like cards."""
        count = min(len(items), 12 * self.slots)
        batches = self.map(_batch, [items[first::count] for first in range(count)], function, *args)
        return [batches[at % count][at // count] for at in range(len(items))]


def _held(value: T) -> T:
    return value


def _batch(items: Sequence[Any], function: Callable[..., T], *args: Any) -> list[T]:
    return [function(item, *args) for item in items]


LOCAL = Runner()
