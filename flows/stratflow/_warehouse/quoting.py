"""Names and values as SQL text that means exactly them."""

import math
import sys
from datetime import date, datetime

from sqlglot import exp

from stratflow._errors import DataError
from stratflow._warehouse.dialects import TRUE_WORDS, spelling

Value = bool | int | float | str | date | None
_INTEGER_BITS = 63  # of a signed BIGINT


def identifier(name: str, dialect: str) -> str:
    if escapes := spelling(dialect).backtick_escapes:
        return "`" + "".join(escapes.get(letter, letter) for letter in _checked(name)) + "`"
    return _sql(exp.to_identifier(_checked(name), quoted=True), dialect)


def _sql(expression: exp.Expr, dialect: str) -> str:
    return expression.sql(dialect=spelling(dialect).sqlglot)


def literal(value: Value, dialect: str) -> str:
    """A constant. A float is the very same float64 in the database; NaN is NULL."""
    words = spelling(dialect)
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "NULL"
    if isinstance(value, bool):
        return words.truths[value]
    if isinstance(value, int):
        return str(value)
    if isinstance(value, float):
        if not words.rounds_decimals_correctly:
            return _exact_product(float(value))
        # A bare 0.1 would be a DECIMAL, compared as such or rounded twice.
        return f"CAST('{float(value)!r}' AS {words.double})"
    if isinstance(value, date):
        if words.timestamp is None:
            return f"'{value}'"
        if isinstance(value, datetime):
            kind = words.timestamp if value.tzinfo else "TIMESTAMP"
            return f"CAST('{value}' AS {kind})"
        return _sql(exp.cast(exp.Literal.string(str(value)), "date"), dialect)
    return _text(_checked(value), dialect)


def is_flagged(column: str, dialect: str) -> str:
    """A test of a quoted column that holds booleans, 0 and 1 in any numeric type, or words."""
    word = f"LOWER(TRIM(CAST({column} AS {spelling(dialect).text})))"
    is_one = f"{word} LIKE '1.%' AND REPLACE({word}, '0', '') = '1.'"
    return f"({word} IN ({', '.join(literal(true, dialect) for true in TRUE_WORDS)}) OR {is_one})"


def _text(text: str, dialect: str) -> str:
    words = spelling(dialect)
    if words.escaped_text and "\\" in text:
        return words.escaped_text.format("'" + text.replace("'", "''").replace("\\", "\\\\") + "'")
    return words.exact_text.format(_sql(exp.Literal.string(text), dialect))


def _exact_product(value: float) -> str:
    """An integer times powers of two, since SQLite may misround a decimal in its last place."""
    if math.isinf(value):
        return "9e999" if value > 0 else "-9e999"
    numerator, denominator = value.as_integer_ratio()
    power = 1 - denominator.bit_length()
    if abs(numerator) >= 2**_INTEGER_BITS:
        power = numerator.bit_length() - sys.float_info.mant_dig
        numerator >>= power
    most = _INTEGER_BITS - 1  # the highest power of two that is still an integer
    steps, rest = divmod(abs(power), most)
    factors = [str(2**bits) for bits in [most] * steps + [rest] if bits]
    product = (" * " if power > 0 else " / ").join([f"CAST({numerator} AS REAL)", *factors])
    return f"({product})" if factors else product


def _checked(text: str) -> str:
    if "\0" in text:
        raise DataError(f"{text!r} holds a NUL character, which SQL cannot express. Remove it.")
    return text
