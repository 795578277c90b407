"""The filter as a WHERE clause, which keeps the rows that it would keep in a file."""

from collections.abc import Iterator, Mapping

import pyarrow as pa

from stratflow._sources.cells import plain_type
from stratflow._sources.conditions import ORDERINGS, Condition, Value
from stratflow._sources.numerals import MISSING, numbers_among
from stratflow._sources.request import Request
from stratflow._sources.roles import as_stored, is_numeric
from stratflow._warehouse.dialects import spelling
from stratflow._warehouse.quoting import identifier, is_flagged, literal

_DATE_SHAPES = [f"%_{mark}{month}{mark}__%" for mark in "./-" for month in ("_", "__")]


def where_clause(request: Request, fields: Mapping[str, pa.Field], dialect: str) -> str:
    codes = request.options.codes
    tests = [_test(t, fields[t.column], codes(t.column), dialect) for t in request.conditions]
    return f" WHERE {' AND '.join(tests)}" if tests else ""


def odd_dates(
    request: Request, fields: Mapping[str, pa.Field], relation: str, dialect: str
) -> Iterator[tuple[str, str]]:
    """Each text column that is compared with a date, and a query for its values that are not ISO.

    The database would compare those letter by letter. Rows that other conditions drop do not count.
    """
    codes = request.options.codes
    dated = [t for t in request.conditions if _compares_text_dates(t, fields[t.column], dialect)]
    others = [t for t in request.conditions if t not in dated]
    for name in dict.fromkeys(t.column for t in dated):
        text = f"CAST({identifier(fields[name].name, dialect)} AS {spelling(dialect).text})"
        tests = [f"{text} NOT LIKE '____-__-__%'"]
        if any(t.column == name and t.operator in ORDERINGS for t in dated):
            tests.append(f"{text} NOT IN ({_listed(MISSING + codes(name), dialect)})")
        else:  # a word is plainly not that date, but a date in another spelling may be
            tests.append(" OR ".join(f"{text} LIKE '{shape}'" for shape in _DATE_SHAPES))
        tests += [_test(t, fields[t.column], codes(t.column), dialect) for t in others]
        where = " AND ".join(f"({test})" for test in tests)
        yield name, f"SELECT MIN({text}) FROM {relation} WHERE {where} HAVING COUNT(*) > 0"


def _compares_text_dates(condition: Condition, field: pa.Field, dialect: str) -> bool:
    """With "in", another spelling shows in an empty frame, and is not worth a scan of the table."""
    return condition.is_by_date and condition.operator != "in" and may_be_text(field, dialect)


def postgres_type(field: pa.Field) -> str:
    """The Arrow type does not tell all: NUMERIC, for one, is handed over as text."""
    notes = field.metadata or {}
    return str(notes.get(b"POSTGRESQL:type", notes.get(b"ADBC:postgresql:typname", b"")).decode())


def may_be_text(field: pa.Field, dialect: str) -> bool:
    is_text = plain_type(field.type) == pa.string() and postgres_type(field) != "numeric"
    return spelling(dialect).types_each_cell or is_text


def _test(condition: Condition, field: pa.Field, codes: tuple[str, ...], dialect: str) -> str:
    words, column = spelling(dialect), identifier(field.name, dialect)
    operand, values = column, condition.values
    holds_numbers = not words.types_each_cell and (
        is_numeric(field.type) or postgres_type(field) == "numeric"
    )
    as_number = holds_numbers or condition.kind == "number"
    missing = [words.missing.format(column) if as_number else f"{column} IS NULL"]
    if condition.operator in ORDERINGS and _compares_text_dates(condition, field, dialect):
        codes += MISSING  # or 'NA' would come after every date
    if codes and not holds_numbers:
        missing.append(f"CAST({column} AS {words.text}) IN ({_listed(codes, dialect)})")
    if (as_number or words.types_each_cell) and (numeric_codes := numbers_among(codes)):
        number = words.number.format(column) if as_number else column
        missing.append(f"{number} IN ({_listed(numeric_codes, dialect)})")
    present = f"NOT ({' OR '.join(missing)})"

    if condition.kind == "flag":
        operand = f"CASE WHEN {present} AND {is_flagged(column, dialect)} THEN 1 ELSE 0 END"
        present, values = "1 = 1", tuple(map(int, values))
    elif condition.kind == "number":
        values = tuple(as_stored(v, field.type) if isinstance(v, float) else v for v in values)
        # An integer is compared with the bare column, so that indexes and partitions serve.
        is_whole = all(isinstance(value, int) for value in values)
        if is_whole and words.types_each_cell:
            operand = f"CAST({column} AS NUMERIC)"
        elif not (is_whole and holds_numbers):
            operand = words.number.format(column)
    if condition.operator in ORDERINGS:
        test = f"{operand} {condition.operator} {literal(values[0], dialect)}"
    elif values:
        test = f"{operand} {condition.operator.upper()} ({_listed(values, dialect)})"
    else:
        test = "1 = 0" if condition.operator == "in" else "1 = 1"
    if condition.lists_null and condition.operator == "in":
        return f"(NOT ({present}) OR {test})"
    return f"({present} AND {test})"


def _listed(values: tuple[Value, ...], dialect: str) -> str:
    return ", ".join(literal(value, dialect) for value in values)
