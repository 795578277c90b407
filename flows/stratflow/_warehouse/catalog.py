"""Schemas, tables and views in a warehouse."""

from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from stratflow._errors import ConfigError
from stratflow._warehouse.connection import Transaction
from stratflow._warehouse.dialects import spelling
from stratflow._warehouse.quoting import identifier, literal


@dataclass(frozen=True)
class Relation:
    """A table or view in the schema that `enter_schema` gave."""

    session: Transaction
    schema: str | None
    name: str

    def __str__(self) -> str:
        # In DuckDB, schema.table is ambiguous if the file has the schema's name.
        schema = None if self.session.dialect == "duckdb" else self.schema
        names = filter(None, (schema, self.name))
        return ".".join(identifier(name, self.session.dialect) for name in names)

    def append(self, rows: pa.Table) -> None:
        place = {"db_schema_name": self.schema} if self.schema else {}
        if self.schema and self.session.dialect == "duckdb":
            place["catalog_name"] = _value(self.session, "current_database()")
        self.session.append(self.name, rows, **place)

    def column_types(self) -> dict[str, str]:
        """Each column's declared type, in order. Empty if the relation does not exist."""
        dialect = self.session.dialect
        name = literal(self.name, dialect)
        if dialect == "postgresql":
            query = (
                "SELECT attname::text, format_type(atttypid, atttypmod) FROM pg_attribute "
                f"WHERE attrelid = to_regclass({literal(str(self), dialect)}) "
                "AND attnum > 0 AND NOT attisdropped ORDER BY attnum"
            )
        elif dialect == "sqlite":
            query = f"SELECT name, type FROM pragma_table_info({name})"
        elif dialect == "bigquery":
            query = (
                f"SELECT column_name, data_type FROM {identifier(str(self.schema), dialect)}"
                f".INFORMATION_SCHEMA.COLUMNS WHERE table_name = {name} ORDER BY ordinal_position"
            )
        else:
            schema = literal(self.schema, dialect) if self.schema else "current_schema()"
            query = (
                "SELECT column_name, data_type FROM information_schema.columns "
                f"WHERE {_is(dialect, 'table_schema', schema)} "
                f"AND {_is(dialect, 'table_name', name)} ORDER BY ordinal_position"
            )
        names, types = self.session.fetch(query).columns
        ours = (spelling(dialect).reported.get(kind, kind) for kind in types.to_pylist())
        return dict(zip(names.to_pylist(), ours, strict=True))


def enter_schema(session: Transaction, schema: str | None) -> str | None:
    """The schema to write to, created if it is missing. None is the connection's own."""
    dialect = session.dialect
    if dialect == "bigquery":
        if schema is None:
            raise ConfigError("BigQuery needs `schema`: the dataset to publish to.")
        session.execute(f"CREATE SCHEMA IF NOT EXISTS {identifier(schema, dialect)}")
        return schema
    if schema is None:
        # A bulk load goes to the first schema on PostgreSQL's search path, so all else must too.
        return _value(session, "current_schema()::text") if dialect == "postgresql" else None
    if dialect == "sqlite":
        raise ConfigError("`schema` does not apply to SQLite. Use `prefix`.")
    test = _is(dialect, "schema_name", literal(schema, dialect))
    if not session.fetch(f"SELECT 1 FROM information_schema.schemata WHERE {test}").num_rows:
        session.execute(f"CREATE SCHEMA {identifier(schema, dialect)}")
    if dialect == "duckdb":
        catalog = _value(session, "current_database()")
        session.execute(f"USE {identifier(catalog, dialect)}.{identifier(schema, dialect)}")
    return schema


def _value(session: Transaction, expression: str) -> Any:
    return session.fetch(f"SELECT {expression}").column(0)[0].as_py()


def _is(dialect: str, column: str, name: str) -> str:
    """DuckDB ignores the case of names, even in quotes."""
    return f"lower({column}) = lower({name})" if dialect == "duckdb" else f"{column} = {name}"
