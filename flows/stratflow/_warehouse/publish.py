"""Writes a run's tables to a warehouse, all or nothing."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from itertools import chain, islice
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from stratflow._errors import ConfigError, TransientError
from stratflow._warehouse import loading
from stratflow._warehouse.catalog import Relation, enter_schema
from stratflow._warehouse.connection import Transaction, connect
from stratflow._warehouse.quoting import identifier, literal
from stratflow._warehouse.settings import PublishOptions
from stratflow._warehouse.views import FindLatest, create_views, shown, write_latest

# Of a unit table in one bulk load: quick, and small in memory.
_CHUNK_ROWS = 500_000
# DuckDB cannot wait for its file's lock.
_SECONDS_BETWEEN_TRIES = 0.1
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
    latest: FindLatest | None = None,
) -> None:
    """Replace this run's rows in each table, in one transaction.

    Tables, columns and views are created where missing. With `units` None, the unit table is
    left as it is. After a TransientError the call may be repeated, with `units` from its start.
    """
    with _publishing(target) as relation:
        loads = [_Load(name, run_id, table.schema, [table]) for name, table in tables.items()]
        if own := _units(run_id, units or ()):
            loads.append(own)
        has_units = bool(reused and relation("units").column_types())
        runs = {earlier.run_id for earlier in reused if has_units}
        present = {run: loading.frames_of(relation("units"), run) for run in runs}
        absent = (own for own in reused if own.frame not in present.get(own.run_id, ()))
        late = filter(None, (_units(own.run_id, own.units) for own in absent))
        first_late = list(islice(late, 1))

        # Some warehouses commit at each change of structure, so those come before any row.
        for load in (*loads, *first_late):
            loading.prepare(relation(load.name), load.schema)
        create_views(relation)
        for name, of, schema, rows in loads:
            if name == "units":
                _delete_units(relation, run_id)
            else:
                loading.delete_run(relation(name), run_id)
            loading.add_rows(relation(name), of, schema, _of_run(rows, of))
        for name, of, schema, rows in chain(first_late, late):
            loading.add_rows(relation(name), of, schema, _of_run(rows, of))
        if latest:
            write_latest(relation, latest)


def publish_latest(target: PublishOptions, latest: FindLatest) -> None:
    """Only which run the views show for each frame."""
    with _publishing(target) as relation:
        create_views(relation)
        write_latest(relation, latest)


def frames_in_views(target: PublishOptions) -> set[str]:
    with _publishing(target) as relation:
        return set(shown(relation))


@contextmanager
def _publishing(target: PublishOptions) -> Iterator[Callable[[str], Relation]]:
    """Our tables by name, in a transaction that is committed if the body ends well."""
    with _exclusive_session(target) as session:
        if not session.words.publishes:
            raise ConfigError(
                f"Publishing to {session.dialect} is not supported. Load the Parquet files."
            )
        schema_name = enter_schema(session, target.schema_name)
        yield lambda name: Relation(session, schema_name, target.prefix + name)
        session.commit()


def _delete_units(relation: Callable[[str], Relation], run_id: str) -> None:
    """Of the run's own frames. A renamed frame that reuses them has its copy under the same run."""
    units = relation("units")
    dialect = units.session.dialect
    frame = identifier("frame", dialect)
    of_run = f"{identifier('run_id', dialect)} = {literal(run_id, dialect)}"
    units.session.touch(str(units))
    units.session.execute(
        f"DELETE FROM {units} WHERE {of_run} AND {frame} IN "
        f"(SELECT {frame} FROM {relation('frames')} WHERE {of_run})"
    )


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
            time.sleep(_SECONDS_BETWEEN_TRIES)
        session.touch("publishing, which another publisher holds,")
        for statement in session.words.on_publishing:
            session.execute(statement)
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
