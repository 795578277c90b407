"""Values as a source stores them, with enough about their origin to report a bad one."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stratflow._errors import DataError

PART_ROWS = 1_000_000
# A part with more is streamed.
MOST_ROWS_AT_ONCE = 3 * PART_ROWS
# Those that are searched for a total's label and a unit's id, which people put on the left.
FIRST_COLUMNS = 20
_MOST_SHOWN = 60  # characters of a bad value

TextColumns = list[tuple[str, list[str]]]


@dataclass(frozen=True)
class Cells:
    table: pa.Table  # columns named as the user typed them
    where: str
    rows: range | np.ndarray | None = None  # as the source counts them; by default from 1
    decimal: str | None = "."  # the mark that the source suggests where the numbers do not tell
    # Some rows, by their ascending numbers, in the source's own columns, wanted or not.
    texts: Callable[[Sequence[int]], TextColumns] | None = None
    suspects: Sequence[int] = ()  # rows to weigh as totals, whatever their values

    def as_text(self, numbers: Sequence[int]) -> TextColumns:
        """Those rows, in as many columns as can be had."""
        if self.texts is not None:
            return self.texts(numbers)
        return as_text(self.table, np.searchsorted(self.row_numbers, numbers))

    def keep(self, mask: pa.ChunkedArray) -> Self:
        rows = self.row_numbers
        if isinstance(rows, range):
            rows = np.arange(rows.start, rows.stop)
        return replace(
            self, table=without_views(self.table).filter(mask), rows=rows[np.asarray(mask)]
        )

    def refuse(self, name: str, values: pa.ChunkedArray, bad: pa.ChunkedArray, why: str) -> None:
        """Raise if any value is bad, giving the row and value of the first."""
        count = pc.sum(bad).as_py()
        if count:
            first = pc.index(bad, True).as_py()
            value = str(values[first].as_py())
            short = value if len(value) <= _MOST_SHOWN else value[:_MOST_SHOWN] + "..."
            others = f" (and {count - 1:,} more)" if count > 1 else ""
            raise DataError(
                f"{self.where}, row {self.row_numbers[first]}{others}: "
                f"{short!r} in column {name!r} {why}"
            )

    @property
    def row_numbers(self) -> range | np.ndarray:
        return range(1, self.table.num_rows + 1) if self.rows is None else self.rows


def without_views(table: pa.Table) -> pa.Table:
    """Arrow can neither filter nor sort the string views that Polars and DataFusion give."""
    views = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}
    for at, field in enumerate(table.schema):
        for view, plain in views.items():
            if field.type == view:
                table = table.set_column(at, field.name, table.column(at).cast(plain))
    return table


def shown(cell: object) -> str:
    """A cell of any type as text, and a missing one as none."""
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, float):
        return str(cell).removesuffix(".0")
    if isinstance(cell, datetime):
        return str(cell).removesuffix(" 00:00:00")
    return "" if cell is None else str(cell)


def as_text(table: pa.Table | pa.RecordBatch, at: Iterable[int] | None = None) -> TextColumns:
    """All its rows, or those at some positions. A column that Python cannot hold is blank."""
    positions = range(len(table)) if at is None else list(at)
    found = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        try:
            found.append((name, [shown(column[own].as_py()) for own in positions]))
        except (ValueError, OverflowError, KeyError, pa.ArrowException):
            found.append((name, [""] * len(positions)))
    return found


def in_batches(
    batches: Iterable[pa.RecordBatch], schema: pa.Schema, first: int = 1
) -> Iterator[tuple[pa.Table, range]]:
    """At least one table, of about PART_ROWS rows each, with its rows' numbers."""
    held: list[pa.RecordBatch] = []
    rows, is_first = 0, True
    for batch in batches:
        held.append(batch)
        rows += len(batch)
        if rows >= PART_ROWS:
            yield pa.Table.from_batches(held), range(first, first + rows)
            held, first, rows, is_first = [], first + rows, 0, False
    if held or is_first:
        yield pa.Table.from_batches(held, None if held else schema), range(first, first + rows)


def mixed(alternatives: Sequence[pa.Array]) -> pa.Array:
    """One column from arrays of different types, of which each row has a value in at most one.

    A spreadsheet or SQLite column may hold numbers beside text. Turning either into the other
    before the column's role is known would lose digits or leading zeros.
    """
    used = [array for array in alternatives if array.null_count < len(array)] or [alternatives[-1]]
    if len(used) == 1:
        return used[0]
    codes = np.argmax([np.asarray(array.is_valid()) for array in used], axis=0)
    return pa.UnionArray.from_sparse(pa.array(codes, pa.int8()), used)


def alternatives(values: pa.ChunkedArray) -> list[pa.ChunkedArray]:
    """The reverse of `mixed`, with dictionaries and other wrappings taken off."""
    kind = values.type
    if pa.types.is_union(kind) and kind.mode == "sparse":
        return [
            pa.chunked_array([chunk.field(i) for chunk in values.chunks], field.type)
            for i, field in enumerate(kind)
        ]
    plain = plain_type(kind)
    if pa.types.is_dictionary(kind):
        decoded = [chunk.dictionary.cast(plain).take(chunk.indices) for chunk in values.chunks]
        values = pa.chunked_array(decoded, plain)
    if isinstance(kind, pa.UuidType):
        texts = [None if value is None else str(value) for value in values.to_pylist()]
        return [pa.chunked_array([texts], pa.string())]
    return [values if values.type == plain else values.cast(plain)]


def plain_type(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_dictionary(kind):
        return plain_type(kind.value_type)
    if pa.types.is_float16(kind):
        return pa.float32()
    is_text = str(kind).removeprefix("large_").removesuffix("_view") in ("null", "string", "binary")
    return pa.string() if is_text or isinstance(kind, pa.UuidType) else kind
