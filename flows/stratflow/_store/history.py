"""Each frame's designs in the latest run where it did not fail."""

import json
from collections.abc import Collection
from contextlib import suppress
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from stratflow._errors import StoreError
from stratflow._store import reading
from stratflow._store.folder import Folder

_NOT_NEEDED = ["model", "params", "warnings"]
_STRATUM = ["frame", "domain", "kind", "upper", "size", "sample_size", "response_rate"]
_FRAME = ["frame", "run_id", "computed_in", "units_path", "options", "sample_size", "cv"]


class Previous(NamedTuple):
    """The frame's row, and its designs' rows by domain; each has its `strata`."""

    frame: dict[str, Any]
    designs: dict[str | None, dict[str, Any]]

    @property
    def options(self) -> dict[str, Any]:
        return dict(json.loads(self.frame["options"]))


def previous_designs(folder: Folder, frames: Collection[str]) -> dict[str, Previous]:
    found: dict[str, Previous] = {}
    for run_id in reading.finished_runs(folder):
        if len(found) == len(frames):
            break
        # One damaged run must not stop every later one.
        with suppress(StoreError):
            found |= _in_run(folder, run_id, pa.array(set(frames) - set(found), pa.string()))
    return found


def _in_run(folder: Folder, run_id: str, names: pa.Array) -> dict[str, Previous]:
    good = pc.field("frame").isin(names) & (pc.field("status") != "failed")
    frames = reading.table(folder, run_id, "frames").filter(good).select(_FRAME).to_pylist()
    found = {row["frame"]: Previous(row, {}) for row in frames}
    if found:
        designs = reading.table(folder, run_id, "designs").filter(good)
        for row in designs.drop_columns(_NOT_NEEDED).to_pylist():
            found[row["frame"]].designs[row["domain"]] = row | {"strata": []}
        strata = reading.table(folder, run_id, "strata").filter(pc.field("frame").isin(list(found)))
        for row in strata.select(_STRATUM).to_pylist():
            found[row.pop("frame")].designs[row.pop("domain")]["strata"].append(row)
    return found
