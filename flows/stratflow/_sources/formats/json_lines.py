"""JSON Lines: an object on each line. Arrow reads them a chunk at a time."""

import re
from collections.abc import Iterator

import pyarrow as pa
from pyarrow import json

from stratflow._errors import DataError
from stratflow._sources.cells import Cells
from stratflow._sources.formats.text_chunks import chunks
from stratflow._sources.request import Request
from stratflow._sources.stored_file import Layout, Span, StoredFile


def inspect(file: StoredFile, request: Request) -> Layout:
    next(read(file, request, None))
    return Layout()


def read(file: StoredFile, request: Request, span: Span | None) -> Iterator[Cells]:
    first, names = 1, {}
    for content, _ in chunks(file, "utf-8"):
        table = _parsed(content, file)
        if first == 1:
            header = table.column_names
            names = {name: header[at] for name, at in request.locate(header, file.location).items()}
        columns = {
            name: table[own] if own in table.column_names else pa.nulls(len(table))
            for name, own in names.items()
        }
        yield Cells(pa.table(columns), file.location, range(first, first + len(table)))
        first += len(table)


def _parsed(content: bytes, file: StoredFile) -> pa.Table:
    try:
        return json.read_json(pa.BufferReader(content), json.ReadOptions(block_size=1 << 24))
    except pa.ArrowInvalid as error:
        if re.match(rb"\s*\[", content):
            raise DataError(
                f"{file.location} is one JSON list. Put an object on each line."
            ) from None
        if changed := re.search(r"Column\(/(.*)\) changed from (\w+) to (\w+)", str(error)):
            name, was, now = changed.groups()
            raise DataError(
                f"{file.location}: {name!r} is both {was} and {now}. Give it one type."
            ) from None
        raise
