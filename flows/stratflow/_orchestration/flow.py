"""The flow: every frame of a configuration, into one stored run."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from html import escape
from itertools import chain
from typing import Any

from prefect import State, flow, get_run_logger
from prefect.artifacts import create_table_artifact
from prefect.runtime import flow_run
from prefect.states import Completed, Failed
from prefect.task_runners import ThreadPoolTaskRunner

from stratcore._engine import printing
from stratflow import _records as records
from stratflow._config.expansion import expand
from stratflow._config.loading import load
from stratflow._errors import StratflowError
from stratflow._orchestration import session as sessions
from stratflow._orchestration.batch import Batch
from stratflow._progress import Progress, log, tally
from stratflow._publishing import publish_run
from stratflow._report import render
from stratflow._store.folder import Folder
from stratflow._store.reading import Tables
from stratflow._store.writing import RunWriter

_ARTIFACT_ROWS = 500
# Threads only wait on Dask, and start as they are needed. `Batch` limits how many that is.
_THREADS: Any = ThreadPoolTaskRunner(max_workers=4096)


@flow(name="stratflow", task_runner=_THREADS, persist_result=False)
def stratify_frames(
    config: str, output: str | None = None, scheduler: str | None = None, force: bool = False
) -> State[Any]:
    """Stratify every frame of the configuration file `config`, and store the run.

    The flow run fails if any frame does, after the other frames are stored.
    """
    session = sessions.current.get()
    try:
        if session is not None:
            return _run(session, force)
        with sessions.opened(
            load(config, output, scheduler), Progress(get_run_logger()), {}
        ) as own:
            return _run(own, force)
    except StratflowError as error:
        if session is not None:
            session.error = error
        return Failed(message=str(error))


def _run(session: sessions.Session, force: bool) -> State[Any]:
    config, writer = session.config, RunWriter(Folder(session.config.output))
    frames, faults = expand(config)
    batch = Batch(config, session.client, writer.run_id, force)
    with (
        session.progress.frames(len(frames) + len(faults)) as done,
        _hearing_searches(session, writer.run_id),
        closing(batch.results(frames)) as results,
    ):
        for name, rows in chain(
            ((name, records.failed(why)) for name, why in faults.items()), results
        ):
            writer.add(name, rows)
            done(name, rows["frames"][0])
    tables = writer.tables()
    workers: Any = session.client.nthreads() if session.client.status == "running" else {}
    run = writer.run_row(tables, config.without_secrets(), str(flow_run.id), len(workers))
    writer.store(run, tables, _report(run, tables))
    session.run_id = writer.run_id
    summary = f"Run {writer.run_id}: {tally(run)}."
    _publish_artifact(tables, summary)
    if config.publish is not None:
        publish_run(config, run, tables)
    return Failed(message=summary) if run["frames_failed"] else Completed(message=summary)


@contextmanager
def _hearing_searches(session: sessions.Session, topic: str) -> Iterator[None]:
    """A long search on a worker says how it is going."""
    client = session.client
    client.subscribe_topic(topic, lambda event: session.progress.say(printing.printable(event[1])))
    try:
        yield
    finally:
        if client.status == "running":
            client.unsubscribe_topic(topic)


def _report(run: dict[str, Any], tables: Tables) -> str:
    """The tables are the record, and a fault in drawing them must not lose them."""
    try:
        return render(run, tables)
    except Exception as error:
        text = f"The report could not be made, through a fault in stratflow: {error!r}"
        log.error("%s", text)
        return f"<!doctype html><title>stratflow</title><p>{escape(text)}"


def _publish_artifact(tables: Tables, summary: str) -> None:
    columns = ["frame", "status", "population_size", "sample_size", "cv", "gap", "error"]
    rows = tables["frames"].select(columns).sort_by("status").slice(0, _ARTIFACT_ROWS).to_pylist()
    more = f" The first {len(rows)} frames are listed." * (len(rows) < len(tables["frames"]))
    create_table_artifact(rows, key="stratflow-summary", description=summary + more)
