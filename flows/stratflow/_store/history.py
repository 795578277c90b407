"""The runs before this one, and each frame's designs in the latest where it did not fail.

Whatever cannot be read is passed over with a warning: the past must never stop the present.
"""

import json
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from stratflow._errors import TransientError
from stratflow._store import reading
from stratflow._store.folder import Folder

_NOT_NEEDED = ["model", "params", "warnings"]
_STRATUM = ["frame", "domain", "kind", "upper", "size", "sample_size", "response_rate"]
_FRAME = ["frame", "run_id", "computed_in", "units_path", "options", "sample_size", "cv"]
_SIZE = ["population_size", "rows_dropped", "mean"]


class Previous(NamedTuple):
    """The frame's row, and its designs' rows by domain; each has its `strata`."""

    frame: dict[str, Any]
    designs: dict[str | None, dict[str, Any]]

    @property
    def options(self) -> dict[str, Any]:
        return dict(json.loads(self.frame["options"]))


class History:
    """With a period, only runs of earlier periods count, and after them those that have none."""

    def __init__(self, folder: Folder, period: str | None = None) -> None:
        self.folder, self.period = folder, period
        self.unreadable: set[str] = set()
        self._rows: dict[str, dict[str, Any] | None] = {}

    @property
    def warnings(self) -> list[str]:
        return [
            f"Run {run_id} cannot be read, so frames are compared with runs before it. Restore it, or "
            "withdraw it."
            for run_id in sorted(self.unreadable)
        ]

    def designs(
        self, frames: Collection[str], with_this_period: bool = False
    ) -> dict[str, Previous]:
        found: dict[str, Previous] = {}
        if not frames:
            return found
        for run in self._runs(with_this_period):
            with self._passing_over(run["run_id"]):
                found |= self._in_run(run, pa.array(set(frames) - set(found), pa.string()))
            if len(found) == len(frames):
                break
        return found

    def sources(self) -> dict[str, str]:
        """Each frame's file in the latest run that had all the frames of its configuration."""
        for run in self._runs(with_this_period=False):
            with self._passing_over(run["run_id"]):
                if not json.loads(run["config"]).get("only"):
                    rows = reading.table(self.folder, run["run_id"], "frames").to_pylist()
                    given = {
                        r["frame"]: json.loads(r["options"] or "{}").get("source") for r in rows
                    }
                    return {name: at for name, at in given.items() if isinstance(at, str)}
        return {}

    def _runs(self, with_this_period: bool) -> Iterator[dict[str, Any]]:
        """Latest first."""
        rows = filter(None, map(self._row, reading.current_runs(self.folder)))
        if (now := self.period) is None:
            return rows
        earlier = [
            row
            for row in rows
            if (row["period"] or "") < now or (with_this_period and row["period"] == now)
        ]
        return iter(sorted(earlier, key=lambda row: row["period"] or "", reverse=True))

    def _row(self, run_id: str) -> dict[str, Any] | None:
        if run_id not in self._rows:
            self._rows[run_id] = None
            with self._passing_over(run_id):
                self._rows[run_id] = reading.run_row(self.folder, run_id)
        return self._rows[run_id]

    @contextmanager
    def _passing_over(self, run_id: str) -> Iterator[None]:
        try:
            yield
        except TransientError:  # the store is away, and the run may well be whole
            raise
        except Exception:
            self.unreadable.add(run_id)

    def _in_run(self, run: dict[str, Any], names: pa.Array) -> dict[str, Previous]:
        def table(name: str) -> pa.Table:
            return reading.table(self.folder, run["run_id"], name)

        good = pc.field("frame").isin(names) & (pc.field("status") != "failed")
        frames = table("frames").filter(good).select(_FRAME + _SIZE).to_pylist()
        found = {row["frame"]: Previous(row | {"period": run["period"]}, {}) for row in frames}
        if found:
            for row in table("designs").filter(good).drop_columns(_NOT_NEEDED).to_pylist():
                found[row["frame"]].designs[row["domain"]] = row | {"strata": []}
            strata = table("strata").filter(pc.field("frame").isin(list(found)))
            for row in strata.select(_STRATUM).to_pylist():
                found[row.pop("frame")].designs[row.pop("domain")]["strata"].append(row)
        return found
