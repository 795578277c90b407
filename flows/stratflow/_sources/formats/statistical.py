"""SAS, Stata and SPSS, through ReadStat. Missing codes become null; value labels are not used."""

import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa
import pyreadstat

from stratflow._errors import DataError
from stratflow._sources.cells import FIRST_COLUMNS, Cells, TextColumns, shown
from stratflow._sources.formats.grid import tidy
from stratflow._sources.request import Request
from stratflow._sources.stored_file import Layout, RowRange, StoredFile

_TRANSPORT_RECORD = 80  # bytes, by the format's definition
_BLOCK = _TRANSPORT_RECORD << 16  # 5 MB of whole records, which hold the longest header
_SAS7BDAT = bytes(12)  # the zeros with which its signature begins
_SIGNATURE_BYTES = 32  # of the longest, that of a .sas7bdat file


def column_names(file: StoredFile, request: Request) -> list[str]:
    return list(_load(file, request, metadataonly=True)[1].column_names)


def inspect(file: StoredFile, request: Request) -> Layout:
    _, about = _load(file, request, metadataonly=True)
    header, stored = about.column_names, about.readstat_variable_types
    return Layout(
        pa.schema(
            (name, pa.string() if stored[header[i]] == "string" else pa.float64())
            for name, i in request.locate(header, file.location).items()
        )
    )


def read(file: StoredFile, request: Request, span: RowRange | None) -> Iterator[Cells]:
    _, about = _load(file, request, metadataonly=True)
    header = about.column_names
    names = {name: header[i] for name, i in request.locate(header, file.location).items()}
    _refuse_several_members(file)
    values = _values(file, request, sorted(set(names.values())))
    columns = {}
    for name, stored in names.items():
        column = pa.chunked_array([pa.array(values[stored], from_pandas=True)])
        if about.readstat_variable_types[stored] == "float" and column.type == pa.float64():
            column = column.cast(pa.float32())
        columns[name] = tidy(column) if column.type == pa.string() else column
    table = pa.table(columns)
    if (about.number_rows or 0) > table.num_rows:
        raise file.damaged(f"{table.num_rows:,} of {about.number_rows:,} rows are there")
    if _ends_inside_a_row(file, table.num_rows * sum(about.variable_storage_width.values())):
        raise file.damaged("its last row is incomplete")

    def texts(rows: Sequence[int]) -> TextColumns:
        try:
            found, _ = _load(
                file,
                request,
                usecols=header[:FIRST_COLUMNS],
                row_offset=rows[0] - 1,
                row_limit=rows[-1] - rows[0] + 1,
                disable_datetime_conversion=True,
            )
            return [(n, [shown(own[row - rows[0]]) for row in rows]) for n, own in found.items()]
        except DataError:  # a column that is not wanted need not be readable
            return Cells(table, file.location).as_text(rows)

    yield Cells(table, file.location, texts=texts)


def _values(file: StoredFile, request: Request, columns: list[str]) -> dict[str, list[Any]]:
    values: dict[str, list[Any]]
    try:
        values, _ = _load(file, request, usecols=columns)
    except OverflowError:
        if len(columns) > 1:  # to find which it is
            for name in columns:
                _values(file, request, [name])
        raise DataError(
            f"{file.location}: column {columns[0]!r} has a date outside the years 1 to 9999. Make it "
            "missing, and export the file again."
        ) from None
    if request.options.encoding is None:
        values = {name: _as_written(own) for name, own in values.items()}
    return dict(values)


def _as_written(cells: list[Any]) -> list[Any]:
    """Old files do not name their encoding. UTF-8 that was taken for Windows-1252 is easy to tell."""
    texts = {cell for cell in cells if isinstance(cell, str) and not cell.isascii()}
    try:
        mended = {text: text.encode("cp1252").decode() for text in texts}
    except UnicodeError:
        return cells
    return [mended.get(cell, cell) for cell in cells] if mended else cells


def _refuse_several_members(file: StoredFile) -> None:
    """ReadStat would take the second data set for rows of the first."""
    with file.stream() as stream:
        block, members = stream.read(_BLOCK), 0
        is_transport = block.startswith(b"HEADER RECORD")
        while block and is_transport:
            members += len(re.findall(rb"HEADER RECORD\*{7}MEMB", block))
            block = stream.read(_BLOCK)
    if members > 1:
        raise DataError(
            f"{file.location} holds {members} data sets. Export each to a file of its own."
        )


def _ends_inside_a_row(file: StoredFile, bytes_read: int) -> bool:
    """A SAS transport file does not count its rows, but it pads the last record with spaces."""
    with file.open() as opened:
        start = opened.read(_BLOCK)
        marker = start.find(b"HEADER RECORD*******OBS")
        if not start.startswith(b"HEADER RECORD") or marker < 0:
            return False
        opened.seek(min(marker + _TRANSPORT_RECORD + bytes_read, opened.size()))
        return bool(opened.size() % _TRANSPORT_RECORD or opened.read().strip(b" \0"))


def _load(file: StoredFile, request: Request, **options: Any) -> tuple[Any, Any]:
    with file.open() as opened:
        start = opened.read(_SIGNATURE_BYTES)
        opened.seek(0)
        try:
            loaded: tuple[Any, Any] = _reader(start)(
                io.BufferedReader(opened, _BLOCK),
                encoding=request.options.encoding,
                output_format="dict",
                **options,
            )
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
            if isinstance(error, UnicodeError) or "encoding" in str(error):
                raise DataError(f"{file.location}: {error}. Set `encoding`.") from None
            raise file.damaged(error) from None
    return loaded


def _reader(start: bytes) -> Any:
    if start.startswith(b"HEADER RECORD"):
        return pyreadstat.read_xport
    if start.startswith(b"$FL"):
        return pyreadstat.read_sav
    # Older Stata files begin with nothing but a version number.
    return pyreadstat.read_sas7bdat if start.startswith(_SAS7BDAT) else pyreadstat.read_dta
