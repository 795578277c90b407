"""CSV and TSV, through Arrow's reader. Rows are counted as a spreadsheet would show them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from stratflow._errors import DataError
from stratflow._sources.cells import FIRST_COLUMNS, Cells, TextColumns, as_text, shown
from stratflow._sources.formats import encodings
from stratflow._sources.formats.grid import tidy
from stratflow._sources.formats.text_chunks import (
    chunks,
    count_lines,
    holds_rows,
    is_well_quoted,
    is_wide,
    with_doubled_quotes,
)
from stratflow._sources.formats.text_layout import (
    TextLayout,
    sniff,
    without_padding,
)
from stratflow._sources.numerals import MISSING
from stratflow._sources.request import Request
from stratflow._sources.stored_file import Layout, RowRange, StoredFile
from stratflow._sources.totals.appearance import is_label

_FEW = 20  # rows that span lines, which could all be accidents
_MOST_SHOWN = 80  # characters of a bad row
_SAMPLE = 100  # keys, which nearly always rule a pattern out at no cost
_END_OF_FILE = "\x1a"  # left by DOS programs


def column_names(file: StoredFile, request: Request) -> list[str]:
    return sniff(file, request).header


def inspect(file: StoredFile, request: Request) -> Layout:
    request.locate(column_names(file, request), file.location)
    return Layout()


def read(file: StoredFile, request: Request, span: RowRange | None) -> Iterator[Cells]:
    layout, is_ascii = sniff(file, request), True
    encoding = layout.encoding
    layout = replace(layout, encoding="utf-8") if is_wide(encoding) else layout
    try:
        for content, is_last in chunks(file, encoding):
            if layout.quotes_names:
                content = pa.py_buffer(with_doubled_quotes(bytes(content), layout.delimiter))
            try:
                cells, rows = _cells(_Parser(file.location, content, layout), request, is_last)
            except UnicodeError:
                if request.options.encoding or encoding != "utf-8" or not is_ascii:
                    raise
                # The first accented letter came late.
                encodings.refuse_mixture(bytes(content), file.location)
                layout, encoding = replace(layout, encoding=encodings.FALLBACK), "utf-8 or cp1252"
                cells, rows = _cells(_Parser(file.location, content, layout), request, is_last)
            yield cells
            is_ascii = is_ascii and (is_last or bytes(content).isascii())
            layout = replace(layout, header_row=layout.header_row + rows, header_lines=0)
    except UnicodeError:
        raise encodings.undecodable(file.location, encoding) from None


@dataclass(frozen=True)
class _Parser:
    """Parses a chunk's rows below any header. Columns are named by their position."""

    where: str
    content: pa.Buffer
    layout: TextLayout
    empty_as_null: bool = False  # to tell an empty line from ""

    @cached_property
    def lines(self) -> int:
        return count_lines(self.content) - self.layout.header_lines

    def texts(self, numbers: Sequence[int]) -> TextColumns:
        header = self.layout.header[:FIRST_COLUMNS]
        table, rows = self.table(dict.fromkeys(range(len(header)), pa.binary()))
        return as_text(table.rename_columns(header), np.searchsorted(rows, numbers))

    def account_for_lines(self, numeric: Sequence[int]) -> None:
        """Where there are fewer rows than lines, a quote may have swallowed some."""
        table, rows = self.table(dict.fromkeys(range(len(self.layout.header)), pa.binary()))
        breaks = [np.asarray(pc.match_substring_regex(own, r"[\r\n]")) for own in table.columns]
        numbers = np.asarray(rows)[np.any(breaks, axis=0)].tolist()
        is_suspect = not is_well_quoted(bytes(self.content), self.layout.delimiter)
        if len(numbers) > max(len(rows) / 2, _FEW) and not is_suspect:
            return  # it is the rule in this file, and no accident
        spanning = as_text(table, np.searchsorted(rows, numbers))
        for number, *row in zip(numbers, *(cells for _, cells in spanning), strict=True):
            if holds_rows(row, self.layout.delimiter, numeric, is_suspect):
                raise DataError(
                    f"{self.where}, row {number}: a stray quote joins it to the rows after it. Remove "
                    "the quote, or export the file with quotes round such cells."
                )

    def table(self, types: dict[int, pa.DataType]) -> tuple[pa.Table, np.ndarray | range]:
        """The columns, and each row's number."""
        first = self.layout.header_row + 1
        try:
            table = self._parse_by_line(types) or self._parse(types)
            return table, range(first, first + table.num_rows)
        except pa.ArrowInvalid as error:
            if not re.search(r"Expected \d+ columns", str(error)):
                raise
        odd: list[Any] = []

        def skip_blank(row: Any) -> str:
            odd.append(row)
            return "error" if self._has_content(row.text) else "skip"

        shift = self.layout.header_row - self.layout.header_lines
        try:
            table = self._parse(types, skip_blank)
        except pa.ArrowInvalid:
            if not odd or not self._has_content((row := odd[-1]).text):
                raise
            raise DataError(
                f"{self.where}, row {row.number + shift}: {row.text[:_MOST_SHOWN]!r} has "
                f"{row.actual_columns} cells, but the header has {row.expected_columns}. If the "
                "file is not cut short, correct or delete the row, or set `delimiter` or "
                "`header_row`."
            ) from None
        numbers = np.arange(first, first + table.num_rows + len(odd))
        return table, np.delete(numbers, [row.number + shift - first for row in odd])

    def _has_content(self, line: str) -> bool:
        return bool(line.strip(f' \t"{_END_OF_FILE}{self.layout.delimiter}'))

    def _parse_by_line(self, types: dict[int, pa.DataType]) -> pa.Table | None:
        """Arrow is much faster if it may split at any line end, but then it can lose a row that
        spans lines. So the result stands only if there are as many rows as lines."""
        try:
            table = self._parse(types, by_line=True)
        except (pa.ArrowInvalid, UnicodeError, DataError):
            return None
        return table if table.num_rows == self.lines else None

    def _parse(
        self, types: dict[int, pa.DataType], handler: Any = None, *, by_line: bool = False
    ) -> pa.Table:
        layout, named = self.layout, {str(i): kind for i, kind in types.items()}
        encoding = "utf-8" if layout.padded else layout.encoding
        if handler and encoding == "utf-8":
            encoding = "utf-8-sig"  # decoded first, so that the handler never gets invalid text
        reading = csv.ReadOptions(
            # Only one thread can number the rows. Decoding runs in Python.
            use_threads=handler is None and layout.encoding == "utf-8",
            skip_rows=layout.header_lines,
            column_names=[str(i) for i in range(len(layout.header))],
            encoding=encoding,
        )
        parsing = csv.ParseOptions(
            delimiter=layout.delimiter,
            newlines_in_values=not by_line,
            ignore_empty_lines=False,
            invalid_row_handler=handler,
        )
        converting = csv.ConvertOptions(
            column_types=named,
            include_columns=list(named),
            decimal_point=layout.decimal or ".",
            null_values=[""] if self.empty_as_null else MISSING,
            strings_can_be_null=self.empty_as_null,
            quoted_strings_can_be_null=not self.empty_as_null,
        )
        with self._complaints(), self._content() as stream:
            try:
                return csv.read_csv(stream, reading, parsing, converting)
            except pa.ArrowInvalid as error:
                if not re.search("Could not skip initial|Empty CSV file", str(error)):
                    raise
        return pa.schema(named).empty_table()  # the file ends with its header

    def _content(self) -> pa.NativeFile:
        if not self.layout.padded:
            return pa.BufferReader(self.content)
        text = bytes(self.content).decode(self.layout.encoding)
        return pa.BufferReader(without_padding(text, self.layout.delimiter).encode())

    @contextmanager
    def _complaints(self) -> Iterator[None]:
        try:
            yield
        except pa.ArrowInvalid as error:
            if "invalid UTF8" in str(error):
                raise UnicodeError from None
            if "straddl" in str(error):
                raise DataError(
                    f"{self.where} has a quote that is never closed. Correct the file."
                ) from None
            raise


def _cells(parser: _Parser, request: Request, is_last: bool) -> tuple[Cells, int]:
    """And the number of rows, empty ones included."""
    layout, where = parser.layout, parser.where
    positions = request.locate(layout.header, where)
    last = len(layout.header) - 1
    # The first column may label a total. The last would swallow the rows after an open quote.
    types = dict.fromkeys((0, last), pa.binary()) | dict.fromkeys(positions.values(), pa.string())
    table = None
    if plain := _plain_numbers(positions, layout, request):
        with suppress(pa.ArrowInvalid):
            table, rows = parser.table(types | dict.fromkeys(plain, pa.float64()))
    if table is None:
        table, rows = parser.table(types)
    if table.num_rows and re.search(r"[\r\n]$", shown(table[str(last)][-1].as_py())):
        raise DataError(f"{where}, row {rows[-1]}: a quote is never closed. Correct the row.")
    if table.num_rows < parser.lines and last:
        parser.account_for_lines(
            [at for name, at in positions.items() if name in request.columns.numbers]
        )
    count = int(rows[-1]) - layout.header_row if len(rows) else 0

    columns = {name: table[str(i)] for name, i in positions.items()}
    columns |= {name: tidy(text) for name, text in columns.items() if text.type == pa.string()}
    columns |= {name: _as_typed(columns[name]) for name in request.columns.keys if name in columns}
    cells = Cells(pa.table(columns), where, rows, layout.decimal, parser.texts)
    if layout.encoding == encodings.FALLBACK and request.options.encoding is None:
        encodings.refuse_garbled(cells, request)
    if all(column.null_count for column in columns.values()):
        used = pa.chunked_array([_has_content(parser, columns.values())])
        cells, table = cells.keep(used), table.filter(used)
    if is_last and len(table) and any(is_label(shown(own[-1].as_py())) for own in table.columns):
        cells = replace(cells, suspects=[int(cells.row_numbers[-1])])
    return cells, count


def _as_typed(keys: pa.ChunkedArray) -> pa.ChunkedArray:
    """Undo what a writer did to a whole column: pandas' 17.0 for 17, or ="007" for Excel."""
    for pattern in (r"^(0|-?[1-9]\d*)[.,]0$", r'^="(.*)"$'):
        samples = keys[:_SAMPLE], keys
        if all(pc.all(pc.match_substring_regex(s, pattern), min_count=0).as_py() for s in samples):
            return pc.replace_substring_regex(keys, pattern, r"\1")
    return keys


def _plain_numbers(positions: dict[str, int], layout: TextLayout, request: Request) -> set[int]:
    """The columns that Arrow may try to parse as it reads, since their decimal mark is known."""
    if layout.decimal is None:
        return set()
    columns = request.columns
    as_text = {*columns.keys, *columns.flags, *(request.options.filter or ())}
    taken = {i for name, i in positions.items() if name in as_text}
    return {i for name, i in positions.items() if name in columns.numbers} - taken


def _has_content(parser: _Parser, wanted: Iterable[pa.ChunkedArray]) -> pa.Array:
    """False for an empty row. A unit whose wanted cells are empty has something in another."""
    used = reduce(np.logical_or, (np.asarray(column.is_valid()) for column in wanted))
    if used.all():
        return pa.array(used)
    width = len(parser.layout.header)
    table, _ = replace(parser, empty_as_null=True).table(dict.fromkeys(range(width), pa.binary()))
    content = r"[^\s\x1a]" if width > 1 else r"[^\s\x1a]|^$"
    unsure = table.filter(~used).columns
    found = [pc.match_substring_regex(c, content).fill_null(False) for c in unsure]
    return pc.replace_with_mask(used, ~used, np.any(found, axis=0))
