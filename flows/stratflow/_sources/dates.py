"""Dates written as text, rewritten as ISO 8601 so that they sort by time."""

import re
from contextlib import suppress
from datetime import datetime

import pyarrow as pa
import pyarrow.compute as pc

from stratflow._errors import DataError
from stratflow._sources.conditions import ISO_DATE

# What looks like a date in any other spelling.
OTHER = (
    r"^(\d\d?([./-]\d\d?[./-]\d{4}|/\d\d?/\d\d|\.?[ -]?[A-Za-z]{3,9}[ -]?\d\d(\d\d)?)"
    r"|\d{4}[./]\d\d?[./]\d\d?|[A-Za-z]{3,9} \d\d?, \d{4})\b"
)
# In a column of dates, these are too. Elsewhere they may be codes, such as 47.11.10.
NOT_ISO = OTHER + r"|^\d\d?[./-] ?\d\d?[./-] ?\d\d|^\d{4}-(1[3-9]|[23]\d)-\d\d\b"
# None has a year of two digits, whose century would be a guess.
_SPELLINGS = [
    *(mark.join(order) for order in (("%Y", "%m", "%d"), ("%d", "%m", "%Y")) for mark in "/.-"),
    *(mark.join(("%m", "%d", "%Y")) for mark in "/.-"),
    *(f"%d{mark}%b{mark}%Y" for mark in (" ", "-", "")),
    *("%d %B %Y", "%b %d, %Y", "%B %d, %Y", "%Y%m%d"),
]
_TIME = re.compile(r"[ T](\d\d?)(:\d\d(:\d\d(\.\d+)?)?)$")


def as_iso(
    text: pa.ChunkedArray, whole: pa.ChunkedArray, stated: str | None, subject: str
) -> pa.ChunkedArray:
    """Rewritten by the one spelling that fits most of the `whole` column. Other cells stay."""
    if stated is None:
        whole = whole.filter(pc.invert(pc.match_substring_regex(whole, ISO_DATE.pattern)))
    cells = pc.unique(whole).drop_null().to_pylist()
    days = {_TIME.sub("", cell) for cell in cells}
    readings = {
        spelling: _read(days, spelling) for spelling in ([stated] if stated else _SPELLINGS)
    }
    best = max(readings, key=lambda spelling: len(readings[spelling]))
    known = readings[best]
    for rival, other in readings.items():
        disputed = [day for day in other if other[day] != known.get(day, other[day])]
        if disputed and not other.keys() < known.keys():
            example = min(disputed)
            raise DataError(
                f"{subject} has {example!r}, which may be {known[example]} or {other[example]}, and "
                f"no other value tells which. Set `date_format` to '{best}' or '{rival}'."
            )
    if stated:  # which may spell the time too
        known |= _read(set(cells) - days, stated)
    written = pa.array([_with_time(cell, known) for cell in cells], pa.string())
    return pc.coalesce(written.take(pc.index_in(text, pa.array(cells, pa.string()))), text)


def _read(cells: set[str], spelling: str) -> dict[str, str]:
    found = {}
    for cell in cells:
        with suppress(ValueError):
            if spelling != "%Y%m%d" or len(cell) == len("20260131"):
                found[cell] = str(datetime.strptime(cell, spelling)).removesuffix(" 00:00:00")
    return found


def _with_time(cell: str, known: dict[str, str]) -> str:
    time = _TIME.search(cell)
    if cell not in known and time and (day := known.get(cell[: time.start()])):
        return f"{day} {time[1]:0>2}{time[2]}"
    return known.get(cell, cell)
