"""Warnings from reading, for whoever is listening in this thread."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_heard: ContextVar[list[str] | None] = ContextVar("stratflow_notes", default=None)


def note(text: str) -> None:
    if (heard := _heard.get()) is not None and text not in heard:
        heard.append(text)


@contextmanager
def listening() -> Iterator[list[str]]:
    heard: list[str] = []
    token = _heard.set(heard)
    try:
        yield heard
    finally:
        _heard.reset(token)
