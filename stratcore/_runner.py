"""Where the pieces of a search run. The pipeline supplies a runner backed by Dask."""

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

    def gather(self, handles: Sequence[Any]) -> list[Any]:
        return list(handles)

    def map(self, function: Callable[..., T], items: Iterable[Any], *args: Any) -> list[T]:
        """`function(item, *args)` for each item, in order."""
        return self.gather([self.submit(function, item, *args) for item in items])


LOCAL = Runner()
