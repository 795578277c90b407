"""Stored runs, into the configured warehouse. A run is marked as unpublished until it is there."""

import time
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from typing import Any

import pyarrow as pa

from stratflow._config.settings import Config
from stratflow._errors import StoreError, StratflowError, TransientError
from stratflow._runs.standing import Standing
from stratflow._store import marks, reading
from stratflow._store.folder import Folder
from stratflow._store.schemas import RUN, TABLES
from stratflow._waiting import Deadline
from stratflow._warehouse.publish import Reused, publish, publish_latest
from stratflow._warehouse.views import Latest

# Seconds between tries: enough for a passing lock. After that the run waits to be published.
_PAUSES = (1.0, 3.0)
_PUBLISHED_RUN = RUN.append(pa.field("withdrawn", pa.bool_()))
NOT_YET = "Publishing has not finished."


def publish_run(config: Config, run_id: str, deadline: Deadline | None = None) -> None:
    folder = Folder(config.output)
    marks.put(folder, "unpublished", run_id, NOT_YET)
    try:
        (deadline or Deadline()).call(
            partial(_tried, partial(_publish, config, folder, run_id)), "the warehouse"
        )
    except StratflowError as error:
        marks.put(folder, "unpublished", run_id, str(error))
        raise StratflowError(
            f"Run {run_id} is stored, but not published: {error} The next run publishes it, and so "
            f"does `stratflow publish CONFIG --run {run_id}`."
        ) from None
    marks.put(folder, "published", run_id)
    marks.remove(folder, "unpublished", run_id)


def catch_up(config: Config, deadline: Deadline) -> Iterator[str]:
    """Publish the runs that are still waiting, and say how each went."""
    folder = Folder(config.output)
    for run_id in _waiting(folder):
        try:
            publish_run(config, run_id, deadline)
            yield f"Published the earlier run {run_id}."
        except StratflowError:
            deadline.check("the warehouse")
            yield (
                f"Warning: the earlier run {run_id} could not be published. `stratflow show` has the "
                "cause. Mend that, or withdraw the run."
            )


def refused(folder: Folder) -> list[str]:
    """The runs whose publishing has failed, rather than being under way."""
    return [
        run
        for run in _waiting(folder)
        if marks.text(folder, "unpublished", run) not in (None, NOT_YET)
    ]


def _waiting(folder: Folder) -> list[str]:
    return sorted(set(marks.runs(folder, "unpublished")) & set(reading.finished_runs(folder)))


def update_views(config: Config) -> None:
    """After a change to what stands that comes with no new rows."""
    if config.publish is not None:
        try:
            _tried(partial(publish_latest, config.publish, partial(_latest, Folder(config.output))))
        except StratflowError as error:
            raise StratflowError(
                f"That is recorded in the output, but the warehouse's views are as they were: {error} "
                "The next run updates them, and so does `stratflow publish CONFIG`."
            ) from None


def status(folder: Folder, run_id: str) -> dict[str, Any]:
    """`publishing` is None where nothing is recorded."""
    if (reason := marks.text(folder, "unpublished", run_id)) is not None:
        return {"publishing": "unpublished", "publishing_error": reason}
    is_published = marks.text(folder, "published", run_id) is not None
    return {"publishing": "published" if is_published else None, "publishing_error": None}


def _tried(work: Callable[[], None]) -> None:
    for pause in _PAUSES:
        try:
            return work()
        except TransientError:
            time.sleep(pause)
    return work()


def _latest(folder: Folder, published: Collection[str], shown: Mapping[str, str]) -> list[Latest]:
    """For every name that a frame has or had, its latest among the runs that the warehouse has.

    A run that the output has lost, or cannot read, stays in the views: its sample may be in the field.
    """
    standing = Standing(folder, among=published)
    latest = {own.name: own for own in standing.latest().values()}
    known = set(standing.runs) | standing.withdrawn
    found = [Latest(name, None) for name in standing.stored_names() - set(latest)]
    return found + [
        Latest(name, own.run_id, own.frozen, is_ranked=not standing.has_periods)
        for name, own in latest.items()
        if name not in shown or shown[name] in known
    ]


def _publish(config: Config, folder: Folder, run_id: str) -> None:
    target, is_withdrawn = config.publish, marks.text(folder, "withdrawn", run_id) is not None
    assert target is not None
    try:
        run = reading.run_row(folder, run_id)
    except StoreError:
        if not is_withdrawn:
            raise
        run = {"run_id": run_id}
    tables = {"run": pa.Table.from_pylist([run | {"withdrawn": is_withdrawn}], _PUBLISHED_RUN)}
    if is_withdrawn:  # its other rows stay, since a later run may have reused its units
        return publish(target, run_id, tables, None, latest=partial(_latest, folder))
    tables |= {name: reading.table(folder, run_id, name) for name in TABLES}
    if not target.units:
        del tables["replacements"]  # it names sampled units
    frames = [row for row in tables["frames"].to_pylist() if row["units_path"] and target.units]
    # Without a period, a reused frame's units are published again, under this run's id.
    reused = [row for row in frames if run["period"] and row["computed_in"] != run_id]
    own = [row for row in frames if not run["period"] or row["computed_in"] == run_id]
    return publish(
        target,
        run_id,
        tables,
        (batch for row in own for batch in _units(folder, row, run_id)) if target.units else None,
        [Reused(r["computed_in"], r["frame"], _units(folder, r, r["computed_in"])) for r in reused],
        partial(_latest, folder),
    )


def _units(folder: Folder, frame: dict[str, Any], run_id: str) -> Iterator[pa.RecordBatch]:
    for part in reading.units(folder, frame):
        part = part.set_column(0, "run_id", pa.repeat(run_id, len(part)))
        yield from part.set_column(1, "frame", pa.repeat(frame["frame"], len(part))).to_batches()
