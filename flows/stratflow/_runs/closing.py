"""What a run's results mean for their period, as the output is when they are about to be stored.

Another run may have ended since this one began, or its period may have been frozen.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from stratcore._engine import counted
from stratflow._errors import StoreError
from stratflow._runs import freezing, records, reuse
from stratflow._runs.plan import Plan
from stratflow._runs.standing import Result, Standing
from stratflow._store import marks, reading
from stratflow._store.folder import Folder
from stratflow._store.reading import Tables
from stratflow._store.schemas import TABLES
from stratflow._store.writing import Gathered

Row = dict[str, Any]


def closed(plan: Plan, run_id: str, tables: Tables) -> Tables:
    """The run's tables, with what each frame replaces. Records its renamings."""
    folder, withdrawn = plan.folder, set(marks.runs(plan.folder, "withdrawn"))
    standing = Standing(folder, renames=plan.renames) if plan.period else plan.standing
    current = standing.of_period(plan.period) if plan.period else {}
    gathered = _with_newly_frozen(plan, run_id, tables, current)
    frames = gathered.tables()["frames"].to_pylist()
    good = {row["frame"]: row for row in frames if row["status"] != "failed"}
    for name, row in good.items():
        notes, result = list(plan.notes[name]), current.get(name)
        if row["computed_in"] in withdrawn:
            notes.append(
                f"{records.REUSED_WITHDRAWN} {row['computed_in']}, since neither its source nor its "
                "options have changed."
            )
        if result and not result.frozen and result.computed_in != row["computed_in"]:
            if result.run_id < run_id:
                notes += _replace(standing, result, row, gathered)
            else:
                notes.append(
                    f"Period {result.period} was also run by {result.run_id}, which began later and "
                    "so stands in place of this run."
                )
        records.add_warnings(row, notes)
    recorded = standing.renamed_to()
    renames = {
        new: old
        for new, old in plan.renames.items()
        if new in good and recorded.get(old) != new and old in standing.stored_names()
    }
    if renames:
        marks.put_renamed(folder, run_id, renames)
    return gathered.tables() | {"frames": pa.Table.from_pylist(frames, TABLES["frames"])}


def _with_newly_frozen(
    plan: Plan, run_id: str, tables: Tables, current: Mapping[str, Result]
) -> Gathered:
    frozen = {
        name: result
        for name, result in current.items()
        if result.frozen and name in plan.frames and result != plan.current.get(name)
    }
    gathered = Gathered(run_id)
    if frozen:
        others = ~pc.field("frame").isin(list(frozen))
        tables = {name: table.filter(others) for name, table in tables.items()}
    gathered.add_tables(tables)
    for name, rows in reuse.stored_rows(plan.folder, frozen).items():
        gathered.add(name, freezing.kept(name, frozen[name], rows, "This run began before that"))
    return gathered


def _replace(standing: Standing, result: Result, row: Row, gathered: Gathered) -> list[str]:
    """Puts what goes out and comes in into the row and the tables, and returns any warning."""
    row["replaced_run_id"] = result.run_id
    said = f"Period {result.period} had a sample from run {result.run_id}, which this run replaces"
    with suppress(StoreError):
        before = _sample(standing.folder, standing.row(result))
        if not before:
            return []
        now = _sample(standing.folder, row)
        moves = [*_moves(before, now, "out"), *_moves(now, before, "in")]
        gathered.add(row["frame"], {"replacements": moves})
        out, come = len(before.keys() - now.keys()), len(now.keys() - before.keys())
        row |= {"sample_out": out, "sample_in": come}
        return [
            f"{said}: {out:,} of its {counted(len(before), 'unit')} go out, and {come:,} come in. The "
            "table `replacements` lists them. To keep the earlier sample: `stratflow withdraw CONFIG "
            f"--run {row['run_id']}`, and then `stratflow freeze CONFIG --period {result.period}`."
        ] * bool(moves)
    return [f"{said}. Its unit table is gone or damaged, so the two cannot be compared."]


def _sample(folder: Folder, frame: Row) -> dict[str, str | None]:
    """The domain of each selected id."""
    sample: dict[str, str | None] = {}
    for part in reading.units(folder, frame) if frame["units_path"] else ():
        drawn = part.filter(pc.field("selected"))
        sample |= zip(drawn["id"].to_pylist(), drawn["domain"].to_pylist(), strict=True)
    return sample


def _moves(
    sample: Mapping[str, str | None], other: Mapping[str, str | None], change: str
) -> Iterator[Row]:
    for unit in sorted(sample.keys() - other.keys()):
        yield {"domain": sample[unit], "id": unit, "change": change}
