"""What a warehouse already holds."""

from dataclasses import dataclass

from stratflow._warehouse.connection import Session
from stratflow._warehouse.quoting import identifier, literal


@dataclass(frozen=True)
class Relation:
    """A table or view."""

    session: Session
    schema: str | None
    name: str

    def __str__(self) -> str:
        names = filter(None, (self.schema, self.name))
        return ".".join(identifier(name, self.session.dialect) for name in names)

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
        else:
            schema = literal(self.schema, dialect) if self.schema else "current_schema()"
            query = (
                "SELECT column_name, data_type FROM information_schema.columns "
                f"WHERE {_is(dialect, 'table_schema', schema)} "
                f"AND {_is(dialect, 'table_name', name)} ORDER BY ordinal_position"
            )
        names, types = self.session.fetch(query).columns
        return dict(zip(names.to_pylist(), types.to_pylist(), strict=True))


def has_schema(session: Session, schema: str) -> bool:
    test = _is(session.dialect, "schema_name", literal(schema, session.dialect))
    return bool(session.fetch(f"SELECT 1 FROM information_schema.schemata WHERE {test}").num_rows)


def _is(dialect: str, column: str, name: str) -> str:
    """DuckDB ignores the case of names, even in quotes."""
    return f"lower({column}) = lower({name})" if dialect == "duckdb" else f"{column} = {name}"
