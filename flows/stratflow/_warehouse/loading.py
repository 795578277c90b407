"""Puts Arrow rows into a table without changing a value, whatever the table's column types.

ADBC's bulk load may copy bytes unchecked, so that the integer 7 lands in a float column as
3.5e-323. It is therefore used only on a table with exactly the rows' types. Any other table is
filled from such a one by the database's own casts, and the values are then read back.
"""

import json
import re
from collections.abc import Callable, Iterable
from typing import Any

import pyarrow as pa

from stratflow._errors import DataError
from stratflow._warehouse.catalog import Relation
from stratflow._warehouse.dialects import spelling
from stratflow._warehouse.quoting import identifier, literal

_STAGE = "stratflow_stage"
_TEXT = re.compile(r"^(?!.*\]$).*(CHAR|TEXT|CLOB|STRING|JSON)")
_DECIMAL = re.compile(r"NUMERIC|DECIMAL")


def prepare(table: Relation, schema: pa.Schema) -> None:
    """Create the table, or add the columns that it lacks."""
    dialect, existing = table.session.dialect, _column_types(table)
    table.session.touch(str(table))
    missing = [
        f"{identifier(field.name, dialect)} {_natural(field.type, dialect)[1]}"
        for field in schema
        if field.name.lower() not in existing
    ]
    if not existing:
        table.session.execute(f"CREATE TABLE {table} ({', '.join(missing)})")
        if table.session.words.needs_index:
            index = identifier(f"{table.name}_run_id", dialect)
            table.session.execute(f"CREATE INDEX IF NOT EXISTS {index} ON {table} (run_id)")
        return
    for column in missing:
        table.session.execute(f"ALTER TABLE {table} ADD COLUMN {column}")


def delete_run(table: Relation, run_id: str) -> None:
    table.session.touch(str(table))
    table.session.execute(f"DELETE FROM {table} WHERE {_of_run(table, run_id)}")


def frames_of(table: Relation, run_id: str) -> set[str]:
    frame = identifier("frame", table.session.dialect)
    query = f"SELECT DISTINCT {frame} FROM {table} WHERE {_of_run(table, run_id)}"
    return set(table.session.fetch(query).column(0).to_pylist())


def _of_run(table: Relation, run_id: str) -> str:
    dialect = table.session.dialect
    return f"{identifier('run_id', dialect)} = {literal(run_id, dialect)}"


def add_rows(table: Relation, run_id: str, schema: pa.Schema, rows: Iterable[pa.Table]) -> None:
    session, dialect, existing = table.session, table.session.dialect, _column_types(table)
    declared = {name: existing[name.lower()] for name in schema.names}
    sent = {
        field.name: _natural(
            pa.string() if _TEXT.match(declared[field.name].upper()) else field.type, dialect
        )
        for field in schema
    }
    arrow = pa.schema((name, kind) for name, (kind, _) in sent.items())
    differing = [name for name, (_, kind) in sent.items() if kind != declared[name].upper()]
    if not differing and list(existing) == schema.names:
        for chunk in rows:
            table.append(_encode(chunk, arrow))
        return

    if not session.words.stages:
        raise DataError(
            f"{table} has other columns or types than stratflow would give it, and in {dialect} such a "
            "table cannot be loaded safely. Rename it, or set `prefix`."
        )
    quoted = {name: identifier(name, dialect) for name in sent}
    stage = identifier(_STAGE, dialect)
    columns = ", ".join(f"{quoted[name]} {kind}" for name, (_, kind) in sent.items())
    session.execute(f"CREATE TEMPORARY TABLE {stage} ({columns})")
    for chunk in rows:
        session.append(_STAGE, _encode(chunk, arrow), temporary=True)
    values = dict(quoted)
    if not session.words.types_each_cell:  # else it converts by the column's affinity
        values |= {n: _cast(quoted[n], sent[n][1], declared[n], dialect) for n in differing}
    session.execute(
        f"INSERT INTO {table} ({', '.join(quoted.values())}) "
        f"SELECT {', '.join(values.values())} FROM {stage}"
    )
    for name in differing:
        if "JSON" in declared[name].upper():
            continue  # respelt, but with every digit
        back = _cast(quoted[name], declared[name], sent[name][1], dialect)
        lost = session.fetch(
            f"SELECT * FROM (SELECT {quoted[name]} FROM {stage} "
            f"EXCEPT SELECT {back} FROM {table} WHERE {_of_run(table, run_id)}) AS lost LIMIT 1"
        )
        if lost.num_rows:
            raise DataError(
                f"Column {name!r} of {table} is {declared[name]}, which cannot hold "
                f"{lost.column(0)[0].as_py()!r} exactly. Change it to "
                f"{_natural(schema.field(name).type, dialect)[1]}."
            )
    session.execute(f"DROP TABLE {stage}")


def _column_types(table: Relation) -> dict[str, str]:
    return {name.lower(): kind for name, kind in table.column_types().items()}


def _natural(kind: pa.DataType, dialect: str) -> tuple[pa.DataType, str]:
    """The Arrow type to send, and the SQL type that matches it exactly."""
    words = spelling(dialect)
    if pa.types.is_integer(kind):
        return pa.int64(), words.integer
    if pa.types.is_floating(kind):
        return pa.float64(), words.double
    if pa.types.is_boolean(kind):
        return kind, words.boolean
    if pa.types.is_timestamp(kind) and words.timestamp:
        return pa.timestamp("us", "UTC"), words.timestamp
    if _is_list(kind) and words.doubles and pa.types.is_floating(kind.value_type):
        return pa.list_(pa.float64()), words.doubles
    return pa.string(), words.text


def _is_list(kind: pa.DataType) -> bool:
    return bool(pa.types.is_list(kind) or pa.types.is_large_list(kind))


def _encode(rows: pa.Table, schema: pa.Schema) -> pa.Table:
    columns = []
    for field in schema:
        column = rows[field.name]
        write: Callable[[Any], str] | None = None
        if field.type == pa.string() and _is_list(column.type):
            write = _json
        elif field.type == pa.string() and pa.types.is_timestamp(column.type):
            write = _iso
        if write:
            column = pa.array([None if v is None else write(v) for v in column.to_pylist()])
        columns.append(column.cast(field.type))
    return pa.table(columns, schema=schema)


def _json(numbers: list[float]) -> str:
    """JSON has no infinity, but a number too large for a float reads as one."""
    return json.dumps(numbers).replace("Infinity", "1e999").replace("NaN", "null")


def _iso(moment: Any) -> str:
    return str(moment.isoformat(timespec="microseconds"))


def _cast(column: str, origin: str, target: str, dialect: str) -> str:
    kinds = f"{origin} {target}".upper()
    has_types = not spelling(dialect).types_each_cell
    if has_types and "BOOL" in kinds and not _TEXT.match(kinds):
        column = f"CAST({column} AS INTEGER)"  # the one number that PostgreSQL casts to boolean
    elif has_types and _DECIMAL.search(kinds) and "INT" not in kinds:
        # Direct casts between float and decimal keep 15 digits, or round twice.
        text = spelling(dialect).text + ("[]" if origin.endswith("]") else "")
        column = f"CAST({column} AS {text})"
    return f"CAST({column} AS {target})"
