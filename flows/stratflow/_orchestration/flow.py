"""The flow: every frame of a configuration, into one stored run."""

from collections.abc import Mapping
from contextlib import closing, suppress
from functools import partial
from html import escape
from typing import Any

from prefect import State, flow, get_run_logger
from prefect.artifacts import create_table_artifact
from prefect.runtime import deployment, flow_run
from prefect.states import Completed, Failed
from prefect.task_runners import ThreadPoolTaskRunner

from stratflow._config.expansion import expand
from stratflow._config.frame import FrameConfig
from stratflow._config.loading import load
from stratflow._config.overrides import Overrides
from stratflow._errors import ConfigError, StratflowError
from stratflow._orchestration import session as sessions
from stratflow._orchestration.dispatch import Dispatch
from stratflow._orchestration.tasks import without_values
from stratflow._progress import Progress, log, tally
from stratflow._report import render
from stratflow._runs import records
from stratflow._runs.closing import closed
from stratflow._runs.plan import Plan
from stratflow._runs.reuse import fingerprint_of
from stratflow._secrets import redact
from stratflow._store import marks
from stratflow._store.folder import Folder
from stratflow._store.reading import Tables
from stratflow._store.writing import RunWriter
from stratflow._waiting import Deadline
from stratflow._work.runner import ClusterRunner
from stratflow._work.staging import content_of

# Prefect's page shows this many frames. The stored tables have them all.
_ARTIFACT_ROWS = 500
# Above this many frames the workers draw the report, and the flow takes over after these seconds.
_FEW_TO_DRAW, _SECONDS_TO_DRAW = 200, 60.0
# Threads only wait on Dask, and start as they are needed. `Dispatch` limits how many that is.
_THREADS: Any = ThreadPoolTaskRunner(max_workers=4096)


class _PrefectProgress(Progress):
    def line(self, name: str, row: Mapping[str, Any]) -> str:
        return super().line(name, _for_prefect(row))


@flow(name="stratflow", task_runner=_THREADS, persist_result=False)
def stratify_frames(
    config: str,
    output: str | None = None,
    scheduler: str | None = None,
    force: bool = False,
    period: str | None = None,
    frames: list[str] | None = None,
) -> State[Any]:
    """Stratify every frame of the configuration file `config`, or those that `frames` match.

    The flow run fails if any frame does, after the other frames are stored.
    """
    session = sessions.current.get()
    try:
        if session is not None:
            return _run(session, force)
        due = flow_run.scheduled_start_time if deployment.id else None
        loaded = load(config, Overrides(output, scheduler, period, frames or (), due))
        progress = _PrefectProgress(get_run_logger())
        with sessions.opened(loaded, progress, {}, Deadline(loaded.timeout)) as own:
            return _run(own, force)
    except StratflowError as error:
        if session is not None:
            session.error = error
        # What follows a colon may come from a warehouse, which quotes values.
        said = str(error) if isinstance(error, ConfigError) else str(error).partition(": ")[0]
        return Failed(message=said)


def _run(session: sessions.Session, force: bool) -> State[Any]:
    config, writer = session.config, RunWriter(Folder(session.config.output))
    folder, run_id = writer.folder, writer.run_id
    try:
        marks.put_running(folder, run_id, config.period)
        found = session.deadline.call(lambda: expand(config), "the list of files")
        plan = Plan(config, found, folder, run_id)
        _add_frames(session, writer, plan, force)
        tables = closed(plan, run_id, writer.tables())
        warnings = plan.warnings + plan.standing.warnings
        workers = session.count_workers()
        run = writer.run_row(tables, config.without_secrets(), str(flow_run.id), workers)
        run |= {"period": config.period, "warnings": "\n".join(warnings) or None}
        if config.publish is not None:
            from stratflow._runs import publishing  # whose SQL library is slow to load

            marks.put(folder, "unpublished", run_id, publishing.NOT_YET)
        writer.store(run, tables, _report(run, tables, session))
    finally:
        marks.remove(folder, "running", run_id)
    summary, has_failed = f"Run {run_id}: {tally(run)}.", bool(run["frames_failed"])
    try:
        if config.publish is not None:
            publishing.publish_run(config, run_id, session.deadline)
            for text in publishing.catch_up(config, session.deadline):
                session.progress.say(text)
            if publishing.refused(folder):
                summary, has_failed = f"{summary} An earlier run is not published.", True
        session.run_id = run_id
    finally:
        _make_artifact(tables, summary)
    return Failed(message=summary) if has_failed else Completed(message=summary)


def _add_frames(session: sessions.Session, writer: RunWriter, plan: Plan, force: bool) -> None:
    """In rounds, so that a frame that is drawn after another finds that one's unit table."""
    ended: dict[str, Mapping[str, Any]] = {}
    with session.progress.frames(len(plan.frames.keys() | plan.faults)) as done:
        for names in plan.rounds:
            leaders = plan.follow(names, ended)
            ready = {n: records.failed(why) for n, why in plan.faults.items() if n not in ended}
            ready |= plan.settled(names, force, partial(_fingerprint, session))
            for name, rows in ready.items():
                writer.add(name, rows)
                ended[name] = rows["frames"][0]
                done(name, ended[name])
            frames = {name: plan.frames[name] for name in names if name not in ended}
            dispatch = Dispatch(session, writer, frames, force, leaders)
            with closing(dispatch.outcomes(plan.previous)) as outcomes:
                for name, summary in outcomes:
                    ended[name] = summary
                    done(name, summary)


def _fingerprint(session: sessions.Session, frame: FrameConfig, may_read: bool) -> str | None:
    def find() -> str | None:
        most_rows = session.config.max_rows_in_memory
        if (found := fingerprint_of(frame, most_rows)) or not may_read:
            return found
        content = content_of(frame.with_classes_found().with_answers_found().open().parts())
        return fingerprint_of(frame, most_rows, content)

    return session.deadline.call(find, f"the source of frame {frame.name!r}")


def _report(run: dict[str, Any], tables: Tables, session: sessions.Session) -> str:
    """The tables are the record, and a fault in drawing them must not lose them."""
    if run["frames_ok"] > _FEW_TO_DRAW and run["workers"]:
        runner = ClusterRunner(session.client(), run["workers"])
        with suppress(Exception):  # whatever keeps the workers from it, the flow can do it
            return Deadline(_SECONDS_TO_DRAW).call(
                partial(render, run, tables, runner), "the report"
            )
    try:
        return render(run, tables)
    except Exception as error:
        text = f"The report could not be made, through a fault in stratflow: {error!r}"
        log.error("%s", text)
        return f"<!doctype html><title>stratflow</title><p>{escape(text)}"


def _for_prefect(row: Mapping[str, Any]) -> dict[str, Any]:
    return {**row, "error": row.get("error") and without_values(row["error"])}


def _make_artifact(tables: Tables, summary: str) -> None:
    columns = ["frame", "status", "population_size", "sample_size", "cv", "gap", "error"]
    rows = tables["frames"].select(columns).sort_by("status").slice(0, _ARTIFACT_ROWS).to_pylist()
    more = f" The first {len(rows)} frames are listed." * (len(rows) < len(tables["frames"]))
    try:
        table = list(map(_for_prefect, rows))
        create_table_artifact(table, key="stratflow-summary", description=summary + more)
    except Exception as error:
        log.warning("Prefect did not take the run's summary: %s", redact(str(error)))
