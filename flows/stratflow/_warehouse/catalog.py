"""Schemas, tables and views in a warehouse."""

from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from stratflow._errors import ConfigError
from stratflow._warehouse.connection import Transaction
from stratflow._warehouse.quoting import identifier, literal


@dataclass(frozen=True)
class Relation:
    """A table or view in the schema that `enter_schema` gave."""

    session: Transaction
    schema: str | None
    name: str

    def __str__(self) -> str:
        schema = None if self.session.words.catalog else self.schema
        names = filter(None, (schema, self.name))
        return ".".join(identifier(name, self.session.dialect) for name in names)

    def append(self, rows: pa.Table) -> None:
        place = {"db_schema_name": self.schema} if self.schema else {}
        if self.schema and (catalog := self.session.words.catalog):
            place["catalog_name"] = _value(self.session, catalog)
        self.session.append(self.name, rows, **place)

    def column_types(self) -> dict[str, str]:
        """Each column's declared type, in order. Empty if the relation does not exist."""
        dialect, words = self.session.dialect, self.session.words
        query = words.columns.format(
            schema=literal(self.schema, dialect) if self.schema else "current_schema()",
            name=literal(self.name, dialect),
            relation=literal(str(self), dialect),
        )
        names, types = self.session.fetch(query).columns
        ours = (words.reported.get(kind, kind) for kind in types.to_pylist())
        return dict(zip(names.to_pylist(), ours, strict=True))


def enter_schema(session: Transaction, schema: str | None) -> str | None:
    """The schema to write to, created if it is missing. None is the connection's own."""
    dialect, words = session.dialect, session.words
    if schema is None:
        return _value(session, words.default_schema) if words.default_schema else None
    if words.find_schema is None:
        raise ConfigError(f"`schema` does not apply to {dialect}. Use `prefix`.")
    if not session.fetch(words.find_schema.format(schema=literal(schema, dialect))).num_rows:
        session.execute(f"CREATE SCHEMA {identifier(schema, dialect)}")
    if words.catalog:
        catalog = _value(session, words.catalog)
        session.execute(f"USE {identifier(catalog, dialect)}.{identifier(schema, dialect)}")
    return schema


def _value(session: Transaction, query: str) -> Any:
    return session.fetch(query).column(0)[0].as_py()
