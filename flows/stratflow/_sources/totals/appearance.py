"""What a row's other cells say, beside those of its neighbours.

2 points  a cell says "Total" or "Average", and none near it in its column does
3 points  in place of those, where that is all the cell says, and it stands for the row's name
2 points  it has a word or a blank where its neighbours have an id
1 point   in place of those, for a blank id where other cells are blank too
1 point   most of the other cells that its neighbours fill are blank, and several where units have blanks
"""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stratflow._sources.cells import FIRST_COLUMNS, Cells
from stratflow._sources.names import fold
from stratflow._sources.numerals import MISSING
from stratflow._sources.totals.arithmetic import FOOT

_LABEL = re.compile(
    r"\b((grand |sub-?)?totals?|totale?|totalt|totaal|sum|summa|summe|i alt|gesamt|insgesamt"
    r"|average|avg|mean|moyenne|promedio|durchschnitt|mittelwert|gjennomsnitt)\b:?"
)
_BLANK = frozenset(MISSING)
_NEIGHBOURS = 20  # on each side: enough to meet a blank or a label that one unit in ten has
_LEAST_NEIGHBOURS = 3  # fewer cannot show that units have no blanks
_USUALLY = 0.75  # of the neighbours fill a column in which a blank stands out
_SEVERAL_BLANKS = 3  # where units have blanks too, fewer in one row are common
_FRACTION = re.compile(r"-?\d*[.,]\d+")
_LEAST_COUNTED = 3  # columns; a unit may well begin 1, 2


class Appearance(NamedTuple):
    points: int
    has_id: bool
    counts_columns: bool  # it is the first row, and reads 1, 2, 3 and so on
    has_number_for_word: bool


class _Column(NamedTuple):
    """The row's cell, and those of its neighbours that are not blank."""

    cell: str
    filled: list[str]


def is_label(cell: str) -> bool:
    return _LABEL.fullmatch(fold(cell)) is not None


def appearances(
    cells: Cells, rows: Sequence[int], matched: Mapping[int, bool], numeric: Collection[str]
) -> dict[int, Appearance]:
    """Of these rows. `matched` has those whose value is suspect, and whether it is the sum of a run.

    They are no example of what units look like. Nor are the rows below a sum at the foot, which may be
    further summaries.
    """
    numbers, near = cells.row_numbers, {}
    for row in rows:
        at = (
            numbers.index(row) if isinstance(numbers, range) else int(np.searchsorted(numbers, row))
        )
        heads_foot = matched.get(row) and at >= max(len(numbers) - FOOT, FOOT)
        end = at if heads_foot else at + _NEIGHBOURS + 1
        around = map(int, numbers[max(at - _NEIGHBOURS, 0) : end])
        near[row] = [own for own in around if own != row and own not in matched]
    wanted = sorted({*rows}.union(*near.values()))
    if not wanted:
        return {}
    measured = set(map(fold, numeric))
    columns = [
        (fold(name) in measured, dict(zip(wanted, map(_tidy, texts), strict=True)))
        for name, texts in cells.as_text(wanted)[:FIRST_COLUMNS]
    ]
    found = {}
    for row, others in near.items():
        own = [texts[row] for _, texts in columns]
        if any(is_measured for is_measured, _ in columns) and not any(
            texts[row] for is_measured, texts in columns if is_measured
        ):
            continue  # without a value it is left to the option `missing`
        beside = [
            _Column(texts[row], [texts[other] for other in others if texts[other]])
            for is_measured, texts in columns
            if not is_measured
        ]
        found[row] = _appearance(beside, len(others), row == numbers[0] and _counts_up(own))
    return found


def _appearance(columns: list[_Column], neighbours: int, counts_columns: bool) -> Appearance:
    usual = [own for own in columns if len(own.filled) >= max(_USUALLY * neighbours, 2)]
    has_gaps = neighbours < _LEAST_NEIGHBOURS or any(
        0 < len(own.filled) < neighbours for own in columns
    )
    ids = next((own for own in usual if _may_be_ids(own.filled)), None)
    are_codes = ids is not None and all(map(_is_code, ids.filled))
    has_id = ids is not None and are_codes and _is_code(ids.cell)
    naming = [] if has_id else [ids, *columns[:1]]
    points = max((_label_points(own, own in naming) for own in columns), default=0)
    if ids is not None and not ids.cell:
        points += 1 if has_gaps else 2
    elif are_codes and not has_id:
        points += 2
    blanks = [not own.cell for own in usual if own is not ids]
    points += sum(blanks) >= max(len(blanks) / 2, _SEVERAL_BLANKS if has_gaps else 1)
    for_word = any(_is_code(own.cell) and not any(map(_is_code, own.filled)) for own in usual)
    return Appearance(points, has_id, counts_columns, for_word)


def _may_be_ids(cells: list[str]) -> bool:
    return len(set(cells)) == len(cells) and not any(map(_FRACTION.fullmatch, cells))


def _label_points(column: _Column, names_the_row: bool) -> int:
    if not _has_label(column.cell) or any(map(_has_label, column.filled)):
        return 0
    return 3 if is_label(column.cell) and names_the_row else 2


def _has_label(cell: str) -> bool:
    return _LABEL.search(fold(cell)) is not None


def _counts_up(row: list[str]) -> bool:
    filled = [cell.strip("()") for cell in row if cell]
    return len(filled) >= _LEAST_COUNTED and filled == [str(at + 1) for at in range(len(filled))]


def _is_code(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _tidy(cell: str) -> str:
    return "" if (text := cell.strip()) in _BLANK else text
