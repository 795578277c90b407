"""Quicker imports of large libraries."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_collection(for_good: bool = False) -> Iterator[None]:
    """Importing Prefect makes millions of lasting objects, which the collector would keep visiting.

    With `for_good`, in a process of our own, it never visits those that exist by the end.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if for_good:
            gc.freeze()
        if was_enabled:
            gc.enable()
