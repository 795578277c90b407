"""Parquet, by row group. Groups whose statistics rule out the filter are never read."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from stratflow._locations import is_uri
from stratflow._sources.cells import (
    FIRST_COLUMNS,
    MOST_ROWS_AT_ONCE,
    PART_ROWS,
    Cells,
    TextColumns,
    as_text,
    in_batches,
)
from stratflow._sources.filtering import may_match
from stratflow._sources.formats.pandas_columns import (
    as_shown,
    index_values,
    range_index,
    shown_type,
)
from stratflow._sources.request import Request
from stratflow._sources.stored_file import Layout, RowRange, StoredFile

_BUFFER_BYTES = 1 << 22  # for each column that is streamed, and not fetched whole


def column_names(file: StoredFile, request: Request) -> list[str]:
    with file.open() as opened:
        parquet = pq.ParquetFile(opened)
    stored = parquet.schema_arrow
    return [*stored.names, *range_index(stored, parquet.metadata.num_rows)]


def inspect(file: StoredFile, request: Request) -> Layout:
    with file.open() as opened:
        parquet = pq.ParquetFile(opened)
    stored, metadata = parquet.schema_arrow, parquet.metadata
    every = [
        *stored,
        *(pa.field(name, pa.int64()) for name in range_index(stored, metadata.num_rows)),
    ]
    positions = request.locate([field.name for field in every], file.location)
    fields = {name: every[at].with_type(shown_type(every[at])) for name, at in positions.items()}
    leaves = {parquet.schema.column(i).path: i for i in range(metadata.num_columns)}
    tests = [
        (test, leaves[fields[test.column].name])
        for test in request.conditions
        if test.column in fields and fields[test.column].name in leaves
        if fields[test.column].type == every[positions[test.column]].type
    ]
    spans, first = [], 1
    for index in range(metadata.num_row_groups):
        group = metadata.row_group(index)
        ranges = ((test, group.column(leaf).statistics) for test, leaf in tests)
        if all(may_match(test, s.min, s.max) for test, s in ranges if s and s.has_min_max):
            spans.append(RowRange(range(index, index + 1), range(first, first + group.num_rows)))
        first += group.num_rows
    return Layout(pa.schema((name, field.type) for name, field in fields.items()), spans)


def read(file: StoredFile, request: Request, span: RowRange | None) -> Iterator[Cells]:
    assert span is not None
    is_huge = len(span.rows) > MOST_ROWS_AT_ONCE
    with file.open() as opened:
        parquet = pq.ParquetFile(
            opened,
            pre_buffer=is_uri(file.location) and not is_huge,
            buffer_size=_BUFFER_BYTES if is_huge else 0,
            page_checksum_verification=True,
        )
        stored = parquet.schema_arrow
        index = range_index(stored, parquet.metadata.num_rows)
        header = [*stored.names, *index]
        names = {name: header[i] for name, i in request.locate(header, file.location).items()}
        wanted = [own for own in dict.fromkeys(names.values()) if own not in index]
        texts = partial(_texts, opened, parquet.metadata, span)
        tables: Iterable[tuple[pa.Table, range]]
        if is_huge:
            batches = parquet.iter_batches(PART_ROWS, span.groups, wanted)
            tables = in_batches(batches, stored, span.rows.start)
        else:
            tables = [(parquet.read_row_groups(span.groups, columns=wanted), span.rows)]
        for table, rows in tables:
            columns = {
                name: index_values(index[own], rows)
                if own in index
                else as_shown(stored.field(own), table[own])
                for name, own in names.items()
            }
            yield Cells(pa.table(columns), file.location, rows, texts=texts)


def _texts(
    opened: pa.NativeFile, metadata: pq.FileMetaData, span: RowRange, numbers: Sequence[int]
) -> TextColumns:
    """Only the groups that have these rows are read, and only as far as the last of them."""
    parquet = pq.ParquetFile(opened, metadata=metadata, pre_buffer=False, buffer_size=_BUFFER_BYTES)
    names = list(dict.fromkeys(parquet.schema_arrow.names[:FIRST_COLUMNS]))
    found: dict[str, list[str]] = {name: [] for name in names}
    first = span.rows.start
    for group in span.groups:
        count = metadata.row_group(group).num_rows
        left = np.array([number - first for number in numbers if 0 <= number - first < count], int)
        batches = parquet.iter_batches(row_groups=[group], columns=names)
        while len(left):
            batch = next(batches)
            for name, cells in dict(as_text(batch, left[left < len(batch)])).items():
                found.get(name, []).extend(cells)
            left = left[left >= len(batch)] - len(batch)
        first += count
    return list(found.items())
