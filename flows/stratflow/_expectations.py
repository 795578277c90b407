"""Whether a frame, and the set of frames, is about what it was."""

from collections.abc import Callable, Iterator, Mapping
from fnmatch import fnmatchcase
from typing import Any

from stratflow._config.expansion import Expansion, is_chosen
from stratflow._config.frame import Expect
from stratflow._config.settings import Config
from stratflow._errors import DataError
from stratflow._secrets import redact
from stratflow._store.history import History, Previous
from stratflow._store.reading import rows_read

# Without `max_change`, this factor on the rows or the total gets a warning.
_SURPRISING = 2.0
Row = Mapping[str, Any]


def surprises(
    frame: Row, previous: Previous | None, expect: Expect, is_same_total: bool
) -> list[str]:
    """Warnings about a row of `frames`. Raises where it is not as expected."""
    if rows_read(frame) < (expect.min_rows or 0):
        raise DataError(
            f"It has {rows_read(frame):,} rows, and expect.min_rows is {expect.min_rows:,}. Check "
            "that the extract is complete."
        )
    if previous is None:
        return []
    measures: dict[str, Callable[[Row], float]] = {"rows": rows_read} | (
        {"total": _total} if is_same_total else {}
    )
    for name, measure in measures.items():
        before, now = measure(previous.frame), measure(frame)
        moved = (
            f"Its {name} went from {before:,.0f} to {now:,.0f} since run {previous.frame['run_id']}"
        )
        if expect.max_change is None:
            if abs(now - before) > (1 - 1 / _SURPRISING) * max(abs(now), abs(before)):
                return [f"{moved}. Check the extract. With `expect`, such a frame fails."]
        elif abs(now - before) > expect.max_change * abs(before):
            raise DataError(
                f"{moved}, and expect.max_change is {expect.max_change:g}. Check the extract, or raise "
                "max_change for this run."
            )
    return []


def _total(frame: Row) -> float:
    return float(frame["population_size"] * frame["mean"])


def gone(config: Config, now: Expansion, history: History) -> Iterator[tuple[str, str, bool]]:
    """For each file of an `each` that was there last time: its frame, a message, and if that fails."""
    globs = [frame for frame in config.frames if frame.each]
    if not globs:
        return
    for name, source in history.sources().items():
        if name in now.frames or name in now.faults or not is_chosen(name, config):
            continue
        for frame in globs:
            pattern = redact(str(frame.each))
            if fnmatchcase(
                source, pattern.replace(config.period, "*") if config.period else pattern
            ):
                text = f"The previous run had this frame from {source}, and {pattern} has no such file."
                yield name, f"{text} Check the extract.", frame.expect is not None
                break
