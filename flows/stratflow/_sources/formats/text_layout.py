"""How a delimited text file is written, worked out from its first rows."""

import _csv
import csv
import io
import re
from dataclasses import dataclass
from itertools import islice

from stratflow._errors import DataError
from stratflow._sources.formats.encodings import decode_start
from stratflow._sources.formats.grid import TOP_ROWS, filled, find_header, names_in
from stratflow._sources.formats.text_chunks import with_doubled_quotes
from stratflow._sources.names import fold
from stratflow._sources.numerals import shows_decimal, stated_decimal
from stratflow._sources.request import Request
from stratflow._sources.stored_file import StoredFile

START_BYTES = 1 << 18  # enough for the top rows of a wide file
ONE_COLUMN = "\x1f"  # a delimiter that never occurs, so that 1,5 stays one cell

_DELIMITERS = ",;\t|"


@dataclass(frozen=True)
class TextLayout:
    encoding: str
    delimiter: str
    header: list[str]
    header_row: int  # counted from 1
    header_lines: int  # lines up to the header's end; a quoted cell may take several
    decimal: str | None
    padded: bool  # spaces come before opening quotes, which Arrow would take as text
    quotes_names: bool  # as R does


def sniff(file: StoredFile, request: Request) -> TextLayout:
    with file.stream() as stream:
        encoding, text = decode_start(
            stream.read(START_BYTES), request.options.encoding, file.location
        )
    declared = re.match(r'"?sep=(.)"?[,;\t]*[\r\n]', text, re.IGNORECASE)
    stated = request.options.delimiter or (declared and declared[1])
    is_quoted = text.startswith('"')

    def reading(delimiter: str) -> tuple[tuple[float, ...], TextLayout]:
        doubled = with_doubled_quotes(text.encode(), delimiter).decode() if is_quoted else text
        rows, ends = _top_rows(doubled, delimiter, TOP_ROWS + (request.options.header_row or 0))
        if declared and rows:
            rows[0] = []
        at = find_header(rows, request, file.location)
        header, body = rows[at], [row for row in rows[at + 1 :] if filled(row)]
        if _has_row_names(header, body, text):
            header = ["", *header]
        elif len(header) == 1 and not stated:
            delimiter = ONE_COLUMN
        elif len(body) > 1 and all(row[len(header) :] == [""] for row in body):
            header = [*header, ""]  # every row ends with a delimiter
        regular = sum(len(row) == len(header) for row in body) / max(len(body), 1)
        merit = names_in(header, request), len(header) > 1 and regular, len(header)
        mark = stated_decimal(request.options) or _decimal(delimiter, header, body, request)
        padded = delimiter != " " and bool(
            re.search(rf'{re.escape(delimiter)} +"[^",;\t\r\n]', text)
        )
        return merit, TextLayout(
            encoding, delimiter, header, at + 1, ends[at], mark, padded, is_quoted
        )

    try:
        present = [delimiter for delimiter in _DELIMITERS if delimiter in text]
        present += [" "] * bool(re.match(r'"[^"\r\n]*"( "|\r?\n"[^"]*" )|.*\n1 .*\n2 .*\n3 ', text))
        layout = max(map(reading, stated or present or ","), key=lambda pair: pair[0])[1]
    except csv.Error as error:
        raise DataError(
            f"{file.location} has a quote that is never closed, or is not text ({error})."
        ) from None
    words = max(
        (line.split() for line in text.splitlines()[:TOP_ROWS]), key=lambda w: names_in(w, request)
    )
    if len(layout.header) == 1 and names_in(words, request) > names_in(layout.header, request):
        raise DataError(
            f"{file.location} has columns of fixed width, or with spaces between them. Export it as "
            "CSV, or for single spaces set `delimiter`."
        )
    return layout


def _has_row_names(header: list[str], body: list[list[str]], text: str) -> bool:
    """R's write.table gives them no heading. They are quoted, or else count from 1."""
    if not (body and all(len(row) == len(header) + 1 and row[-1] for row in body[:-1] or body)):
        return False
    return bool(re.match(r'".*\n"', text)) or [row[0] for row in body[:3]] == ["1", "2", "3"]


def without_padding(text: str, delimiter: str) -> str:
    tidy = io.StringIO()
    csv.writer(tidy, delimiter=delimiter).writerows(_reader(text, delimiter))
    return tidy.getvalue()


def _reader(text: str, delimiter: str) -> "_csv.Reader":
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")


def _top_rows(text: str, delimiter: str, count: int) -> tuple[list[list[str]], list[int]]:
    """The rows, and the line on which each ends."""
    reader = _reader(text, delimiter)
    found = [(row, reader.line_num) for row in islice(reader, count)]
    return [row for row, _ in found], [end for _, end in found]


def _decimal(
    delimiter: str, header: list[str], rows: list[list[str]], request: Request
) -> str | None:
    """Other columns are weak evidence: 47.11 may be a code, and 1,2 a list."""
    if delimiter == ONE_COLUMN:
        return "."
    wanted = set(map(fold, request.columns.numbers))
    numeric = [i for i, name in enumerate(header) if fold(name) in wanted]
    cells = [row[i] for row in rows for i in numeric if i < len(row)]
    for mark in "." if delimiter == "," else ".,":
        if any(shows_decimal(mark, cell) for cell in cells if mark in cell):
            return mark
    others = (cell for row in rows for cell in row if "," in cell)
    has_commas = any(shows_decimal(",", cell) for cell in others)
    if delimiter in ", ":
        return None if has_commas else "."
    return "," if delimiter == ";" and has_commas else None
