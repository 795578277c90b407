"""Parquet, by row group. Groups whose statistics rule out the filter are never read."""

import pyarrow as pa
import pyarrow.parquet as pq

from stratflow._locations import is_uri
from stratflow._sources.cells import Cells
from stratflow._sources.filtering import may_match
from stratflow._sources.request import Request
from stratflow._sources.stored_file import Layout, Span, StoredFile


def inspect(file: StoredFile, request: Request) -> Layout:
    with file.open() as opened:
        parquet = pq.ParquetFile(opened)
    stored, metadata = parquet.schema_arrow, parquet.metadata
    fields = {name: stored[i] for name, i in request.locate(stored.names, file.location).items()}
    leaves = {parquet.schema.column(i).path: i for i in range(metadata.num_columns)}
    tests = [
        (test, leaves[fields[test.column].name])
        for test in request.conditions
        if test.column in fields and fields[test.column].name in leaves
    ]
    spans, first = [], 1
    for index in range(metadata.num_row_groups):
        group = metadata.row_group(index)
        ranges = ((test, group.column(leaf).statistics) for test, leaf in tests)
        if all(may_match(test, s.min, s.max) for test, s in ranges if s and s.has_min_max):
            spans.append(Span(range(index, index + 1), range(first, first + group.num_rows)))
        first += group.num_rows
    return Layout(pa.schema((name, field.type) for name, field in fields.items()), spans)


def read(file: StoredFile, request: Request, span: Span | None) -> Cells:
    assert span is not None
    with file.open() as opened:
        parquet = pq.ParquetFile(
            opened, pre_buffer=is_uri(file.location), page_checksum_verification=True
        )
        header = parquet.schema_arrow.names
        names = {name: header[i] for name, i in request.locate(header, file.location).items()}
        table = parquet.read_row_groups(span.groups, columns=list(dict.fromkeys(names.values())))
    table = table.select(list(names.values())).rename_columns(list(names))
    return Cells(table, file.location, span.rows)
