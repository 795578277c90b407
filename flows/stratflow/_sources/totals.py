"""Rows of totals in text files and sheets, which would be taken for the largest units.

A row is one if it holds the sum of the rows above or below it, and does not look like a unit. A unit
can be as large as all the rest, so the arithmetic alone counts only where chance cannot explain it.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from stratflow._errors import DataError
from stratflow._sources.cells import Cells
from stratflow._sources.request import fold

_Floats = NDArray[np.float64]
_LABEL = re.compile(
    r"((grand |sub-?)?totals?|totale?|totalt|totaal|sum|summa|summe|i alt|gesamt|insgesamt):?"
)
# A total of unrounded values, or one that is rounded itself, may be off by this share.
_ROUNDING = 1e-3
_NEIGHBOURS, _MOST_BLOCKS, _EDGE, _MANY = 20, 8, 5, 50


def refusal(where: str, row: int) -> DataError:
    return DataError(
        f"{where}, row {row} holds totals, not a unit. Delete the row, or leave it out with `filter`."
    )


def labelled_last(last_rows: Sequence[Sequence[str]]) -> bool:
    """Whether the last row, unlike the one above, says "Total". Its arithmetic need not hold."""
    above, last = ([fold(cell) for cell in row] for row in ([], [], *last_rows)[-2:])
    return bool(above) and any(_LABEL.fullmatch(cell) and cell not in above for cell in last)


def total_rows(cells: Cells, columns: Sequence[pa.ChunkedArray]) -> set[int]:
    """The numbers of some such rows. `columns` are the numeric ones of these cells."""
    assert cells.texts is not None
    numbers, found = cells.row_numbers, set()
    for column in columns:
        x = np.asarray(column.fill_null(0.0))
        for values, order in (x, numbers), (x[::-1], numbers[::-1]):
            for at, is_certain in _sums(values):
                near = order[max(at - _NEIGHBOURS, 0) : at + _NEIGHBOURS]
                others = [int(row) for row in near if row != order[at]]
                if is_certain or _is_unlike(*cells.texts([int(order[at]), *others])):
                    found.add(int(order[at]))
    return found


def _sums(x: _Floats) -> Iterator[tuple[int, bool]]:
    """Where a value is the sum of two or more before it, from the start or from the last such value."""
    start = 0
    for _ in range(_MOST_BLOCKS):
        block = x[start:]
        with np.errstate(all="ignore"):
            excess = np.cumsum(block)
            excess -= 2 * block
            hits = np.flatnonzero(np.abs(excess, out=excess) < _ROUNDING * np.abs(block))
        for at in hits[:_MOST_BLOCKS].tolist():
            if np.count_nonzero(block[:at]) > 1:
                is_last = start == 0 and at >= len(x) - _EDGE
                yield start + at, is_last and _is_beyond_chance(block[:at], block[at], excess[at])
        if not len(hits):
            return
        start += int(hits[0]) + 1


def _is_beyond_chance(parts: _Floats, total: float, excess: float) -> bool:
    """Exact to five digits or more, and no step of a series that doubles."""
    digits = len(f"{total:.11e}".partition("e")[0].rstrip("0").replace(".", ""))
    is_exact = excess <= 1e-11 * abs(total) and digits >= 5
    return bool(is_exact and np.count_nonzero(parts) > 3 and total != 2 * parts.max())


def _is_unlike(row: Sequence[str], *others: Sequence[str]) -> bool:
    """It says "Total", or has a blank or a word where nearly all the others have a value or a code."""

    def kind(cell: str) -> str:
        return "blank" if not cell.strip() else "code" if re.search(r"\d", cell) else "word"

    for cell, *rest in zip(row, *others, strict=False):
        alike, codes = (np.mean([kind(own) == k for own in rest]) for k in (kind(cell), "code"))
        if (kind(cell) == "blank" and alike < 0.25) or (kind(cell) == "word" and codes > 0.75):
            return True
        words = set(re.findall(r"\w+", fold(cell))) - set(
            re.findall(r"\w+", fold(rest[0] + " " + rest[-1]))
        )
        if any(map(_LABEL.fullmatch, words)):
            return True
    return False


class GrandTotal:
    """The same for a file that is read in batches: a first or last row that is half of the whole."""

    def __init__(self) -> None:
        self.sums: _Floats | float = 0.0
        self.rows = 0
        self.edges: list[list[tuple[int, _Floats]]] = []

    def add(self, cells: Cells, columns: Sequence[pa.ChunkedArray]) -> None:
        if columns and (count := len(cells.table)):
            x = [np.asarray(column.fill_null(0.0)) for column in columns]
            self.sums = self.sums + np.array([own.sum() for own in x])
            edge = range(max(count - _EDGE, 0), count) if self.edges else range(min(_EDGE, count))
            self.edges[1:], self.rows = [], self.rows + count
            self.edges.append(
                [(int(cells.row_numbers[at]), np.array([own[at] for own in x])) for at in edge]
            )

    def check(self, where: str) -> None:
        for row, values in (
            own for edge in self.edges for own in edge if len(self.edges) > 1 and self.rows > _MANY
        ):
            if np.any(np.abs(self.sums - 2 * values) < _ROUNDING * np.abs(values)):
                raise refusal(where, row)
