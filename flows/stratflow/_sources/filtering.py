"""The filter, applied to rows in memory and to the value ranges of rows not yet read."""

import operator
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from stratflow._errors import DataError
from stratflow._sources import dates, roles
from stratflow._sources.cells import Cells, alternatives
from stratflow._sources.conditions import ISO_DATE, Condition
from stratflow._sources.numerals import MISSING, blank_out, composed
from stratflow._sources.settings import ReadOptions

_FLOAT32_ERROR = 1e-6  # relative, with room to spare
# They leave one spelling of each moment: no T, no zone, and no zeros at the end.
_SHORTENINGS = [
    (r"^(.{10})T", r"\1 "),
    (r"^(.{16}.*?) ?(Z|UTC|[+-]\d\d(:?\d\d)?)$", r"\1"),
    (r"^(.{16}):00(\.0+)?$", r"\1"),
    (r"^(.{10}) 00:00$", r"\1"),
]
_KERNELS = {"<": "less", "<=": "less_equal", ">": "greater", ">=": "greater_equal"}
_OPERATORS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def filtered(cells: Cells, conditions: Iterable[Condition], options: ReadOptions) -> Cells:
    every = cells  # how a column spells its dates is judged on all its rows
    for condition in conditions:
        cells = cells.keep(_mask(cells, every, condition, options))
    return cells


def may_match(condition: Condition, least: Any, greatest: Any) -> bool:
    """False only if no value in this range can meet the condition."""
    if type(least) is date:
        least, greatest = str(least), str(greatest)
    comparable = {"number": (int, float), "text": (str,), "flag": ()}[condition.kind]
    if {type(least), type(greatest)} - set(comparable) or not all(
        str(v).isascii() for v in condition.values
    ):
        return True
    if type(least) is float:  # it may have been a float32
        least, greatest = (
            least - _FLOAT32_ERROR * abs(least),
            greatest + _FLOAT32_ERROR * abs(greatest),
        )
    if condition.is_by_date and (
        condition.date_format or not (ISO_DATE.fullmatch(least) and ISO_DATE.fullmatch(greatest))
    ):
        return True  # they must be read to be compared, or refused
    if condition.lists_null or condition.operator == "not in":
        return True
    if condition.operator == "in":
        return any(not (value < least or value > greatest) for value in condition.values)
    nearest = least if condition.operator.startswith("<") else greatest
    return bool(_OPERATORS[condition.operator](nearest, condition.values[0]))


def _mask(
    cells: Cells, every: Cells, condition: Condition, options: ReadOptions
) -> pa.ChunkedArray:
    if condition.kind == "text" and roles.is_numeric(cells.table[condition.column].type):
        condition = _with_numbers(condition, cells.where)
    column, values = _operands(cells, every, condition, options)
    if condition.operator in _KERNELS:
        return pc.call_function(_KERNELS[condition.operator], [column, values[0]]).fill_null(False)
    listed = pc.is_in(column, values)
    if condition.operator == "not in":
        return pc.and_not(column.is_valid(), listed)
    return pc.or_(listed, column.is_null()) if condition.lists_null else listed


def _operands(
    cells: Cells, every: Cells, condition: Condition, options: ReadOptions
) -> tuple[pa.ChunkedArray, pa.Array]:
    """The column in the kind of the values that it is compared with."""
    name, values = condition.column, condition.values
    if condition.kind == "flag":
        return roles.flags(cells, name, options), pa.array(values)
    if condition.kind == "text":
        column = composed(roles.keys(cells, name, options).cast(pa.string()))
        texts = [unicodedata.normalize("NFC", str(value)) for value in values]
        if condition.operator in _OPERATORS and re.match(dates.OTHER, texts[0]):
            raise DataError(
                f"`filter` compares {name!r} with {texts[0]!r}. Write dates like 2026-01-31."
            )
        if condition.is_by_date:
            if pa.string() in (own.type for own in alternatives(every.table[name])):
                whole = roles.keys(every, name, options).cast(pa.string())
                subject = f"{cells.where}: column {name!r}"
                column = dates.as_iso(column, whole, condition.date_format, subject)
            column, texts = _as_dates(cells, condition, column, texts)
        return column, pa.array(texts, pa.string())
    if any(
        isinstance(value, int) and abs(value) >= roles.exact_up_to(pa.float64()) for value in values
    ):
        with suppress(pa.ArrowInvalid, OverflowError):
            return roles.keys(cells, name, options).cast(pa.int64()), pa.array(values, pa.int64())
    try:
        stored = [roles.as_stored(float(value), cells.table[name].type) for value in values]
        return roles.numbers(cells, name, options), pa.array(stored, pa.float64())
    except DataError as error:
        raise DataError(f"{error} To compare it as text, quote the value in `filter`.") from None


def _as_dates(
    cells: Cells, condition: Condition, column: pa.ChunkedArray, texts: list[str]
) -> tuple[pa.ChunkedArray, list[str]]:
    """Both as ISO text, which sorts by time. A timestamp is as the clock shows it in its own zone."""
    name = condition.column
    is_odd = pc.match_substring_regex(column, dates.NOT_ISO)
    if condition.operator in _OPERATORS:
        column = blank_out(column, MISSING)
        is_odd = pc.or_(is_odd, pc.invert(pc.match_substring_regex(column, ISO_DATE.pattern)))
    why = "is not a date like the others, and `filter` compares it with one. Set `date_format`."
    cells.refuse(name, column, is_odd, why)
    if zone := getattr(cells.table[name].type, "tz", None):
        moments = [(text, pd.Timestamp(text)) for text in texts]
        texts = [
            str(m.tz_convert(zone).tz_localize(None)) if m.tzinfo else text for text, m in moments
        ]

    def plain(text: Any) -> Any:
        for pattern, kept in _SHORTENINGS:
            text = pc.replace_substring_regex(text, pattern, kept)
        return text

    return plain(column), plain(pa.array(texts)).to_pylist()


def _with_numbers(condition: Condition, where: str) -> Condition:
    texts = list(map(str, condition.values))
    try:
        values = tuple(int(text) if text.lstrip("-").isdigit() else float(text) for text in texts)
    except ValueError:
        raise DataError(
            f"{where}: column {condition.column!r} holds numbers, but `filter` compares it with "
            f"{', '.join(map(repr, texts))}."
        ) from None
    return replace(condition, values=values)
