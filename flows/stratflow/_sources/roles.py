"""Stored values as numbers, keys or flags, alike from every kind of source."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stratflow._errors import DataError
from stratflow._sources.cells import Cells, alternatives, plain_type
from stratflow._sources.notes import note
from stratflow._sources.numerals import MISSING, blank_out, numbers_among, parse_numbers
from stratflow._sources.request import Request
from stratflow._sources.settings import ReadOptions
from stratflow._warehouse.dialects import FALSE_WORDS, TRUE_WORDS

_Converter = Callable[[pa.ChunkedArray, str, Cells, ReadOptions], pa.ChunkedArray]


def result_schema(request: Request, stored: list[pa.Schema | None]) -> pa.Schema:
    """The schema of every part. A key keeps a type of its own only if all files agree on it."""
    columns = request.columns
    types = dict.fromkeys(columns.flags, pa.bool_()) | dict.fromkeys(columns.numbers, pa.float64())
    for name in columns.keys:
        found = {
            _key_type(schema.field(name).type) if schema and name in schema.names else pa.string()
            for schema in stored
        }
        types[name] = found.pop() if len(found) == 1 else pa.string()
    return pa.schema((name, types[name]) for name in columns.names)


def conform(cells: Cells, request: Request, schema: pa.Schema) -> pa.Table:
    columns, options = request.columns, request.options
    arrays = []
    for name in schema.names:
        if name in columns.keys and name in columns.numbers:
            arrays.append(_numeric_keys(cells, name, options))
        elif name in columns.keys:
            arrays.append(keys(cells, name, options))
        elif name in columns.numbers:
            arrays.append(numbers(cells, name, options))
        else:
            arrays.append(flags(cells, name, options))
    return pa.table(arrays, names=schema.names).cast(schema)


def numbers(cells: Cells, name: str, options: ReadOptions) -> pa.ChunkedArray:
    found = _convert(_numbers, cells, name, options)
    values = found[0] if len(found) == 1 else pc.coalesce(*found)
    missing = pc.is_nan(values)
    for code in numbers_among(options.codes(name)):
        missing = pc.or_(missing, pc.equal(values, as_stored(code, cells.table[name].type)))
    return pc.if_else(missing, None, values) if pc.any(missing).as_py() else values


def as_stored(number: float, kind: pa.DataType) -> float:
    """What a column of this type would hold for it: 47.11 is another number as a float32."""
    with np.errstate(over="ignore"):
        return float(np.float32(number)) if plain_type(kind) == pa.float32() else number


def exact_up_to(kind: pa.DataType) -> float:
    """A floating-point type holds every whole number this far."""
    return float(2 ** (np.finfo(kind.to_pandas_dtype()).nmant + 1))


def common_schema(schemas: Sequence[pa.Schema]) -> pa.Schema:
    """Where a key's type differs between batches, it is text."""
    types = {name: {own.field(name).type for own in schemas} for name in schemas[0].names}
    return pa.schema(
        (name, own.pop() if len(own) == 1 else pa.string()) for name, own in types.items()
    )


def joined(tables: Sequence[pa.Table]) -> pa.Table:
    schema = common_schema([table.schema for table in tables])
    return pa.concat_tables(table.cast(schema) for table in tables)


def keys(cells: Cells, name: str, options: ReadOptions) -> pa.ChunkedArray:
    """Only `na_values` makes text missing here: NA may be Namibia."""
    found = _convert(_keys, cells, name, options)
    values = found[0] if len(found) == 1 else pc.coalesce(*(f.cast(pa.string()) for f in found))
    if not options.codes(name):
        return values
    blanked = blank_out(values.cast(pa.string()), options.codes(name)).cast(values.type)
    if blanked.null_count > values.null_count and not isinstance(options.na_values, dict):
        note(
            f"na_values has made some keys in column {name!r} missing. If it is meant for other "
            "columns, give it by column: na_values: {COLUMN: [...]}."
        )
    return blanked


def flags(cells: Cells, name: str, options: ReadOptions) -> pa.ChunkedArray:
    return pc.coalesce(*_convert(_flags, cells, name, options), False)


def is_numeric(kind: pa.DataType) -> bool:
    kind = plain_type(kind)
    return bool(
        pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    )


def looks_numeric(key: pa.ChunkedArray) -> bool:
    """Whether every value is written as a number. One with a leading zero is a code."""
    if key.type != pa.string():
        return is_numeric(key.type)
    text = blank_out(pc.utf8_trim_whitespace(key), MISSING)
    number = pc.match_substring_regex(text, r"^[+-]?[\d.,][\d.,' ]*([eE][+-]?\d+)?$")
    code = pc.match_substring_regex(text, r"^0\d")
    return bool(pc.all(pc.and_not(number, code), min_count=0).as_py())


def _convert(
    converter: _Converter, cells: Cells, name: str, options: ReadOptions
) -> list[pa.ChunkedArray]:
    stored = cells.table[name]
    try:
        return [converter(values, name, cells, options) for values in alternatives(stored)]
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid) as error:
        raise DataError(
            f"{cells.where}: column {name!r} has the type {stored.type}, which cannot be read "
            f"here ({error}). Store it as numbers or as text."
        ) from None


def _numbers(
    values: pa.ChunkedArray, name: str, cells: Cells, options: ReadOptions
) -> pa.ChunkedArray:
    if pa.types.is_decimal(values.type):
        # Arrow's direct cast from decimal is not correctly rounded; its parser is.
        return values.cast(pa.string()).cast(pa.float64())
    if is_numeric(values.type) or pa.types.is_boolean(values.type):
        return values.cast(pa.float64(), safe=False)
    return parse_numbers(values.cast(pa.string()), name, cells, options)


def _key_type(stored: pa.DataType) -> pa.DataType:
    kind = plain_type(stored)
    if pa.types.is_integer(kind) and kind != pa.uint64():
        return pa.int64()
    if pa.types.is_date(kind):
        return pa.date32()
    return kind if pa.types.is_boolean(kind) else pa.string()


def _keys(
    values: pa.ChunkedArray, name: str, cells: Cells, options: ReadOptions
) -> pa.ChunkedArray:
    kind = values.type
    if pa.types.is_floating(kind):
        values = pc.if_else(pc.is_nan(values), None, values)
        too_long = pc.greater(pc.abs(values), exact_up_to(kind))
        why = "is a floating-point number too long to keep its digits. Store the column as text."
        cells.refuse(name, values, too_long, why)
        whole = pc.floor(values)
        as_integer = whole.cast(pa.int64(), safe=False).cast(pa.string())
        return pc.if_else(pc.equal(whole, values), as_integer, values.cast(pa.string()))
    if pa.types.is_decimal(kind):
        text = pc.replace_substring_regex(values.cast(pa.string()), r"^0E-\d+$", "0")
        return _without_zero_fraction(text)
    if pa.types.is_timestamp(kind):
        text = _without_zero_fraction(pc.local_timestamp(values).cast(pa.string()))
        return pc.replace_substring_regex(text, " 00:00:00$", "")
    return values.cast(_key_type(kind))


def _without_zero_fraction(text: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.replace_substring_regex(text, r"\.0+$|(\.\d*[1-9])0+$", r"\1")


def _numeric_keys(cells: Cells, name: str, options: ReadOptions) -> pa.ChunkedArray:
    """Keys that cast to the column's numbers, whatever marks those were written with."""
    values = numbers(cells, name, options)
    with suppress(pa.ArrowInvalid, DataError):
        written = keys(cells, name, options)
        if written.cast(pa.float64(), safe=False).equals(values):
            return written
    return values.cast(pa.string())


def _flags(
    values: pa.ChunkedArray, name: str, cells: Cells, options: ReadOptions
) -> pa.ChunkedArray:
    if pa.types.is_boolean(values.type):
        return values
    text = pc.utf8_trim_whitespace(_keys(values, name, cells, options).cast(pa.string()))
    text = blank_out(text, MISSING + options.codes(name))
    words = pc.replace_substring_regex(pc.utf8_lower(text), r"^([01])[.,]0+$", r"\1")
    known = pc.is_in(words, pa.array([*TRUE_WORDS, *FALSE_WORDS, None]))
    cells.refuse(name, text, pc.invert(known), "is not one of true/false, yes/no and 1/0.")
    return pc.if_else(words.is_valid(), pc.is_in(words, pa.array(TRUE_WORDS)), None)
