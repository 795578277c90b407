"""Rows of totals in text files and sheets, which would be taken for the largest units.

A row is one if it holds the sum of the rows above or below it, and does not look like a unit. A unit
can be as large as all the rest, so the arithmetic alone counts only where chance cannot explain it.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from stratflow._errors import DataError
from stratflow._sources.cells import Cells
from stratflow._sources.names import fold
from stratflow._sources.notes import note
from stratflow._sources.numerals import MISSING

_Floats = NDArray[np.float64]
_LABEL = re.compile(
    r"((grand |sub-?)?totals?|totale?|totalt|totaal|sum|summa|summe|i alt|gesamt|insgesamt):?"
)
# A total of unrounded values, or one that is rounded itself, may be off by this share.
_ROUNDING = 1e-3
# A value above this share of its column is looked at, wherever it stands.
_DOMINANT = 0.25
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
        x = np.asarray(column.fill_null(0.0) if column.null_count else column)
        for at, excess in _candidates(x):
            near = range(max(at - _NEIGHBOURS, 0), min(at + _NEIGHBOURS, len(x)))
            row, *others = cells.texts([int(numbers[own]) for own in (at, *(set(near) - {at}))])
            if _is_total(row, others, abs(x[at]), excess):
                found.add(int(numbers[at]))
            elif excess == 0 and _is_beyond_chance(x, at):
                if len(row) == 1 or _kind(row[0]) != "code":
                    found.add(int(numbers[at]))
                else:
                    note(
                        f"Row {numbers[at]} is the exact sum of other rows. Check that it is a unit."
                    )
    return found


def _candidates(x: _Floats) -> Iterator[tuple[int, float]]:
    """Rows that may be totals, each with the share by which its sum is off."""
    if len(x) < 3:
        return
    yield from _sums(x)
    yield from ((len(x) - 1 - at, excess) for at, excess in _sums(x[::-1]))
    largest, whole = int(np.argmax(x)), float(x.sum())
    if 0 < whole < x[largest] / _DOMINANT:
        yield largest, _rounded(abs(whole / x[largest] - 2))


def _sums(x: _Floats) -> Iterator[tuple[int, float]]:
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
                yield start + at, _rounded(excess[at] / abs(block[at]))
        if not len(hits):
            return
        start += int(hits[0]) + 1


def _rounded(excess: float) -> float:
    return excess if excess > 1e-11 else 0.0


def _is_beyond_chance(x: _Floats, at: int) -> bool:
    """The sum of all the others, a thousand times their finest step, and not in a doubling series."""
    others = np.delete(x, at)
    steps = (10.0**power for power in range(12, -7, -1))
    step = next((s for s in steps if np.allclose(others / s, np.rint(others / s), 1e-12, 0)), 0.0)
    is_whole_sum = not _rounded(abs(others.sum() / x[at] - 1)) and np.count_nonzero(others) > 3
    return bool(is_whole_sum and x[at] >= 1000 * step and x[at] != 2 * others.max())


def _kind(cell: str) -> str:
    return "blank" if cell.strip() in MISSING else "code" if re.search(r"\d", cell) else "word"


def _is_total(
    row: Sequence[str], others: Sequence[Sequence[str]], size: float, excess: float
) -> bool:
    """Small numbers often add up by chance, and any column but the first often has a gap."""
    is_odd = False
    for at, (cell, *rest) in enumerate(zip(row, *others, strict=False)):
        kind, kinds = _kind(cell), list(map(_kind, rest))
        is_unlike = kind == "blank" or (kind == "word" and kinds.count("code") > len(rest) / 2)
        if at == 0:
            is_odd = is_unlike and kinds.count(kind) < len(rest) / 2 and size >= 10
        elif is_unlike and kind not in kinds and len(rest) > 5 and size >= 100:
            is_odd = True
    if excess >= _ROUNDING:
        return is_odd and any(_LABEL.fullmatch(fold(cell)) for cell in row)
    words = {word for cell in row for word in re.findall(r"\w+", fold(cell))}
    return is_odd or (any(map(_LABEL.fullmatch, words)) and _kind(row[0]) != "code")


class GrandTotal:
    """A total in a file that is read in batches: a first or last row that is half of the whole."""

    def __init__(self) -> None:
        self.sums: _Floats | float = 0.0
        self.rows = 0
        self.edges: list[list[tuple[int, _Floats]]] = []

    def add(self, cells: Cells, columns: Sequence[pa.ChunkedArray]) -> None:
        if columns and (count := len(cells.table)):
            self.sums = self.sums + np.array([pc.sum(own).as_py() or 0.0 for own in columns])
            edge = range(max(count - _EDGE, 0), count) if self.edges else range(min(_EDGE, count))
            self.edges[1:], self.rows = [], self.rows + count
            self.edges.append(
                [
                    (
                        int(cells.row_numbers[at]),
                        np.array([own[at].as_py() or 0.0 for own in columns]),
                    )
                    for at in edge
                ]
            )

    def check(self, where: str) -> None:
        if len(self.edges) < 2 or self.rows <= _MANY:
            return
        for row, values in (own for edge in self.edges for own in edge):
            if np.any(np.abs(self.sums - 2 * values) < _ROUNDING * np.abs(values)):
                raise refusal(where, row)
