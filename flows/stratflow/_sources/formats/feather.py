"""Feather version 2, which is Arrow's file format."""

import pyarrow as pa

from stratflow._sources.cells import Cells
from stratflow._sources.request import Request
from stratflow._sources.stored_file import Layout, Span, StoredFile


def inspect(file: StoredFile, request: Request) -> Layout:
    with file.open() as opened:
        stored = pa.ipc.open_file(opened).schema
    positions = request.locate(stored.names, file.location)
    return Layout(pa.schema((name, stored[i].type) for name, i in positions.items()))


def read(file: StoredFile, request: Request, span: Span | None) -> Cells:
    with file.open() as opened:
        positions = request.locate(pa.ipc.open_file(opened).schema.names, file.location)
        wanted = sorted(set(positions.values()))
        options = pa.ipc.IpcReadOptions(included_fields=wanted)
        table = pa.ipc.open_file(opened, options=options).read_all()
    table.validate(full=True)
    table = table.select([wanted.index(i) for i in positions.values()])
    return Cells(table.rename_columns(list(positions)), file.location)
