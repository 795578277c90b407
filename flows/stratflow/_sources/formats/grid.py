"""What text files and spreadsheets share: a header somewhere near the top, and untidy cells."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stratflow._errors import DataError
from stratflow._sources.cells import Cells
from stratflow._sources.numerals import blank_out
from stratflow._sources.request import Request, fold

TOP_ROWS = 100

_TOTAL = re.compile(
    r"((grand |sub-?)?totals?|totale?|totalt|totaal|sum|summa|summe|i alt|gesamt|insgesamt):?"
)


def filled(row: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def find_header(rows: Sequence[Sequence[str]], request: Request, where: str) -> int:
    """The index of the first row with the most wanted names. A lone cell is likelier a title."""
    if not any(map(filled, rows)):
        raise DataError(f"{where} is empty. Export or copy it again.")
    if (stated := request.options.header_row) is not None:
        if stated > len(rows) or not filled(rows[stated - 1]):
            raise DataError(f"{where} has no column names in row {stated}. Correct `header_row`.")
        return stated - 1
    top = rows[:TOP_ROWS]
    usual = Counter(filter(None, map(filled, top))).most_common(1)

    def merit(index: int) -> tuple[int, bool]:
        found, width = names_in(top[index], request), filled(top[index])
        return found, width > 1 if found else bool(usual) and width >= usual[0][0]

    return max(range(len(top)), key=merit)


def names_in(row: Sequence[str], request: Request) -> int:
    return len(set(map(fold, request.names)) & set(map(fold, row)))


def tidy(text: pa.ChunkedArray) -> pa.ChunkedArray:
    """Cells without spaces round them, with accents composed, and null where empty."""
    contents = [np.frombuffer(chunk.buffers()[2] or b"", np.int8) for chunk in text.chunks]
    least = min((int(content.min()) for content in contents if content.size), default=127)
    if least <= ord(" "):  # a space, or a byte outside ASCII
        text = pc.utf8_trim_whitespace(text)
    if least < 0 and pc.any(pc.match_substring_regex(text, r"\p{Mn}")).as_py():
        cells = [cell and unicodedata.normalize("NFC", cell) for cell in text.to_pylist()]
        text = pa.chunked_array([cells], pa.string())
    return blank_out(text, ("",)) if pc.min(pc.binary_length(text)).as_py() == 0 else text


def with_total(cells: Cells, last_rows: Sequence[Sequence[str]]) -> Cells:
    """Mark the last row if, unlike the one above, it says "Total" or lacks its first cell."""
    if len(last_rows) < 2:
        return cells
    above, last = ([fold(cell) for cell in row] for row in last_rows[-2:])
    label = next((cell for cell in last if _TOTAL.fullmatch(cell) and cell not in above), "")
    if label or (above[0] and not last[0]):
        return replace(cells, total=(int(cells.row_numbers[-1]), label))
    return cells


def refuse_total(cells: Cells, result: pa.Table) -> None:
    """A row of totals that the filter has left in would be taken for the largest unit."""
    if cells.total is None or not result.num_rows or cells.total[0] != cells.row_numbers[-1]:
        return
    row, label = cells.total
    numbers = [np.asarray(column) for column in result.columns if column.type == pa.float64()]
    if label or any(len(x) > 3 and x[-1] and np.isclose(x[-1], np.nansum(x[:-1])) for x in numbers):
        raise DataError(
            f"{cells.where}, row {row} holds totals, not a unit. Delete the row, or leave it out "
            "with `filter`."
        )
