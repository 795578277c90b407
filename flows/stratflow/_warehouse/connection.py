"""Opens an ADBC connection from a secret, and says what its errors mean."""

import json
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any
from urllib.parse import quote

import pyarrow as pa

from stratflow._errors import ConfigError, DataError, StratflowError, TransientError, missing_extra
from stratflow._prefect_private import secret_block
from stratflow._secrets import redacted_errors, remember
from stratflow._warehouse.dialects import DIALECTS, Dialect, spelling
from stratflow._warehouse.settings import Connection

_CONNECT_SECONDS = 20  # libpq would otherwise wait for a silent host without end
_MOST_SAID = 600  # characters of a driver's message, which may go on to quote whole rows
# SQLSTATE classes: connection, rolled back, resources, lock not available, operator intervention.
_PASSING_STATES = ("08", "40", "53", "55P03", "57")
_PASSING_FAULT = re.compile(
    r"server closed the connection|terminating connection|no connection to the server"
    r"|connection not open|could not (receive|send) data|SSL SYSCALL|timed out|timeout expired"
    r"|database is locked|could not set lock|write-write conflict|different configuration",
    re.IGNORECASE,
)
_REFUSED_LOGIN = re.compile(
    r"authentication failed|no password supplied|pg_hba|does not exist|permission denied"
    r"|invalid|missing \"=\"|unexpected|not permitted",
    re.IGNORECASE,
)


@dataclass
class Transaction:
    """An open transaction. It is rolled back unless it is committed."""

    connection: Any
    dialect: str
    subject: str = "the database"

    @property
    def words(self) -> Dialect:
        return spelling(self.dialect)

    def touch(self, subject: str) -> None:
        """Say what the next statements need, so that a lock on it can be named."""
        self.subject = subject

    def execute(self, statement: str) -> None:
        with self.connection.cursor() as cursor:
            cursor.adbc_statement.set_sql_query(statement)
            cursor.adbc_statement.execute_update()

    def fetch(self, query: str) -> pa.Table:
        with self.connection.cursor() as cursor:
            cursor.execute(query)
            return cursor.fetch_arrow_table()

    @contextmanager
    def streamed(self, query: str) -> Iterator[pa.RecordBatchReader]:
        with self.connection.cursor() as cursor:
            cursor.execute(query)
            yield cursor.fetch_record_batch()

    def append(self, table: str, rows: pa.Table, **place: Any) -> None:
        """The column types must be exactly the table's: a driver may copy the bytes unchecked."""
        with self.connection.cursor() as cursor:
            cursor.adbc_ingest(table, rows, mode="append", **place)

    def commit(self) -> None:
        self.connection.commit()


@contextmanager
def connect(settings: Connection, *, writable: bool) -> Iterator[Transaction]:
    """Database errors from the body leave as redacted Config, Data or Transient errors."""
    origin = settings.connection_env or f"block {settings.connection_block}"
    with redacted_errors(lambda error: _explain(error, origin, connecting=True)):
        options = _resolve(settings)
        driver = settings.driver or _driver_of(options.get("uri", ""), origin)
        options = (
            _TESTED_DRIVERS[driver](options, writable)
            if driver in _TESTED_DRIVERS
            else {"driver": _library(driver)} | options
        )
        connection = _require("adbc_driver_manager.dbapi", driver).connect(db_kwargs=options)
    session = Transaction(
        connection, settings.dialect or (driver if driver in DIALECTS else "ansi")
    )

    def explain(error: Exception) -> StratflowError | None:
        if not re.search("lock timeout|database is locked", str(error)):
            return _explain(error, origin, connecting=False)
        return TransientError(
            f"Waited {settings.lock_timeout:g} s for a lock on {session.subject} in {origin}. End the "
            "transaction that holds it, or raise lock_timeout."
        )

    try:
        with redacted_errors(explain):
            _prepare(session, writable, settings.lock_timeout)
            yield session
    finally:
        with suppress(Exception):  # closing a lost connection must not hide why it was lost
            connection.close()


def _resolve(settings: Connection) -> dict[str, str]:
    """The driver's options. The secret is a URI, or a JSON object of options."""
    if settings.connection_env is None:
        secret = _load_block(settings.connection_block or "")
    elif not (secret := os.environ.get(settings.connection_env, "").strip()):
        raise ConfigError(
            f"The environment variable {settings.connection_env} is not set. Set it to the "
            "connection string, on the Dask workers too."
        )
    remember(secret)
    if not secret.startswith("{"):
        return {"uri": secret}
    try:
        options = {key: str(value) for key, value in json.loads(secret).items()}
    except ValueError:
        raise ConfigError("The connection starts with '{' but is not valid JSON.") from None
    for key, value in options.items():
        if re.search("uri|password|secret|token|key|credential", key, re.IGNORECASE):
            remember(value)
    return options


def _load_block(name: str) -> str:
    try:
        block = secret_block(name)
    except ValueError:
        raise ConfigError(
            f"Prefect has no Secret block {name!r}. Create it, and check PREFECT_API_URL, on the "
            "Dask workers too."
        ) from None
    except Exception as error:
        raise TransientError(f"Cannot load the Secret block {name!r}: {error}") from None
    secret = block.get()
    return secret.strip() if isinstance(secret, str) else json.dumps(secret)


def _driver_of(uri: str, origin: str) -> str:
    scheme = re.match(r"(postgres|sqlite|duckdb)(ql)?(\+\w+)?://", uri)
    if scheme is None:
        raise ConfigError(
            f"The connection in {origin} does not start with postgresql://, sqlite:// or "
            "duckdb://. Correct it, or set `driver`."
        )
    return "postgresql" if scheme[1] == "postgres" else scheme[1]


def _for_duckdb(options: dict[str, str], writable: bool) -> dict[str, str]:
    return {
        "driver": _require("adbc_driver_duckdb", "duckdb").driver_path(),
        "entrypoint": "duckdb_adbc_init",
        "path": str(_database_file(options.get("uri", ""), writable)),
        "access_mode": "READ_WRITE" if writable else "READ_ONLY",
    } | {key: value for key, value in options.items() if key != "uri"}


def _for_sqlite(options: dict[str, str], writable: bool) -> dict[str, str]:
    path = quote(_database_file(options.get("uri", ""), writable).as_posix())
    uri = f"file:{path}?mode={'rwc' if writable else 'ro'}"
    return {"driver": _library("sqlite")} | options | {"uri": uri}


def _for_postgresql(options: dict[str, str], writable: bool) -> dict[str, str]:
    if "://" in (uri := options.get("uri", "")):
        uri = re.sub(r"^postgres(ql)?\+\w+", "postgresql", uri)
        if "connect_timeout" not in uri and "PGCONNECT_TIMEOUT" not in os.environ:
            uri += f"{'&' if '?' in uri else '?'}connect_timeout={_CONNECT_SECONDS}"
        options = options | {"uri": uri}
    return {"driver": _library("postgresql")} | options


# What each needs beside the user's options.
_TESTED_DRIVERS = {"postgresql": _for_postgresql, "sqlite": _for_sqlite, "duckdb": _for_duckdb}


def _database_file(uri: str, writable: bool) -> Path:
    """As in SQLAlchemy, scheme:///name is a relative path and scheme:////name an absolute one."""
    path = Path(re.sub(r"^\w+(\+\w+)?:///?", "", uri)).expanduser().absolute()
    if not (path.is_file() or (writable and path.parent.is_dir() and not path.exists())):
        raise DataError(
            f"There is no database at {path}. An absolute path takes four slashes after the colon."
        )
    return path


def _library(driver: str) -> str:
    """The library in the driver's Python package, else its name for the manager to look up."""
    if driver in _TESTED_DRIVERS:
        return str(_require(f"adbc_driver_{driver}", driver)._driver_path())  # noqa: SLF001
    if driver.isidentifier():
        with suppress(ImportError, AttributeError):
            return str(import_module(f"adbc_driver_{driver}")._driver_path())  # noqa: SLF001
    return driver


def _require(module: str, driver: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        extra = driver if driver in _TESTED_DRIVERS else "adbc"
        raise missing_extra(f"The {driver} driver is not installed", extra) from None


def _prepare(session: Transaction, writable: bool, lock_timeout: float) -> None:
    words = session.words
    for statement in (*words.on_connecting, *(() if writable else words.on_reading)):
        session.execute(statement.format(math.ceil(lock_timeout * 1000)))


def _explain(error: Exception, origin: str, *, connecting: bool) -> StratflowError | None:
    from_driver = type(error).__module__.startswith("adbc_driver_manager")
    if not (from_driver or isinstance(error, OSError | pa.ArrowException | UnicodeError)):
        return None
    said = " ".join(re.split(r"Query was:|\nLINE \d+:|\nquery:", str(error))[0].split())[
        :_MOST_SAID
    ]
    state = getattr(error, "sqlstate", None) or ""
    status = getattr(getattr(error, "status_code", None), "name", "")
    passing = state.startswith(_PASSING_STATES) or status == "TIMEOUT"
    unreachable = connecting and status == "IO" and "libpq" in said
    if passing or _PASSING_FAULT.search(said) or (unreachable and not _REFUSED_LOGIN.search(said)):
        return TransientError(f"The database in {origin} is not available: {said}")
    if connecting:
        return ConfigError(
            f"Cannot connect to the database in {origin}: {said} Check the connection string, "
            "and that the driver is installed."
        )
    return DataError(f"The database in {origin} refused: {said}")
