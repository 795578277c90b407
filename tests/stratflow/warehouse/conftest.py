import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import duckdb
import pytest

from servers.postgres import Postgres, postgres


@dataclass
class Warehouse:
    """An empty database named by $WAREHOUSE, reached without the code under test."""

    dialect: str
    path: Path
    server: Postgres | None

    @property
    def uri(self):
        return self.server.uri if self.server else f"{self.dialect}:///{self.path}"

    def execute(self, script):
        if self.server:
            self.server.execute(script)
        elif self.dialect == "sqlite":
            with closing(sqlite3.connect(self.path)) as connection:
                connection.executescript(script)
        else:
            self.rows(script)

    def rows(self, query):
        if self.server:
            columns = [column.to_pylist() for column in self.server.query(query).columns]
            return list(zip(*columns, strict=True))
        module = sqlite3 if self.dialect == "sqlite" else duckdb
        with closing(module.connect(self.path)) as connection:
            return connection.execute(query).fetchall()

    def insert(self, table, rows):
        """SQLite takes Python's values; the others parse their text."""
        if self.dialect == "sqlite":
            with closing(sqlite3.connect(self.path)) as connection, connection:
                marks = ", ".join("?" * len(rows[0]))
                connection.executemany(f"INSERT INTO {table} VALUES ({marks})", rows)
            return

        def text(value):
            return "NULL" if value is None else "'" + str(value).replace("'", "''") + "'"

        values = ", ".join(f"({', '.join(map(text, row))})" for row in rows)
        self.execute(f"INSERT INTO {table} VALUES {values}")

    def tables(self):
        query = "SELECT table_name FROM information_schema.tables WHERE table_schema = "
        query += "current_schema()"
        if self.dialect == "sqlite":
            query = "SELECT name FROM sqlite_master"
        return sorted(name for (name,) in self.rows(query))


@pytest.fixture(scope="session")
def postgres_server():
    with postgres() as server:
        yield server


@pytest.fixture(params=["postgresql", "duckdb", "sqlite"])
def warehouse(request, tmp_path, monkeypatch):
    server = request.getfixturevalue("postgres_server") if request.param == "postgresql" else None
    if server:
        server.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    warehouse = Warehouse(request.param, tmp_path / "ware house.db", server)
    monkeypatch.setenv("WAREHOUSE", warehouse.uri)
    return warehouse
