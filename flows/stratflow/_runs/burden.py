"""How a run's samples weigh on the units: in how many each is, and who is back after a short rest."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from stratflow._config.periods import are_alike, order
from stratflow._errors import StoreError
from stratflow._runs.standing import Standing
from stratflow._store import reading
from stratflow._store.folder import Folder

Row = Mapping[str, Any]
# More frames than this with one id column are the pieces of a register, rather than surveys of it.
_MOST_FRAMES = 50
# In periods. A rest is short if it is no longer than the frame's `stay`, or without one than the first.
_SHORT_REST, _LONGEST_SHORT_REST = 4, 12


def burden(
    standing: Standing, frames: Sequence[Row], period: str | None, most_rows: int
) -> list[dict[str, Any]]:
    """The rows of `burden`, from the good rows of `frames`. What cannot be read is left out."""
    by_id, stays = defaultdict(list), {}
    for frame in frames:
        if "select" in (options := json.loads(frame["options"])):
            by_id[options["id"]].append(frame)
            stays[frame["frame"]] = options["select"].get("stay")
    rows: dict[str, dict[str, Any]] = defaultdict(dict)
    for alike in by_id.values():
        if 1 < len(alike) <= _MOST_FRAMES and sum(map(reading.rows_read, alike)) <= most_rows:
            with suppress(StoreError):
                rows |= _overlap(standing.folder, alike)
    for frame in frames if period else ():
        name = frame["frame"]
        if name in rows or stays.get(name):
            rest = min(stays[name] or _SHORT_REST, _LONGEST_SHORT_REST)
            with suppress(StoreError):
                rows[name] = rows[name] | _returns(standing, frame, str(period), rest)
    return [{"frame": name} | row for name, row in rows.items() if row]


def _parts(folder: Folder, frame: Row, columns: list[str]) -> Iterator[pa.Table]:
    if not reading.has_whole_units(folder, frame):
        raise StoreError("Its unit table is gone or not whole.")
    return (
        folder.read_table(at, columns) for at in reading.unit_files(folder, frame["units_path"])
    )


def _overlap(folder: Folder, frames: Sequence[Row]) -> dict[str, dict[str, Any]]:
    """The same figures for each of these frames that shares an id with another.

    A unit whose probabilities sum to t is on average in t samples, however they are drawn. At best it
    is always in one of the two whole numbers beside t.
    """
    columns = ["frame", "id", "inclusion_probability", "selected"]
    parts = [
        part.set_column(0, "frame", pa.repeat(frame["frame"], len(part)))
        for frame in frames
        for part in _parts(folder, frame, columns)
    ]
    table = pa.concat_tables(parts)
    times = table.group_by("id").aggregate([("frame", "count")])
    in_several = times.filter(pc.field("frame_count") > 1)["id"]
    names = sorted(table.filter(pc.is_in(table["id"], in_several))["frame"].unique().to_pylist())
    if not names:
        return {}
    sums = [("selected", "sum"), ("inclusion_probability", "sum")]
    units = table.filter(pc.field("frame").isin(names)).group_by("id").aggregate(sums)
    drawn, expected = (units[f"{name}_sum"].fill_null(0).to_numpy() * 1.0 for name, _ in sums)
    row: dict[str, Any] = {"frames": json.dumps(names, ensure_ascii=False)}
    for prefix, counts, kind in ("", drawn, int), ("least_", expected, float):
        one, two, three = ((counts - before).clip(0, 1).sum() for before in range(3))
        figures = {"in_one": one - two, "in_two": two - three, "in_more": three}
        figures["repeats"] = (counts - 1).clip(0).sum()
        row |= {prefix + name: kind(value) for name, value in figures.items()}
    return dict.fromkeys(names, row)


def _returns(standing: Standing, frame: Row, period: str, rest: int) -> dict[str, int]:
    """The units that enter the sample, and those of them that were out for at most `rest` periods.

    Where too few periods stand to see so far back, the rest that is stated is the shorter one.
    """
    earlier = [
        standing.row(result)
        for own, result in standing.periods(frame["frame"]).items()
        if are_alike(own, period) and order(own) < order(period)
    ][-rest - 1 :]
    if len(earlier) < 2:
        return {}
    *older, last, now = (_sample(standing.folder, own) for own in (*earlier, frame))
    entered = now - last
    returned = entered & set().union(*older)
    return {"entered": len(entered), "returned": len(returned), "rest": len(older)}


def _sample(folder: Folder, frame: Row) -> set[str]:
    parts = _parts(folder, frame, ["id", "selected"]) if frame["units_path"] else ()
    return {unit for part in parts for unit in part.filter(pc.field("selected"))["id"].to_pylist()}
