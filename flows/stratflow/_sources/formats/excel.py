"""Excel and OpenDocument workbooks, through calamine."""

import io
from collections.abc import Sequence
from datetime import datetime
from typing import TypeGuard

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from stratcore._engine import did_you_mean
from stratflow._errors import DataError
from stratflow._sources.cells import Cells, mixed
from stratflow._sources.formats.grid import TOP_ROWS, find_header, names_in, tidy, with_total
from stratflow._sources.request import Request, fold
from stratflow._sources.stored_file import Layout, Span, StoredFile

_Rows = Sequence[Sequence[object]]


def inspect(file: StoredFile, request: Request) -> Layout:
    where, rows = _sheet(file, request)
    request.locate(_header(rows, request, where)[1], where)
    return Layout()


def read(file: StoredFile, request: Request, span: Span | None) -> Cells:
    where, rows = _sheet(file, request)
    at, header = _header(rows, request, where)
    positions = request.locate(header, where)
    used = [i for i in range(at + 1, len(rows)) if any(_text(cell).strip() for cell in rows[i])]
    table = pa.table({name: _column([rows[i][j] for i in used]) for name, j in positions.items()})
    cells = Cells(table, where, np.array(used, int) + 1, decimal=None)
    first = next(j for j, name in enumerate(header) if name.strip())
    return with_total(cells, [list(map(_text, rows[i][first:])) for i in used[-2:]])


def _sheet(file: StoredFile, request: Request) -> tuple[str, _Rows]:
    """The stated sheet, or the only visible one that has the wanted columns."""
    with file.stream() as stream:
        content = io.BytesIO(stream.read())
    try:
        with CalamineWorkbook.from_filelike(content) as book:
            sheets = {
                name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                for name in _candidates(book, request.options.sheet, file.location)
            }
    except CalamineError as error:
        raise file.damaged(error) from None
    found = {
        name: max(names_in(row, request) for row in _top(rows, request))
        for name, rows in sheets.items()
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
    return f"{file.location}, sheet {best[0]!r}", sheets[best[0]]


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
    return [list(map(_text, row)) for row in rows[: TOP_ROWS + (request.options.header_row or 0)]]


def _header(rows: _Rows, request: Request, where: str) -> tuple[int, list[str]]:
    top = _top(rows, request)
    at = find_header(top, request, where)
    return at, top[at]


def _column(cells: list[object]) -> pa.Array:
    numbers = [float(cell) if _is_number(cell) else None for cell in cells]
    texts = [None if _is_number(cell) else _text(cell) for cell in cells]
    text = tidy(pa.chunked_array([texts], pa.string())).combine_chunks()
    return mixed([pa.array(numbers, pa.float64()), text])


def _is_number(cell: object) -> TypeGuard[float]:
    return type(cell) in (int, float)


def _text(cell: object) -> str:
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, float):
        return str(cell).removesuffix(".0")
    return str(cell).removesuffix(" 00:00:00") if isinstance(cell, datetime) else str(cell)
