"""Whether a frame, and the set of frames, is about what it was."""

import json
import math
from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from typing import Any

from stratflow._config.expansion import Expansion, is_chosen
from stratflow._config.frame import Expect
from stratflow._config.settings import Config
from stratflow._errors import DataError
from stratflow._runs.history import Previous
from stratflow._secrets import redact
from stratflow._store.reading import rows_read

# Without `max_change`, this factor on the rows or the total gets a warning.
_SURPRISING = 2.0
# Without `min_id_overlap`, a smaller share of ids from the previous period gets a warning.
_FEW_IDS = 0.5
# Totals of the same values differ by no more than this share, whatever the order of summing.
_ROUNDING = 1e-12
Row = Mapping[str, Any]


def surprises(frame: Row, before: Row | None, expect: Expect, is_same_variable: bool) -> list[str]:
    """Warnings about a row of `frames`, beside its previous one. Raises where it is not as expected."""
    if rows_read(frame) < (expect.min_rows or 0):
        raise DataError(
            f"It has {rows_read(frame):,} rows, and expect.min_rows is {expect.min_rows:,}. Check "
            "that the extract is complete."
        )
    if before is None:
        return []
    measures = {"rows": (float(rows_read(before)), float(rows_read(frame)))}
    if is_same_variable and (totals := _totals(before, frame)):
        measures["total"] = totals
    for name, (then, now) in measures.items():
        moved = f"Its {name} went from {then:,.0f} to {now:,.0f} since run {before['run_id']}"
        if expect.max_change is None:
            if abs(now - then) > (1 - 1 / _SURPRISING) * max(abs(now), abs(then)):
                return [f"{moved}. Check the extract. With `expect`, such a frame fails."]
        elif abs(now - then) > expect.max_change * abs(then):
            raise DataError(
                f"{moved}, and expect.max_change is {expect.max_change:g}. Check the extract, or raise "
                "max_change for this run."
            )
    return []


def _totals(*frames: Row) -> tuple[float, float] | None:
    """With `previous`, `mean` is anticipated for a period later, and would count growth twice."""
    totals = []
    for frame in frames:
        if frame["observed_total"] is not None:
            totals.append(frame["observed_total"])
        elif json.loads(frame["options"]).get("previous"):
            return None
        else:
            totals.append(frame["population_size"] * frame["mean"])
    return totals[0], totals[1]


def repetition(frame: Row, previous: Previous, expect: Expect, period: str | None) -> list[str]:
    """A warning if a new period has the values of the last. Raises if they were to change."""
    before = previous.frame
    if before["values_hash"] is not None:
        is_same = frame["values_hash"] == before["values_hash"]
    else:
        totals = _totals(before, frame) if rows_read(before) == rows_read(frame) else None
        is_same = totals is not None and math.isclose(*totals, rel_tol=_ROUNDING)
    if is_same and expect.changed:
        raise DataError(
            f"Its values are those of run {before['run_id']}, and expect.changed is true. Check that "
            "the extract is the new one."
        )
    return [same_values(previous, period)] if is_same and period else []


def same_values(previous: Previous, period: str) -> str:
    before = previous.frame
    return (
        f"Period {period} has the same values as {before['period'] or 'run ' + before['run_id']}. "
        "Check that the extract is the new one. With expect.changed, such a frame fails."
    )


def strange_ids(frame: Row, born: int | None, previous: Previous, expect: Expect) -> list[str]:
    """A warning if few ids are the previous run's; `born` are those that are not, if that is known."""
    least, run_id = expect.min_id_overlap, previous.frame["run_id"]
    if born is None:
        return [
            f"expect.min_id_overlap is not checked: run {run_id} has no whole unit table by the same "
            "id and column."
        ] * (least is not None)
    share = (frame["population_size"] - born) / frame["population_size"]
    said = f"Only {math.floor(1000 * share) / 10:g}% of its ids were in run {run_id}"
    remedy = "Check that they are spelt as before, since an id decides whether its unit is drawn."
    if least is None:
        warning = f"{said}. {remedy} With expect.min_id_overlap, such a frame fails."
        return [warning] * (share < _FEW_IDS)
    if share < least:
        raise DataError(f"{said}, and expect.min_id_overlap is {least:g}. {remedy}")
    return []


def gone(
    config: Config, now: Expansion, sources: Mapping[str, str]
) -> Iterator[tuple[str, str, bool]]:
    """For each file of an `each` that was there last time: its frame, a message, and if that fails."""
    globs = [frame for frame in config.frames if frame.each]
    for name, source in sources.items():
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
