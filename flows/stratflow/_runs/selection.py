"""The designs that a reader asks for: those of a run, of a period, or each frame's latest."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from stratcore._engine import did_you_mean
from stratflow._config import periods
from stratflow._errors import ConfigError
from stratflow._runs.standing import Result, Standing, by_run
from stratflow._store import reading
from stratflow._store.folder import Folder
from stratflow._store.reading import Tables
from stratflow._store.schemas import TABLES

_MOST_NAMED = 12  # a year of months


class Selection(NamedTuple):
    """
    Attributes:
        runs: The rows of `run` that the tables come from, the latest first.
        results: What stands for each frame, by its present name; empty for a run as it is stored.
        is_one_run: The tables are all those of one run.
        warnings: Why these may not be the designs that the reader expects.
    """

    runs: list[dict[str, Any]]
    tables: Tables
    results: Mapping[str, Result]
    is_one_run: bool
    warnings: list[str]


def select(
    folder: Folder, run_id: str | None = None, period: object = None, frame: str | None = None
) -> Selection:
    """An output without periods gives its last run, if that has the frame."""
    if run_id is not None and period is not None:
        raise ConfigError("A run and a period are both given. Give one.")
    last = reading.found(folder, run_id)
    if run_id is not None:
        return _of_run(folder, run_id, frame)
    standing = Standing(folder)
    if period is not None:
        period = named_period(period)
        of_period = [own for own, summary in standing.runs.items() if summary.period == period]
        if not of_period:
            known = sorted({own.period for own in standing.runs.values() if own.period})
            hint = (
                f"The latest are {', '.join(known[-_MOST_NAMED:])}." if known else "None has one."
            )
            raise ConfigError(" ".join([f"No run has period {period}.", hint, *standing.warnings]))
        return _of_results(standing, standing.of_period(period), of_period[0], frame)
    if standing.has_periods or (frame and frame not in _errors(folder, last)):
        return _of_results(standing, standing.latest(), last, frame)
    return _of_run(folder, last, frame)


def named_period(given: object) -> str:
    try:
        return periods.period_of(given, datetime.now(UTC), is_scheduled=False)
    except ValueError as error:
        raise ConfigError(str(error)) from None


def _of_run(folder: Folder, run_id: str, frame: str | None) -> Selection:
    run, tables = reading.load(folder.location, run_id)
    if frame is not None:
        tables = reading.of_frame(tables, frame)
    return Selection([run], tables, {}, frame is None, [])


def _errors(folder: Folder, run_id: str) -> dict[str, str | None]:
    """For each frame of the run, why it failed, if it did."""
    rows = reading.table(folder, run_id, "frames").select(["frame", "error"]).to_pylist()
    return {row["frame"]: row["error"] for row in rows}


def _of_results(
    standing: Standing, results: dict[str, Result], last: str, frame: str | None
) -> Selection:
    """`last` is the run that began last. A frame that has only ever failed has its row from that."""
    folder, tried = standing.folder, reading.run_row(standing.folder, last)["period"]
    failed = {name: error for name, error in _errors(folder, last).items() if error}
    results = {name: Result(last, tried, name, last) for name in failed} | results
    if frame is not None:
        results = _of_frame(standing, results, frame)
    warnings = [
        f"Frame {name!r} failed in the last run, {last}{f', of period {tried}' * bool(tried)}. Its "
        f"design is that of run {results[name].run_id}. The cause: {error}"
        for name, error in failed.items()
        if name in results and results[name].run_id != last
    ]
    latest_first = sorted(results.items(), key=lambda r: (periods.order(r[1].period), r[1].run_id))
    sources = dict(by_run(dict(reversed(latest_first)))) or {last: {}}
    runs = [reading.run_row(folder, run_id) for run_id in sources]
    tables = {
        table: pa.concat_tables(
            reading.table(folder, run_id, table).filter(
                pc.field("frame").isin(pa.array(names, pa.string()))
            )
            for run_id, names in sources.items()
        ).sort_by("frame")
        for table in TABLES
    }
    in_first = sum(runs[0][f"frames_{status}"] for status in ("ok", "reused", "failed"))
    is_one_run = len(runs) == 1 and len(results) == in_first
    return Selection(runs, tables, results, is_one_run, warnings + standing.warnings)


def _of_frame(standing: Standing, results: Mapping[str, Result], frame: str) -> dict[str, Result]:
    if frame in results:
        return {frame: results[frame]}
    if stored := {name: result for name, result in results.items() if result.name == frame}:
        return stored
    standing.check_not_renamed(frame)
    if standing.is_retired(frame):
        raise ConfigError(f"Frame {frame!r} is retired. Name a period or a run that has it.")
    raise ConfigError(f"There is no frame {frame!r} here. {did_you_mean(frame, results)}")
