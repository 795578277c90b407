"""A table or query as a source. The database picks the columns and applies the filter."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import pyarrow as pa

from stratflow._errors import DataError
from stratflow._sources.cells import Cells, in_batches, mixed, plain_type
from stratflow._sources.interface import Columns, Part
from stratflow._sources.request import Request
from stratflow._sources.roles import conform, joined, result_schema
from stratflow._sources.settings import Database
from stratflow._sources.sql_filter import may_be_text, odd_dates, postgres_type, where_clause
from stratflow._sources.totals import Totals
from stratflow._warehouse.connection import Transaction, connect
from stratflow._warehouse.quoting import identifier

_NAME_PART = r'"(?:[^"]|"")+"|[^."]+'
_NO_ROWS = " WHERE 1 = 0"  # not every dialect has LIMIT
_SQLITE_TYPES = {"integer": "0", "real": "0.0", "text": "''"}


@dataclass(frozen=True)
class DatabaseSource:
    """The source, and its only part."""

    database: Database
    request: Request
    rows: None = None
    estimated_rows: int = 0

    def __post_init__(self) -> None:
        self.request.refuse_options_except((), "a database")

    def fingerprint(self) -> None:
        return None

    def column_names(self) -> list[str]:
        with connect(self.database, writable=False) as session:
            return list(_describe(session, _relation(self.database, session.dialect))[1].names)

    def check(self) -> None:
        list(self._batches(with_rows=False))

    def numeric_keys(self) -> None:
        return None

    def parts(self) -> list[Part]:
        return [self]

    def read(self) -> pa.Table:
        return joined(list(self.batches()))

    def batches(self) -> Iterator[pa.Table]:
        """Of one statement, and so of one snapshot."""
        first, totals = 1, Totals(self.request)
        for table in self._batches(with_rows=True):
            cells = Cells(table, self._where, range(first, first + len(table)))
            converted = conform(cells, self.request, result_schema(self.request, [table.schema]))
            totals.add(cells, cells, converted)
            yield converted
            first += len(table)
        totals.check()

    @property
    def _where(self) -> str:
        return f"Table {self.database.table}" if self.database.table else "The query"

    def _batches(self, with_rows: bool) -> Iterator[pa.Table]:
        request = self.request
        with connect(self.database, writable=False) as session:
            dialect = session.dialect
            session.touch(self.database.table or "a table of the query")
            relation, stored = _describe(session, _relation(self.database, dialect))
            fields = {n: stored[i] for n, i in request.locate(stored.names, self._where).items()}
            if not any(may_be_text(fields[name], dialect) for name in request.columns.numbers):
                request.refuse_number_marks(self._where)
            for column, query in odd_dates(request, fields, relation, dialect):
                with session.streamed(query) as reader:
                    if odd := next(filter(len, reader), None):
                        raise DataError(
                            f"{self._where}: {odd[0][0].as_py()!r} in column {column!r} is not a date "
                            "like 2026-01-31, and `filter` compares it with one. Convert it in `query`."
                        )
            where = where_clause(request, fields, dialect)
            rest = f"FROM {relation}{where}"
            if not with_rows:
                rest += " AND 1 = 0" if where else _NO_ROWS
            wanted = {name: fields[name] for name in request.columns.names}
            if session.words.types_each_cell:
                yield from _fetch_by_cell_type(session, wanted, rest)
            else:
                yield from _fetch(session, wanted, rest, request.columns)


def _relation(database: Database, dialect: str) -> str:
    if database.table is None:
        query = re.sub(r";[\s;]*(--[^\n']*\s*)*$", "", database.query or "")
        return f"(\n{query}\n) AS frame"
    names = [database.table]
    if re.fullmatch(rf"({_NAME_PART})(\.({_NAME_PART}))*", database.table):
        names = [
            part[1:-1].replace('""', '"') if part.startswith('"') else part
            for part in re.findall(_NAME_PART, database.table)
        ]
    return ".".join(identifier(name, dialect) for name in names)


def _describe(session: Transaction, relation: str) -> tuple[str, pa.Schema]:
    """The relation and its schema, with PostgreSQL's MONEY, which would come in cents, cast."""
    stored = session.fetch(f"SELECT * FROM {relation}{_NO_ROWS}").schema
    if "money" not in map(postgres_type, stored):
        return relation, stored
    names = [identifier(name, session.dialect) for name in stored.names]
    columns = [
        f"CAST({name} AS NUMERIC) AS {name}" if postgres_type(field) == "money" else name
        for name, field in zip(names, stored, strict=True)
    ]
    return _describe(session, f"(SELECT {', '.join(columns)} FROM {relation}) AS frame")


def _fetch(
    session: Transaction, fields: dict[str, pa.Field], rest: str, roles: Columns
) -> Iterator[pa.Table]:
    columns = []
    for index, (name, field) in enumerate(fields.items()):
        column = identifier(field.name, session.dialect)
        if postgres_type(field) == "numeric":
            if name in roles.numbers and name not in roles.keys:
                column = f"CAST({column} AS DOUBLE PRECISION)"
            else:
                column = f"CAST(trim_scale(NULLIF({column}, 'NaN')) AS TEXT)"
        elif plain_type(getattr(field.type, "storage_type", field.type)) == pa.string():
            column = session.words.as_key.format(column)
        columns.append(f"{column} AS c{index}")
    with session.streamed(f"SELECT {', '.join(columns)} {rest}") as reader:
        for table, _ in in_batches(reader, reader.schema):
            yield table.rename_columns(list(fields))


def _fetch_by_cell_type(
    session: Transaction, fields: dict[str, pa.Field], rest: str
) -> Iterator[pa.Table]:
    """SQLite types each cell, but its driver guesses a column's type from the first rows.

    So every column is asked for once for each type, under a first row that fixes the guess.
    """
    split = [
        f"CASE WHEN typeof({column}) IN ('{kind}'{other}) THEN CAST({column} AS {kind}) END"
        for column in (identifier(field.name, session.dialect) for field in fields.values())
        for kind, other in zip(_SQLITE_TYPES, ("", "", ", 'blob'"), strict=True)
    ]
    first = [f"{value} AS c{i}" for i, value in enumerate([*_SQLITE_TYPES.values()] * len(fields))]
    rows = f"SELECT * FROM (SELECT {', '.join(split)} {rest})"
    with session.streamed(f"SELECT {', '.join(first)} UNION ALL {rows}") as reader:
        for table, numbers in in_batches(reader, reader.schema):
            arrays = [
                column.combine_chunks() for column in table.slice(int(numbers.start == 1)).columns
            ]
            each = len(_SQLITE_TYPES)
            yield pa.table(
                {name: mixed(arrays[each * i : each * (i + 1)]) for i, name in enumerate(fields)}
            )
