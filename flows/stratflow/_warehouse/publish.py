"""Writes a run's tables to a warehouse, all or nothing."""

import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc

from stratflow._errors import TransientError
from stratflow._warehouse import loading
from stratflow._warehouse.catalog import Relation, enter_schema
from stratflow._warehouse.connection import LOCK_WAIT_SECONDS, Session, connect
from stratflow._warehouse.quoting import identifier
from stratflow._warehouse.settings import PublishOptions

__all__ = ["PublishOptions", "publish"]

_CHUNK_ROWS = 500_000
_ADVISORY_LOCK = int.from_bytes(b"stratflo")
# DuckDB locks its file against other processes, but lets two threads both insert a run.
_one_at_a_time = threading.Lock()


def publish(
    target: PublishOptions,
    run_id: str,
    tables: Mapping[str, pa.Table],
    units: Iterable[pa.RecordBatch] | None,
) -> None:
    """Replace this run's rows in each table, in one transaction.

    Tables, columns and the view are created where missing. With `units` None, the unit table is
    left as it is. After a TransientError the call may be repeated, with `units` from its start.
    """
    with _one_at_a_time, _exclusive_session(target) as session:
        schema_name = enter_schema(session, target.schema_name)

        def relation(name: str) -> Relation:
            return Relation(session, schema_name, target.prefix + name)

        loads: dict[str, tuple[pa.Schema, Iterable[pa.Table]]]
        loads = {name: (table.schema, [table]) for name, table in tables.items()}
        chunks = _chunks(units or ())
        if (first := next(chunks, None)) is not None:
            loads["units"] = first.schema, chain([first], chunks)

        # Some warehouses commit at each change of structure, so those come before any row.
        for name, (schema, _) in loads.items():
            loading.prepare(relation(name), schema)
        if "designs" in loads:
            _create_view(relation("latest_designs"), relation("designs"))
        for name, (schema, rows) in loads.items():
            loading.replace_run(relation(name), run_id, schema, _of_run(rows, run_id))
        session.commit()


@contextmanager
def _exclusive_session(target: PublishOptions) -> Iterator[Session]:
    """A transaction that starts once any other publisher's has ended."""
    deadline = time.monotonic() + LOCK_WAIT_SECONDS
    with ExitStack() as stack:
        while True:
            try:
                session = stack.enter_context(connect(target, writable=True))
                break
            except TransientError as error:
                if "set lock on file" not in str(error) or time.monotonic() > deadline:
                    raise
            time.sleep(0.1)
        if session.dialect == "postgresql":
            # Under a stricter level, the wait would end with a snapshot from before it.
            session.execute("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
            session.execute("SET LOCAL client_min_messages = warning")
            session.execute(f"SELECT pg_advisory_xact_lock({_ADVISORY_LOCK})")
        elif session.dialect == "sqlite":
            # The driver's own BEGIN is deferred, and one that has read cannot wait to write.
            session.execute("COMMIT")
            session.execute("BEGIN IMMEDIATE")
        elif session.dialect == "duckdb":
            session.execute("SET TimeZone = 'UTC'")
        yield session


def _chunks(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    held: list[pa.RecordBatch] = []
    rows = 0
    for batch in batches:
        held.append(batch)
        rows += batch.num_rows
        if rows >= _CHUNK_ROWS:
            yield pa.Table.from_batches(held)
            held, rows = [], 0
    if held:
        yield pa.Table.from_batches(held)


def _of_run(tables: Iterable[pa.Table], run_id: str) -> Iterator[pa.Table]:
    """Rows under another id would not be replaced when the run is published again."""
    for table in tables:
        if table.num_rows:
            if pc.unique(table["run_id"]).to_pylist() != [run_id]:
                raise ValueError(f"every published row must have the run_id {run_id!r}")
            yield table


def _create_view(view: Relation, designs: Relation) -> None:
    """Left alone while it has the table's columns: replacing it waits for all who read it."""
    session, names = view.session, list(designs.column_types())
    if set(names) <= set(view.column_types()):
        return
    columns = {name.lower(): identifier(name, session.dialect) for name in names}
    if session.dialect == "sqlite":
        session.execute(f"DROP VIEW IF EXISTS {view}")
    session.execute(
        f"CREATE {'' if session.dialect == 'sqlite' else 'OR REPLACE '}VIEW {view} AS "
        f"SELECT {', '.join(columns.values())} FROM ("
        f"SELECT *, ROW_NUMBER() OVER (PARTITION BY {columns['frame']}, {columns['domain']} "
        f"ORDER BY {columns['run_id']} DESC) AS stratflow_recency "
        f"FROM {designs} WHERE {columns['status']} IN ('ok', 'reused')"
        ") AS good WHERE stratflow_recency = 1"
    )
