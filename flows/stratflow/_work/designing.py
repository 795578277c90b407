"""A frame's designs, by whichever route its size allows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyarrow as pa

from stratcore._engine import (
    LOCAL,
    MAX_DISTINCT,
    Earlier,
    Extras,
    FrameData,
    FrameResult,
    Passes,
    Runner,
    Solved,
    Study,
    is_joint,
    prepare_rows,
    restored,
    solve_batches,
    solve_rows,
)
from stratflow._config.frame import FrameConfig
from stratflow._errors import DataError
from stratflow._runs.history import Previous
from stratflow._sources import Part
from stratflow._work.rows import Loaded, data_of, read, read_data, row_count
from stratflow._work.shuffle import by_key, held_by_key


@dataclass(frozen=True)
class _Wanted:
    """What is wanted for each domain besides its design, and any past sample to learn from."""

    frame: FrameConfig
    previous: Previous | None
    past_sample: Any

    def __call__(self, domain: str) -> Extras:
        frame, previous = self.frame, self.previous
        row = previous.designs.get(domain or None) if previous else None
        if frame.keep_boundaries is None or row is None:
            return Extras(frame.compare)
        take_none = any(own["kind"] == "take_none" and own["size"] for own in row["strata"])
        return Extras(frame.compare, Earlier(restored(row), take_none, frame.keep_boundaries))


def refuse_too_large(frame: FrameConfig, parts: Sequence[Part], most_rows: int = 0) -> None:
    rows, obstacle, limit = row_count(parts), needs_all_rows(frame), max(MAX_DISTINCT, most_rows)
    if rows > limit and obstacle is not None:
        raise DataError(
            f"It has {rows:,} rows, and the limit with {obstacle} is {limit:,}. Split it with `filter`, "
            "or in a run raise max_rows_in_memory."
        )


def in_memory(frame: FrameConfig, parts: Sequence[Part], most_rows: int) -> Loaded | None:
    """All the rows, unless the frame is large and can be solved without holding them."""
    refuse_too_large(frame, parts, most_rows)
    if len(parts) > 1 and row_count(parts) > most_rows and not needs_all_rows(frame):
        return None
    return Loaded(pa.concat_tables(part.read() for part in parts))


def needs_all_rows(frame: FrameConfig) -> str | None:
    if frame.total_sample_size is not None and not is_joint(frame.shape, frame):
        return "total_sample_size"
    if frame.targets and not frame.by:
        return "targets and no domains"
    if isinstance(frame.model, str) and (
        frame.model != "smooth" or len(frame.column) > 1 or frame.categorical_columns
    ):
        return "a fitted model"
    if not frame.by and getattr(frame.model, "kind", None) == "random":
        return "a random model"
    if not frame.by and (len(frame.column) > 1 or len(frame.y) > 1 or frame.is_on_columns):
        return "two-way strata, a tree, groups or several study variables"
    return None


def on_rows(
    frame: FrameConfig,
    parts: Sequence[Part],
    runner: Runner,
    previous: Previous | None,
    most_rows: int,
    past_sample: Any = None,
) -> FrameResult:
    options, wanted = frame.options, _Wanted(frame, previous, past_sample)
    if isinstance(parts[0], Loaded):
        return _solve_table(wanted, runner, None, parts[0].table).finished(frame.by, options)
    columns = partial(read_data, frame, past_sample=past_sample)
    passes = Passes(parts, columns, options, runner, most_rows, bool(frame.previous))
    if not frame.by:
        return passes.solve(wanted(""))
    buckets = max(2 * runner.slots, -(-2 * row_count(parts) // most_rows))
    if is_joint(frame.shape, frame):
        prepare = partial(_prepare_table, wanted, passes.study)
        batches = held_by_key(runner, read, parts, frame.by, buckets, prepare)
        names = FrameData(
            dict.fromkeys(frame.column),
            dict.fromkeys(frame.y) or None,
            by=frame.by,
            categorical=frame.categorical_columns,
        )
        return solve_batches(batches, names, passes.study, options, runner, wanted).finished(
            frame.by, options
        )
    solve = partial(_solve_table, wanted, LOCAL, passes.study)
    solved = by_key(runner, read, parts, frame.by, buckets, solve)
    return Solved.joined(solved).finished(frame.by, options)


def _solve_table(wanted: _Wanted, runner: Runner, study: Study | None, table: pa.Table) -> Solved:
    data = data_of(table, wanted.frame, wanted.past_sample)
    return solve_rows(data, wanted.frame.options, runner, wanted, study)


def _prepare_table(wanted: _Wanted, study: Study, table: pa.Table) -> Any:
    data = data_of(table, wanted.frame, wanted.past_sample)
    return prepare_rows(data, wanted.frame.options, study)
