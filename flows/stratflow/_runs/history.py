"""Each frame's designs in the run that it is compared with.

Whatever cannot be read is passed over with a warning: the past must never stop the present.
"""

import json
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import pyarrow.compute as pc

from stratflow._config.periods import order
from stratflow._runs.standing import Standing, by_run
from stratflow._store import reading

_NOT_NEEDED = ["model", "params", "warnings"]
_STRATUM = ["frame", "domain", "kind", "upper", "size", "sample_size", "response_rate"]
_FRAME = ["frame", "run_id", "computed_in", "units_path", "options", "sample_size", "cv"]
_RECORD = ["suggested_margin", "margin_record"]
_CONTENT = ["population_size", "rows_dropped", "mean", "observed_total", "values_hash"]


class Previous(NamedTuple):
    """The frame's row, and its designs' rows by domain; each has its `strata`.

    `record` has the columns of its `changes` that the next period takes over.
    """

    frame: dict[str, Any]
    designs: dict[str | None, dict[str, Any]]
    record: Mapping[str, Any] = {}

    @property
    def options(self) -> dict[str, Any]:
        return dict(json.loads(self.frame["options"]))


def previous_designs(
    standing: Standing, frames: Collection[str], period: str | None
) -> dict[str, Previous]:
    found: dict[str, Previous] = {}
    tried = set()
    while wanted := {
        name: result
        for name in frames
        if name not in found and (result := standing.previous(name, period)) and result not in tried
    }:
        tried |= set(wanted.values())
        for run_id, names in by_run(wanted):
            with standing.passing_over(run_id):
                found |= {names[at]: own for at, own in _in_run(standing, run_id, names).items()}
    return found


def _in_run(standing: Standing, run_id: str, names: Collection[str]) -> dict[str, Previous]:
    frames, designs, strata, changes = (
        reading.table(standing.folder, run_id, name).filter(pc.field("frame").isin(list(names)))
        for name in ("frames", "designs", "strata", "changes")
    )
    period = {"period": standing.runs[run_id].period}
    rows = frames.select(_FRAME + _CONTENT).to_pylist()
    found = {row["frame"]: Previous(row | period, {}) for row in rows}
    records = changes.filter(pc.field("suggested_margin").is_valid()).select(["frame", *_RECORD])
    for row in records.to_pylist():
        name = row.pop("frame")
        found[name] = found[name]._replace(record=row)
    for row in designs.drop_columns(_NOT_NEEDED).to_pylist():
        found[row["frame"]].designs[row["domain"]] = row | {"strata": []}
    for row in strata.select(_STRATUM).to_pylist():
        found[row.pop("frame")].designs[row.pop("domain")]["strata"].append(row)
    return found


def previous_sources(standing: Standing, period: str | None) -> dict[str, str]:
    """Each frame's file in the previous run that had all the frames of its configuration."""
    earlier = [
        (order(run.period if period else None), run_id)
        for run_id, run in standing.runs.items()
        if not run.is_partial and (period is None or order(run.period) < order(period))
    ]
    for _, run_id in sorted(earlier, reverse=True):
        with standing.passing_over(run_id):
            rows = reading.table(standing.folder, run_id, "frames").to_pylist()
            given = {row["frame"]: json.loads(row["options"] or "{}").get("source") for row in rows}
            return {name: at for name, at in given.items() if isinstance(at, str)}
    return {}
