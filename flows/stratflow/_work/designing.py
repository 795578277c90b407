"""A frame's parts, handed to the library whole or a few at a time."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa

from stratcore._engine import FrameData, FrameResult, Runner
from stratflow._config.frame import FrameConfig
from stratflow._errors import DataError
from stratflow._runs.history import Previous
from stratflow._sources import Part
from stratflow._work.rows import Loaded, data_of, read, read_data, row_count
from stratflow._work.shuffle import held_by_key


def refuse_too_large(frame: FrameConfig, parts: Sequence[Part], most_rows: int = 0) -> None:
    rows, limit = row_count(parts), frame.solver.most_rows(most_rows)
    if rows > limit:
        raise DataError(
            f"It has {rows:,} rows, and the limit with {frame.solver.needs_all_rows} is {limit:,}. "
            "Split it with `filter`, or in a run raise max_rows_in_memory."
        )


def in_memory(frame: FrameConfig, parts: Sequence[Part], most_rows: int) -> Loaded | None:
    """All the rows, unless the frame is large and can be solved without holding them."""
    refuse_too_large(frame, parts, most_rows)
    if len(parts) > 1 and row_count(parts) > most_rows and not frame.solver.needs_all_rows:
        return None
    return Loaded(pa.concat_tables(part.read() for part in parts))


def on_rows(
    frame: FrameConfig,
    parts: Sequence[Part],
    runner: Runner,
    previous: Previous | None,
    most_rows: int,
    past_sample: Any = None,
) -> FrameResult:
    solver = frame.solver
    if previous and frame.keep_boundaries is not None:
        solver = replace(solver, earlier=previous.designs, keep_boundaries=frame.keep_boundaries)
    if isinstance(parts[0], Loaded):
        return solver.whole(data_of(parts[0].table, frame, past_sample), runner)
    buckets = max(2 * runner.slots, -(-2 * row_count(parts) // most_rows))

    def by_domains(work: Callable[[FrameData], Any]) -> list[Any]:
        on_table = partial(_on_columns, work, frame, past_sample)
        return held_by_key(runner, read, parts, frame.by, buckets, on_table)

    columns = partial(read_data, frame, past_sample=past_sample)
    return solver.in_parts(parts, columns, by_domains, runner, most_rows)


def _on_columns(
    work: Callable[[FrameData], Any], frame: FrameConfig, past_sample: Any, table: pa.Table
) -> Any:
    return work(data_of(table, frame, past_sample))
