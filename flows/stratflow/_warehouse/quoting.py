"""Names and values as SQL text that means exactly them."""

import math
from datetime import date, datetime

from stratflow._errors import DataError
from stratflow._warehouse.dialects import TRUE_WORDS, spelling

Value = bool | int | float | str | date | None


def identifier(name: str, dialect: str) -> str:
    quote = spelling(dialect).quote
    if dialect == "bigquery":
        return quote + _checked(name).replace("\\", "\\\\").replace(quote, "\\" + quote) + quote
    return quote + _checked(name).replace(quote, quote * 2) + quote


def literal(value: Value, dialect: str) -> str:
    """A constant. A float is the very same float64 in the database; NaN is NULL."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "NULL"
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int):
        return str(value)
    if isinstance(value, float):
        if dialect == "sqlite":
            return _exact_product(float(value))
        # A bare 0.1 would be a DECIMAL, compared as such or rounded twice.
        return f"CAST('{float(value)!r}' AS {spelling(dialect).double})"
    if isinstance(value, date):
        if dialect == "sqlite":
            return f"'{value}'"
        if isinstance(value, datetime):
            kind = spelling(dialect).timestamp if value.tzinfo else "TIMESTAMP"
            return f"CAST('{value}' AS {kind})"
        return f"DATE '{value}'"
    return _text(_checked(value), dialect)


def is_flagged(column: str, dialect: str) -> str:
    """A test of a quoted column that holds booleans, 0 and 1 in any numeric type, or words."""
    word = f"RTRIM(LOWER(TRIM(CAST({column} AS {spelling(dialect).text}))), '.0')"
    return f"{word} IN ({', '.join(literal(true, dialect) for true in TRUE_WORDS)})"


def _text(text: str, dialect: str) -> str:
    if spelling(dialect).backslash_escapes:
        for plain, escaped in (("\\", "\\\\"), ("'", "\\'"), ("\n", "\\n"), ("\r", "\\r")):
            text = text.replace(plain, escaped)
        return f"'{text}'"
    text = text.replace("'", "''")
    if dialect == "postgresql" and "\\" in text:
        # This form reads the same whatever standard_conforming_strings is.
        return "E'" + text.replace("\\", "\\\\") + "'"
    return f"'{text}'"


def _exact_product(value: float) -> str:
    """An integer times powers of two, since SQLite may misround a decimal in its last place."""
    if math.isinf(value):
        return "9e999" if value > 0 else "-9e999"
    numerator, denominator = value.as_integer_ratio()
    power = 1 - denominator.bit_length()
    if abs(numerator) >= 2**63:
        power = numerator.bit_length() - 53
        numerator >>= power
    steps, rest = divmod(abs(power), 62)
    factors = [str(2**bits) for bits in [62] * steps + [rest] if bits]
    product = (" * " if power > 0 else " / ").join([f"CAST({numerator} AS REAL)", *factors])
    return f"({product})" if factors else product


def _checked(text: str) -> str:
    if "\0" in text:
        raise DataError(f"{text!r} holds a NUL character, which SQL cannot express. Remove it.")
    return text
