"""JSON Lines: an object on each line. Arrow reads them a chunk at a time."""

import json
import re
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.json

from stratflow._errors import DataError
from stratflow._sources.cells import Cells
from stratflow._sources.formats.text_chunks import chunks
from stratflow._sources.request import Request
from stratflow._sources.stored_file import Layout, RowRange, StoredFile

_TOP_LINES = 10_000
_TYPES = {bool: pa.bool_(), int: pa.int64(), float: pa.float64()}


def column_names(file: StoredFile, request: Request) -> list[str]:
    lines = bytes(next(chunks(file, "utf-8"))[0]).splitlines()[:_TOP_LINES]
    return list({name: None for line in lines if line.strip() for name in json.loads(line)})


def inspect(file: StoredFile, request: Request) -> Layout:
    next(read(file, request, None))
    return Layout()


def read(file: StoredFile, request: Request, span: RowRange | None) -> Iterator[Cells]:
    first = 1
    fields: dict[str, pa.Field] = {}
    for content, _ in chunks(file, "utf-8"):
        fields = fields or _fields(bytes(content), file, request)
        table = _parsed(content, pa.schema({own.name: own.type for own in fields.values()}), file)
        columns = {name: table[field.name] for name, field in fields.items()}
        yield Cells(pa.table(columns), file.location, range(first, first + len(table)))
        first += len(table)


def _fields(content: bytes, file: StoredFile, request: Request) -> dict[str, pa.Field]:
    """By the top lines. Arrow's own guess would trip on other columns, and put times in UTC."""
    seen: dict[str, set[Any]] = {}
    try:
        for line in filter(bytes.strip, content.split(b"\n", _TOP_LINES)[:_TOP_LINES]):
            for name, value in json.loads(line).items():
                seen.setdefault(name, set()).add(type(value))
    except (ValueError, AttributeError):
        raise DataError(
            f"{file.location} is cut short, or lacks a JSON object on each line."
        ) from None
    fields = {}
    for name, at in request.locate(header := list(seen), file.location).items():
        kinds = seen[header[at]] - {type(None)}
        is_number = kinds <= {int, float} and (float in kinds or name not in request.columns.keys)
        kind = pa.float64() if is_number and (kinds or name in request.numeric_names) else None
        fields[name] = pa.field(header[at], kind or _TYPES.get(next(iter(kinds), str), pa.string()))
    return fields


def _parsed(content: pa.Buffer, schema: pa.Schema, file: StoredFile) -> pa.Table:
    reading = pa.json.ReadOptions(block_size=1 << 24)
    parsing = pa.json.ParseOptions(schema, unexpected_field_behavior="ignore")
    try:
        return pa.json.read_json(pa.BufferReader(content), reading, parsing)
    except pa.ArrowInvalid as error:
        if changed := re.search(r"Column\(/(.*)\) changed from (\w+) to (\w+)", str(error)):
            name, was, now = changed.groups()
            raise DataError(
                f"{file.location}: {name!r} is both {was} and {now}. Give it one type."
            ) from None
        raise
