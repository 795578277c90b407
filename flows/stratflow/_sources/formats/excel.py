"""Excel and OpenDocument workbooks, through calamine."""

import io
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeGuard

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from stratcore._engine import did_you_mean
from stratflow._errors import DataError
from stratflow._sources.cells import Cells, TextColumns, mixed, shown
from stratflow._sources.formats.grid import TOP_ROWS, filled, find_header, names_in, tidy
from stratflow._sources.formats.workbook_file import formulas_without_values, is_encrypted, repacked
from stratflow._sources.names import fold
from stratflow._sources.notes import note
from stratflow._sources.request import Request
from stratflow._sources.stored_file import Layout, RowRange, StoredFile

_Rows = Sequence[Sequence[object]]


class _Sheet(NamedTuple):
    """`merged` has the first and last row and column of each merged range, counted from 0."""

    rows: list[list[Any]]
    merged: Sequence[tuple[tuple[int, int], tuple[int, int]]]


def column_names(file: StoredFile, request: Request) -> list[str]:
    with file.stream() as stream:
        _, sheet = _sheet(file, stream.read(), request)
    return _header(sheet.rows, request, file.location)[1]


def inspect(file: StoredFile, request: Request) -> Layout:
    next(read(file, request, None))
    return Layout()


def read(file: StoredFile, request: Request, span: RowRange | None) -> Iterator[Cells]:
    with file.stream() as stream:
        content = stream.read()
    title, (rows, merged) = _sheet(file, content, request)
    where = f"{file.location}, sheet {title!r}"
    at, header = _header(rows, request, where)
    positions = request.locate(header, where)
    numeric = {column for name, column in positions.items() if name in request.columns.numbers}
    _unmerge(_Sheet(rows, merged), at, set(positions.values()), numeric, where)
    empty = {
        (i, j) for j in positions.values() for i in range(at + 1, len(rows)) if rows[i][j] == ""
    }
    if lost := empty and sorted(empty & formulas_without_values(content, title)):
        raise DataError(
            f"{where}, row {lost[0][0] + 1}: a formula has no stored value. Open the workbook in a "
            "spreadsheet program, and save it again."
        )
    first = next(j for j, name in enumerate(header) if name.strip())

    def texts(numbers: Sequence[int]) -> TextColumns:
        return [
            (header[j], [shown(rows[number - 1][j]) for number in numbers])
            for j in range(first, len(header))
        ]

    used = [i + 1 for i in range(at + 1, len(rows)) if any(shown(cell).strip() for cell in rows[i])]
    if first not in numeric and (notes := _notes_below(used, texts)):
        note(
            f"From row {used[-notes]} on, the sheet has notes below its table. They are not units."
        )
        used = used[:-notes]
    table = pa.table(
        {name: _column([rows[i - 1][j] for i in used]) for name, j in positions.items()}
    )
    yield Cells(table, where, np.array(used, int), None, texts, suspects=used[:1] + used[-1:])


def _unmerge(sheet: _Sheet, header: int, wanted: set[int], numeric: set[int], where: str) -> None:
    """A key that is merged down its column is that of each of those rows."""
    for (top, left), (bottom, right) in sheet.merged:
        if top <= header < bottom or (top == header and left < right and left in numeric):
            raise DataError(
                f"{where} has a header of several rows, from row {header + 1}. Give each column one "
                "name in one row."
            )
        if header < top < bottom and left in numeric:
            raise DataError(
                f"{where}, row {top + 1}: one number is merged over several rows. Split it."
            )
        if header < top and left in wanted:
            for row in sheet.rows[top + 1 : bottom + 1]:
                row[left] = sheet.rows[top][left]


def _notes_below(used: Sequence[int], texts: Callable[[Sequence[int]], TextColumns]) -> int:
    """How many of the last rows are phrases in the first column alone, below an empty row."""
    notes = 0
    for count in range(1, min(len(used), TOP_ROWS)):
        row = [cell for _, (cell,) in texts([used[-count]])]
        if filled(row) > 1 or " " not in row[0].strip():
            break
        notes = count if used[-count] > used[-count - 1] + 1 else notes
    return notes


def _sheet(file: StoredFile, content: bytes, request: Request) -> tuple[str, _Sheet]:
    """The stated sheet, or the only visible one that has the wanted columns."""
    if is_encrypted(content):
        raise DataError(f"{file.location} is encrypted with a password. Save it without one.")
    try:
        with _book(content) as book:
            names = _candidates(book, request.options.sheet, file.location)
            opened = {name: book.get_sheet_by_name(name) for name in names}
            sheets = {
                name: _Sheet(own.to_python(skip_empty_area=False), own.merged_cell_ranges or ())
                for name, own in opened.items()
            }
    except CalamineError as error:
        raise file.damaged(error) from None
    found = {
        name: max(names_in(row, request) for row in _top(rows, request))
        for name, (rows, _) in sheets.items()
        if rows
    }
    if not found:
        raise DataError(f"{file.location} has only empty sheets. Export it again, or set `sheet`.")
    best = [name for name, count in found.items() if count == max(found.values())]
    if len(best) > 1 and found[best[0]]:
        raise DataError(
            f"{file.location} has these columns in the sheets {', '.join(map(repr, best))}. "
            "Set `sheet` to one of them."
        )
    return best[0], sheets[best[0]]


def _book(content: bytes) -> CalamineWorkbook:
    try:
        return CalamineWorkbook.from_filelike(io.BytesIO(content))
    except CalamineError:
        if not content.startswith(b"PK"):
            raise
    return CalamineWorkbook.from_filelike(repacked(content))


def _candidates(book: CalamineWorkbook, stated: str | None, where: str) -> list[str]:
    names = book.sheet_names
    if stated is None:
        return [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.visible == SheetVisibleEnum.Visible and sheet.typ == SheetTypeEnum.WorkSheet
        ]
    if named := [name for name in names if fold(name) == fold(stated)]:
        return named
    if stated.isdecimal() and 1 <= int(stated) <= len(names):
        return [names[int(stated) - 1]]
    raise DataError(f"{where} has no sheet {stated!r}. {did_you_mean(stated, names)}")


def _top(rows: _Rows, request: Request) -> list[list[str]]:
    return [list(map(shown, row)) for row in rows[: TOP_ROWS + (request.options.header_row or 0)]]


def _header(rows: _Rows, request: Request, where: str) -> tuple[int, list[str]]:
    top = _top(rows, request)
    at = find_header(top, request, where)
    return at, top[at]


def _column(cells: list[object]) -> pa.Array:
    numbers = [float(cell) if _is_number(cell) else None for cell in cells]
    texts = [None if _is_number(cell) else shown(cell) for cell in cells]
    text = tidy(pa.chunked_array([texts], pa.string())).combine_chunks()
    return mixed([pa.array(numbers, pa.float64()), text])


def _is_number(cell: object) -> TypeGuard[float]:
    return type(cell) in (int, float)
