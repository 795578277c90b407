"""Arrow's file format, which is Feather version 2, and its stream format."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import pyarrow as pa

from stratflow._sources.cells import FIRST_COLUMNS, Cells, TextColumns, as_text, in_batches
from stratflow._sources.formats.pandas_columns import (
    as_shown,
    index_values,
    range_index,
    shown_type,
)
from stratflow._sources.request import Request
from stratflow._sources.stored_file import Layout, RowRange, StoredFile

_STREAM = b"\xff\xff\xff\xff"  # the continuation mark, with which a stream begins


def column_names(file: StoredFile, request: Request) -> list[str]:
    with file.open() as opened:
        stored, index = _described(opened)
    return [*stored.names, *index]


def inspect(file: StoredFile, request: Request) -> Layout:
    with file.open() as opened:
        stored, index = _described(opened)
    fields = [*stored, *(pa.field(name, pa.int64()) for name in index)]
    positions = request.locate([field.name for field in fields], file.location)
    return Layout(pa.schema((name, shown_type(fields[at])) for name, at in positions.items()))


def read(file: StoredFile, request: Request, span: RowRange | None) -> Iterator[Cells]:
    with file.open() as opened:
        stored, index = _described(opened)
        positions = request.locate([*stored.names, *index], file.location)
        wanted = sorted(at for at in set(positions.values()) if at < len(stored))
        for table, rows in _tables(opened, wanted):
            table.validate(full=True)
            columns = {
                name: as_shown(stored[at], table.column(wanted.index(at)))
                if at in wanted
                else index_values(next(iter(index.values())), rows)
                for name, at in positions.items()
            }
            yield Cells(pa.table(columns), file.location, rows, texts=partial(_texts, file, stored))


def _tables(opened: pa.NativeFile, fields: list[int]) -> Iterator[tuple[pa.Table, range]]:
    reader = _reader(opened, pa.ipc.IpcReadOptions(included_fields=fields))
    is_file = hasattr(reader, "get_batch")
    batches = map(reader.get_batch, range(reader.num_record_batches)) if is_file else reader
    return in_batches(batches, reader.schema)


def _texts(file: StoredFile, stored: pa.Schema, numbers: Sequence[int]) -> TextColumns:
    """The rows are of one batch. Only plain columns are read, and of those only the sound ones."""
    first = list(stored)[:FIRST_COLUMNS]
    fields = [at for at, field in enumerate(first) if not pa.types.is_nested(field.type)]
    with file.open() as opened:
        table, rows = next(own for own in _tables(opened, fields) if numbers[0] in own[1])
    found: TextColumns = []
    for column in (table.select([at]) for at in range(table.num_columns)):
        with suppress(pa.ArrowInvalid):
            column.validate(full=True)  # as Arrow's reader does not
            found += as_text(column, map(rows.index, numbers))
    return found


def _reader(opened: pa.NativeFile, options: Any = None) -> Any:
    opened.seek(0)
    is_stream = opened.read(len(_STREAM)) == _STREAM
    opened.seek(0)
    return (pa.ipc.open_stream if is_stream else pa.ipc.open_file)(opened, options=options)


def _described(opened: pa.NativeFile) -> tuple[pa.Schema, dict[str, Any]]:
    """A stream does not say how many rows it has, and so has no range index here."""
    reader = _reader(opened)
    has_index = reader.schema.pandas_metadata and hasattr(reader, "get_batch")
    if not has_index:
        return reader.schema, {}
    first = _reader(opened, pa.ipc.IpcReadOptions(included_fields=[0]))
    rows = sum(len(first.get_batch(at)) for at in range(first.num_record_batches))
    return reader.schema, range_index(reader.schema, rows)
