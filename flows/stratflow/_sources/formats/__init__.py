"""The readers. A new one is a module that is a `Reader`, and an entry in `known_formats`."""

from collections.abc import Iterator
from importlib import import_module
from typing import Protocol, cast

from stratflow._errors import missing_extra
from stratflow._sources.cells import Cells
from stratflow._sources.known_formats import Format
from stratflow._sources.request import Request
from stratflow._sources.stored_file import Layout, RowRange, StoredFile


class Reader(Protocol):
    def column_names(self, file: StoredFile, request: Request) -> list[str]:
        """All that the file has. The wanted ones may help to find its header."""

    def inspect(self, file: StoredFile, request: Request) -> Layout:
        """Raise unless the file has the wanted columns, reading as little as possible."""

    def read(self, file: StoredFile, request: Request, span: RowRange | None) -> Iterator[Cells]:
        """The wanted columns as they are stored, in one batch or more. `span` is from `inspect`."""


def reader_of(known: Format) -> Reader:
    try:
        return cast(Reader, import_module(f"{__name__}.{known.module}"))
    except ImportError as error:
        if known.extra is None:
            raise
        raise missing_extra(f"Reading this format needs {error.name}", known.extra) from None
