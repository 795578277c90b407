"""Numbers written as text, with either decimal mark and with thousands separators."""

import re
import unicodedata
from contextlib import suppress

import pyarrow as pa
import pyarrow.compute as pc

from stratflow._sources.cells import Cells
from stratflow._sources.settings import ReadOptions

MISSING = (
    *("", ".", "._", "NA", "N/A", "n/a", "na", "#N/A", "<NA>", "NaN", "nan", r"\N"),
    *("NULL", "null", "None"),
    *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"),
)

_OTHER_MARK = {".": ",", ",": "."}
_SPACES = " \u00a0\u2009\u202f"
_APOSTROPHES = "'\u2019"
_PLAIN = "Export the column as plain numbers."
_CURRENCY = r"(\p{Sc}|kr\.?|NOK|SEK|DKK|EUR|USD|GBP|CHF)"
_DRESSED = {
    rf"^-?{_CURRENCY}\s*-?\d[\d.,' ]*$|^-?\d[\d.,' ]*\s*{_CURRENCY}$": f"has a currency sign. {_PLAIN}",
    r"^\(\p{Sc}?\d[\d.,' ]*\)$|^\d[\d.,' ]*-$": f"is a negative number in accounting style. {_PLAIN}",
    r"^-?\d[\d.,]*\s*%$": f"is a percentage. {_PLAIN}",
}


def blank_out(text: pa.ChunkedArray, codes: tuple[str, ...]) -> pa.ChunkedArray:
    """Null in place of each of the codes."""
    is_code = pc.is_in(text, pa.array(codes, pa.string()))
    return pc.if_else(is_code, None, text) if pc.any(is_code).as_py() else text


def composed(text: pa.ChunkedArray) -> pa.ChunkedArray:
    """A letter and its accent as one character. macOS writes them as two."""
    if not pc.any(pc.match_substring_regex(text, r"\p{Mn}")).as_py():
        return text
    cells = [cell and unicodedata.normalize("NFC", cell) for cell in text.to_pylist()]
    return pa.chunked_array([cells], pa.string())


def numbers_among(codes: tuple[str, ...]) -> tuple[float, ...]:
    return tuple(float(code) for code in codes if re.fullmatch(r"[+-]?\d+(\.\d*)?", code))


def shows_decimal(mark: str, cell: str) -> bool:
    """Whether a cell is a number with this decimal mark, and not with the other."""
    with_it, with_other = (
        re.match(_numeral(m, None), cell.strip()) for m in (mark, _OTHER_MARK[mark])
    )
    return bool(with_it and not with_other)


def stated_decimal(options: ReadOptions) -> str | None:
    return options.decimal or _OTHER_MARK.get(options.thousands or "")


def parse_numbers(
    text: pa.ChunkedArray, name: str, cells: Cells, options: ReadOptions
) -> pa.ChunkedArray:
    """Correctly rounded float64. One decimal mark must fit the whole column."""
    text = blank_out(pc.utf8_trim_whitespace(text), MISSING + options.codes(name))
    decimal = stated_decimal(options)
    if (decimal or cells.decimal) == "." or not pc.any(pc.match_substring(text, ".")).as_py():
        with suppress(pa.ArrowInvalid):
            return text.cast(pa.float64())

    signed = pc.replace_substring(text, "\u2212", "-")
    fits = {
        mark: pc.match_substring_regex(signed, _numeral(mark, options.thousands))
        for mark in decimal or ".,"
    }
    best = max(fits, key=lambda mark: pc.sum(fits[mark]).as_py() or 0)
    if not _all(fits[best]):
        either = f"{_numeral('.', None)}|{_numeral(',', None)}"
        for pattern, why in _DRESSED.items():
            cells.refuse(name, text, pc.match_substring_regex(signed, pattern), why)
        why = "is not a number. Correct it, or list it in `na_values` if it means missing."
        cells.refuse(name, text, pc.invert(pc.match_substring_regex(signed, either)), why)
        why = (
            f"does not fit the decimal mark {best!r}. Correct it, or set `decimal` or `thousands`."
        )
        cells.refuse(name, text, pc.invert(fits[best]), why)
    if decimal is None and all(map(_all, fits.values())):
        if cells.decimal == ",":
            best = ","
        else:
            cells.refuse(
                name,
                text,
                pc.match_substring_regex(text, "[.,]"),
                "may have a decimal mark or a thousands separator, and no other value tells "
                "which. Set `decimal` to '.' or ','.",
            )
    digits = pc.replace_substring_regex(signed, f"[{_separators(best, None)}]", "")
    return pc.replace_substring(digits, best, ".").cast(pa.float64())


def _all(mask: pa.ChunkedArray) -> bool:
    return bool(pc.all(mask, min_count=0).as_py())


def _separators(decimal: str, thousands: str | None) -> str:
    if thousands is None:
        return _OTHER_MARK[decimal] + _SPACES + _APOSTROPHES
    return {" ": _SPACES, "'": _APOSTROPHES}.get(thousands, thousands)


def _numeral(decimal: str, thousands: str | None) -> str:
    """Digits are grouped in threes, or in the Indian way (12,34,567), or not at all."""
    gap = f"[{_separators(decimal, thousands)}]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({gap}\d{{3}})+|[1-9]\d?({gap}\d\d)+{gap}\d{{3}})"
    finite = rf"({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?"
    return rf"^[+-]?({finite}|(?i:inf|infinity))$"
