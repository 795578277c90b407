"""Writes a run's tables to a warehouse, all or nothing."""

import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from itertools import chain, islice
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from stratflow._errors import ConfigError, TransientError
from stratflow._warehouse import loading
from stratflow._warehouse.catalog import Relation, enter_schema
from stratflow._warehouse.connection import Transaction, connect
from stratflow._warehouse.dialects import READ_ONLY
from stratflow._warehouse.settings import PublishOptions
from stratflow._warehouse.views import create_views

_CHUNK_ROWS = 500_000
_ADVISORY_LOCK = int.from_bytes(b"stratflo")
# DuckDB locks its file against other processes, but lets two threads both insert a run.
_one_at_a_time = threading.Lock()


class Reused(NamedTuple):
    """A frame's units from an earlier run, which are read only if the warehouse lacks them."""

    run_id: str
    frame: str
    units: Iterable[pa.RecordBatch]


def publish(
    target: PublishOptions,
    run_id: str,
    tables: Mapping[str, pa.Table],
    units: Iterable[pa.RecordBatch] | None,
    reused: Sequence[Reused] = (),
) -> None:
    """Replace this run's rows in each table, in one transaction.

    Tables, columns and views are created where missing. With `units` None, the unit table is
    left as it is. After a TransientError the call may be repeated, with `units` from its start.
    """
    with _exclusive_session(target) as session:
        if session.dialect in READ_ONLY:
            raise ConfigError(
                f"Publishing to {session.dialect} is not supported. Load the Parquet files."
            )
        schema_name = enter_schema(session, target.schema_name)

        def relation(name: str) -> Relation:
            return Relation(session, schema_name, target.prefix + name)

        loads = [_Load(name, run_id, table.schema, [table]) for name, table in tables.items()]
        if own := _units(run_id, units or ()):
            loads.append(own)
        replaced = list(loads)
        has_units = bool(reused and relation("units").column_types())
        runs = {earlier.run_id for earlier in reused if has_units}
        present = {run: loading.frames_of(relation("units"), run) for run in runs}
        absent = (own for own in reused if own.frame not in present.get(own.run_id, ()))
        late = filter(None, (_units(own.run_id, own.units) for own in absent))
        loads += islice(late, 1)

        # Some warehouses commit at each change of structure, so those come before any row.
        for load in loads:
            loading.prepare(relation(load.name), load.schema)
        create_views(relation)
        for load in replaced:
            loading.delete_run(relation(load.name), run_id)
        for name, of, schema, rows in chain(loads, late):
            loading.add_rows(relation(name), of, schema, _of_run(rows, of))
        session.commit()


class _Load(NamedTuple):
    name: str
    run_id: str
    schema: pa.Schema
    rows: Iterable[pa.Table]


def _units(run_id: str, batches: Iterable[pa.RecordBatch]) -> _Load | None:
    chunks = _chunks(batches)
    first = next(chunks, None)
    return None if first is None else _Load("units", run_id, first.schema, chain([first], chunks))


@contextmanager
def _exclusive_session(target: PublishOptions) -> Iterator[Transaction]:
    """A transaction that starts once any other publisher's has ended."""
    deadline = time.monotonic() + target.lock_timeout
    if not _one_at_a_time.acquire(timeout=target.lock_timeout):
        raise TransientError("Another run in this process is still publishing.")
    with ExitStack() as stack:
        stack.callback(_one_at_a_time.release)
        while True:
            try:
                session = stack.enter_context(connect(target, writable=True))
                break
            except TransientError as error:
                if "set lock on file" not in str(error) or time.monotonic() > deadline:
                    raise
            time.sleep(0.1)
        session.touch("publishing, which another publisher holds,")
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
