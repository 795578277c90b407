"""What text files and spreadsheets share: a header somewhere near the top, and untidy cells."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stratflow._errors import DataError
from stratflow._sources.names import fold
from stratflow._sources.numerals import blank_out, composed
from stratflow._sources.request import Request

TOP_ROWS = 100  # searched for the header: more than any title takes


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
    least = min((int(content.min()) for content in contents if content.size), default=ord("a"))
    if least <= ord(" "):  # a space, or a byte outside ASCII
        text = pc.utf8_trim_whitespace(text)
    if least < 0:
        text = composed(text)
    return blank_out(text, ("",)) if pc.min(pc.binary_length(text)).as_py() == 0 else text
