"""Names and values as SQL text that means exactly them."""

import math
from datetime import date, datetime

from sqlglot import exp

from stratflow._errors import DataError
from stratflow._warehouse.dialects import TRUE_WORDS, spelling

Value = bool | int | float | str | date | None


def identifier(name: str, dialect: str) -> str:
    if dialect == "sqlite":  # in double quotes, a name that does not exist would be taken as text
        return "`" + _checked(name).replace("`", "``") + "`"
    if dialect == "bigquery":  # which has backslash escapes in names too
        return "`" + _checked(name).replace("\\", "\\\\").replace("`", "\\`") + "`"
    return _sql(exp.to_identifier(_checked(name), quoted=True), dialect)


def _sql(expression: exp.Expr, dialect: str) -> str:
    return expression.sql(dialect=spelling(dialect).sqlglot)


def literal(value: Value, dialect: str) -> str:
    """A constant. A float is the very same float64 in the database; NaN is NULL."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "NULL"
    if isinstance(value, bool):
        return str(int(value)) if dialect == "sqlserver" else str(value).upper()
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
        return _sql(exp.cast(exp.Literal.string(str(value)), "date"), dialect)
    return _text(_checked(value), dialect)


def is_flagged(column: str, dialect: str) -> str:
    """A test of a quoted column that holds booleans, 0 and 1 in any numeric type, or words."""
    word = f"LOWER(TRIM(CAST({column} AS {spelling(dialect).text})))"
    is_one = f"{word} LIKE '1.%' AND REPLACE({word}, '0', '') = '1.'"
    return f"({word} IN ({', '.join(literal(true, dialect) for true in TRUE_WORDS)}) OR {is_one})"


def _text(text: str, dialect: str) -> str:
    if dialect == "postgresql" and "\\" in text:
        # This form reads the same whatever standard_conforming_strings is.
        return "E'" + text.replace("'", "''").replace("\\", "\\\\") + "'"
    constant = _sql(exp.Literal.string(text), dialect)
    # These two would otherwise lose letters, or take "N" and "n" for one key.
    if dialect == "sqlserver":
        return f"N{constant} COLLATE Latin1_General_100_BIN2"
    return f"_utf8mb4{constant} COLLATE utf8mb4_bin" if dialect == "mysql" else constant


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
