"""Rows of totals or averages, which would be taken for units. Every source is weighed alike.

Small round numbers often add up by chance, and any cell may be blank, so no one sign decides. A row
gets points for its value (`arithmetic.py`) and for its other cells (`appearance.py`). It is refused
at `_STRONG` points, and gets a warning at `_DOUBTFUL`.
"""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from stratflow._errors import DataError
from stratflow._sources.cells import Cells
from stratflow._sources.notes import note
from stratflow._sources.request import Request
from stratflow._sources.roles import numbers
from stratflow._sources.totals.appearance import Appearance, appearances
from stratflow._sources.totals.arithmetic import FEW_ROWS, FOOT, Match, Tally

_DOUBTFUL, _STRONG = 3, 4
_MOST_LISTED = 5  # rows in one message
_REMEDY = "Delete it, or leave it out with `filter`. If every row is a unit, set `totals` to none."


@dataclass
class _Suspect:
    appearance: Appearance
    matches: list[tuple[Tally, Match]] = field(default_factory=list)


class Totals:
    """Gathers the evidence from the batches of one file or table, and then gives its verdict."""

    def __init__(self, request: Request) -> None:
        self._request, self._where = request, ""
        self._tallies: dict[tuple[str, bool], Tally] = defaultdict(Tally)
        self._suspects: dict[int, _Suspect] = {}

    def add(self, every: Cells, kept: Cells, converted: pa.Table) -> None:
        """Only rows that the filter has kept count, but they may be sums of rows that it has not."""
        if self._request.options.totals == "none":
            return
        names = [name for name in converted.column_names if converted[name].type == pa.float64()]
        found = [own for name in names for own in self._matches(name, kept, converted[name], True)]
        if len(kept.table) < len(every.table):
            with suppress(DataError):  # the other rows need not hold numbers
                for name in names:
                    column = numbers(every, name, self._request.options)
                    found += self._matches(name, every, column, False)
        sums = {match.row for _, match in found if match.run_sum is not None}
        rows, matched = kept.row_numbers, {match.row: match.row in sums for _, match in found}
        ends = (rows[0], *rows[-FOOT:]) if 0 < len(rows) <= FEW_ROWS else ()
        suspects = [int(row) for row in {*matched, *ends, *every.suspects} if row in rows]
        for row, appearance in appearances(every, suspects, matched, names).items():
            self._suspects[row] = _Suspect(appearance, [own for own in found if own[1].row == row])
        self._where = kept.where

    def check(self) -> None:
        for row, suspect in self._suspects.items():
            text = f"{self._where}, row {row} {{}} the header's column numbers. {_REMEDY}"
            if suspect.appearance.counts_columns and suspect.appearance.has_number_for_word:
                raise DataError(text.replace("{}", "holds"))
            if suspect.appearance.counts_columns:
                note(text.replace("{}", "may hold"))
        points = {row: self._points(row) for row in sorted(self._suspects)}
        if strong := [row for row in points if points[row] >= _STRONG]:
            raise DataError(self._said(strong, "holds totals or averages, not a unit"))
        if doubtful := [row for row in points if points[row] >= _DOUBTFUL]:
            note(self._said(doubtful, "may hold totals or averages, but is read as a unit"))

    def _matches(
        self, name: str, cells: Cells, column: pa.ChunkedArray, is_kept: bool
    ) -> Iterable[tuple[Tally, Match]]:
        tally = self._tallies[name, is_kept]
        return [(tally, match) for match in tally.add(np.asarray(column), cells.row_numbers)]

    def _points(self, row: int) -> int:
        suspect = self._suspects[row]
        looks = suspect.appearance
        value = max(
            (tally.points(match, self._recurs(match)) for tally, match in suspect.matches),
            default=0,
        )
        # A unit can be as large as all the others, so an id of its own always leaves a doubt.
        return min(value, _DOUBTFUL) if looks.has_id and not looks.points else value + looks.points

    def _recurs(self, match: Match) -> bool:
        """Whether it and the subtotal next to it are both unlike the units."""
        next_to = {match.after} | {
            own.row
            for suspect in self._suspects.values()
            for _, own in suspect.matches
            if own.after == match.row
        }
        unlike = {row for row, own in self._suspects.items() if own.appearance.points}
        return match.row in unlike and bool(next_to & unlike)

    def _said(self, rows: list[int], verdict: str) -> str:
        others = ", ".join(map(str, rows[1:_MOST_LISTED])) + ", ..." * (len(rows) > _MOST_LISTED)
        likewise = f" (likewise {others})" if others else ""
        return f"{self._where}, row {rows[0]} {verdict}{likewise}. {_REMEDY}"
