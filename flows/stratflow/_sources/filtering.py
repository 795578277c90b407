"""The filter, applied to rows in memory and to the value ranges of rows not yet read."""

import operator
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from stratflow._errors import DataError
from stratflow._sources import roles
from stratflow._sources.cells import Cells
from stratflow._sources.conditions import Condition
from stratflow._sources.settings import ReadOptions

_KERNELS = {"<": "less", "<=": "less_equal", ">": "greater", ">=": "greater_equal"}
_OPERATORS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def filtered(cells: Cells, conditions: Iterable[Condition], options: ReadOptions) -> Cells:
    for condition in conditions:
        cells = cells.keep(_mask(cells, condition, options))
    return cells


def may_match(condition: Condition, least: Any, greatest: Any) -> bool:
    """False only if no value in this range can meet the condition."""
    if type(least) is date:
        least, greatest = str(least), str(greatest)
    comparable = {"number": (int, float), "text": (str,), "flag": ()}[condition.kind]
    if type(least) not in comparable or condition.lists_null or condition.operator == "not in":
        return True
    if condition.operator == "in":
        return any(not (value < least or value > greatest) for value in condition.values)
    nearest = least if condition.operator.startswith("<") else greatest
    return bool(_OPERATORS[condition.operator](nearest, condition.values[0]))


def _mask(cells: Cells, condition: Condition, options: ReadOptions) -> pa.ChunkedArray:
    if condition.kind == "text" and roles.is_numeric(cells.table[condition.column].type):
        condition = _with_numbers(condition, cells.where)
    column, values = _operands(cells, condition, options)
    if condition.operator in _KERNELS:
        return pc.call_function(_KERNELS[condition.operator], [column, values[0]]).fill_null(False)
    listed = pc.is_in(column, values)
    if condition.operator == "not in":
        return pc.and_not(column.is_valid(), listed)
    return pc.or_(listed, column.is_null()) if condition.lists_null else listed


def _operands(
    cells: Cells, condition: Condition, options: ReadOptions
) -> tuple[pa.ChunkedArray, pa.Array]:
    """The column in the kind of the values that it is compared with."""
    name, values = condition.column, condition.values
    if condition.kind == "flag":
        return roles.flags(cells, name, options), pa.array(values)
    if condition.kind == "text":
        column = roles.keys(cells, name, options).cast(pa.string())
        return column, pa.array(values, pa.string())
    if any(isinstance(value, int) and abs(value) >= 2**53 for value in values):
        with suppress(pa.ArrowInvalid, OverflowError):
            return roles.keys(cells, name, options).cast(pa.int64()), pa.array(values, pa.int64())
    try:
        return roles.numbers(cells, name, options), pa.array(map(float, values), pa.float64())
    except DataError as error:
        raise DataError(f"{error} To compare it as text, quote the value in `filter`.") from None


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
