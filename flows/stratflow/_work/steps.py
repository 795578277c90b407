"""The steps that touch a frame's rows: its designs, its unit table and its changes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from stratcore._engine import LOCAL, Runner
from stratflow._config.frame import Expect
from stratflow._errors import StoreError
from stratflow._runs import records
from stratflow._runs.changes import changes
from stratflow._runs.expectations import repetition, strange_ids, surprises
from stratflow._runs.history import Previous
from stratflow._runs.track_record import with_track_record
from stratflow._sources import Part
from stratflow._store import reading
from stratflow._store.checkpoints import RowsByTable
from stratflow._work import designing
from stratflow._work.answers import answers_of
from stratflow._work.delivery import delivered
from stratflow._work.inherited import inherited, strangers
from stratflow._work.job import Job
from stratflow._work.observed import observed, with_observed_total
from stratflow._work.rows import Loaded, row_count
from stratflow._work.stored_values import (
    FIRST_PERIOD,
    VALUES_LOST,
    StoredValues,
    earlier_files,
    values_path,
)
from stratflow._work.turnover import turnover
from stratflow._work.unit_table import UnitFiles, check_ids

_UNITS_LOST = (
    "The previous run's unit table is gone or damaged, so units are not compared with it. Restore it "
    "and run with --force to have them compared."
)


@dataclass
class FrameSteps:
    job: Job
    parts: Sequence[Part]
    runner: Runner
    units_path: str | None

    def __post_init__(self) -> None:
        self.frame, self.previous, self.folder = (
            self.job.frame,
            self.job.previous,
            self.job.run.folder,
        )
        self.run_id, self.most_rows = self.job.run.run_id, self.job.run.most_rows
        is_in_memory = not self.parts or isinstance(self.parts[0], Loaded)
        self.by_part = LOCAL if is_in_memory else self.runner
        # Two periods' rows meet in each.
        self.buckets = 1 if is_in_memory else -(-2 * row_count(self.parts) // self.most_rows)

    def rows(self, fingerprint: str | None) -> RowsByTable:
        frame, options = self.frame, self.frame.recorded
        previous = self.previous
        if previous and previous.options["column"] != options["column"]:
            previous = None
        alike = previous if previous and previous.options["by"] == options["by"] else None
        if frame.id:
            check_ids(frame.id, self.parts, self.by_part, self.most_rows)
        notes = self._join_previous_values() if frame.previous is True else []
        answers = answers_of(frame, self.folder, self.previous) if frame.past_sample else None
        if frame.distribution:
            result = frame.solver.assumed(frame.distribution, self.runner)
        else:
            # With nothing to learn from, the library itself says that it drops the estimator.
            asked = frame.changed(previous=()) if notes and not frame.uses_auxiliary else frame
            past = answers.table if answers else None
            result = designing.on_rows(asked, self.parts, self.runner, alike, self.most_rows, past)
        stamp = {
            "fingerprint": fingerprint,
            "computed_in": self.run_id,
            "units_path": self.units_path,
        }
        rows = records.of_result(result, options, stamp)
        rows["responses"] = answers.responses if answers else []
        if not frame.distribution:
            is_same_variable = bool(previous and previous.options["y"] == options["y"])
            notes += self._compare_values(rows["frames"][0], is_same_variable)
        if self.units_path:
            inheritance, doubts = inherited(self.job)
            notes += doubts
            files = UnitFiles(frame, self.run_id, self.folder, self.units_path, inheritance)
            files.write(result.designs, self.parts, self.by_part)
            notes += strangers(self.job, inheritance, self.units_path)
        if previous:
            with_units = reading.has_whole_units(self.folder, previous.frame)
            try:
                rows["changes"] = self._changes(rows, previous, alike is not None, with_units)
            except StoreError:  # damage that the files' footers do not show
                with_units = False
                rows["changes"] = self._changes(rows, previous, alike is not None, with_units)
            notes += [_UNITS_LOST] * (not with_units)
        if self.previous and frame.id:
            born = next((r.get("units_born") for r in rows["changes"] if not r["domain"]), None)
            notes += strange_ids(rows["frames"][0], born, self.previous, frame.expect or Expect())
        return records.with_warnings(rows, notes)

    def _compare_values(self, row: dict[str, Any], is_same_variable: bool) -> list[str]:
        """Adds what was observed to the frame's row, and returns any warnings."""
        frame, previous, period = self.frame, self.previous, self.job.run.period
        expect = frame.expect or Expect()
        row |= {"observed_total": None, "values_hash": None}
        if period or frame.expect or frame.previous:
            row |= observed(frame, self.parts, self.by_part)
        if previous is None:
            return surprises(row, None, expect, False)
        if not is_same_variable:
            return surprises(row, previous.frame, expect, False)
        previous = with_observed_total(previous, frame, self.folder)
        return surprises(row, previous.frame, expect, True) + repetition(
            row, previous, expect, period
        )

    def _join_previous_values(self) -> list[str]:
        """Returns any warning."""
        earlier = earlier_files(self.frame, self.previous, self.folder)
        values = StoredValues(self.frame, self.folder, values_path(str(self.units_path)))
        try:
            self.parts = values.joined(self.parts, earlier or [], self.by_part, self.buckets)
        except StoreError:
            earlier = None
            self.parts = values.joined(self.parts, [], self.by_part, self.buckets)
        return [] if earlier else [VALUES_LOST if earlier is None else FIRST_PERIOD]

    def _changes(
        self, rows: RowsByTable, previous: Previous, has_same_by: bool, with_units: bool
    ) -> list[dict[str, Any]]:
        frame, folder, spread = self.frame, self.folder, (self.by_part, self.buckets)
        counts = None
        by_id = bool(with_units and self.units_path and previous.options.get("id") == frame.id)
        if by_id:
            counts = turnover(folder, previous.frame["units_path"], str(self.units_path), *spread)
        table = changes(rows, previous, counts, bool(frame.select))
        found = (
            delivered(frame, self.parts, previous, by_id, folder, *spread) if has_same_by else None
        )
        if found is None:
            return table
        basis = {"delivered_basis": found.basis}
        table = [row | basis | {"delivered_cv": found.cvs[row["domain"]]} for row in table]
        return with_track_record(table, previous)
