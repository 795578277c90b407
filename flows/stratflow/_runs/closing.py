"""What a run's results mean for their period, as the output is when they are about to be stored.

Another run may have ended since this one began, or its period may have been frozen.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from stratcore._engine import printing
from stratflow._errors import StoreError
from stratflow._runs import freezing, records, reuse
from stratflow._runs.burden import burden
from stratflow._runs.plan import Plan
from stratflow._runs.standing import Result, Standing
from stratflow._store import marks, reading
from stratflow._store.folder import Folder
from stratflow._store.reading import Tables
from stratflow._store.schemas import TABLES
from stratflow._store.writing import Gathered

Row = dict[str, Any]


def closed(plan: Plan, run_id: str, tables: Tables) -> Tables:
    """The run's tables, with what each frame replaces, and the burden. Records its renamings."""
    folder, withdrawn = plan.folder, set(marks.runs(plan.folder, "withdrawn"))
    has_periods = plan.period or plan.standing.has_periods
    standing = Standing(folder, renames=plan.renames) if has_periods else plan.standing
    if plan.period:
        current = standing.of_period(plan.period)
    else:
        current = {name: own for name, own in standing.latest().items() if own.period}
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
    renames = {n: plan.renames[n] for n in good if standing.is_taking_over(n)}
    if renames:
        marks.put_renamed(folder, run_id, renames)
    load = burden(standing, list(good.values()), plan.period, plan.config.max_rows_in_memory)
    made = {"frames": frames, "burden": [row | {"run_id": run_id} for row in load]}
    return gathered.tables() | {
        n: pa.Table.from_pylist(rows, TABLES[n]) for n, rows in made.items()
    }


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
        out, come = sorted(before.keys() - now.keys()), sorted(now.keys() - before.keys())
        moves = [{"domain": before[unit], "id": unit, "change": "out"} for unit in out]
        moves += [{"domain": now[unit], "id": unit, "change": "in"} for unit in come]
        gathered.add(row["frame"], {"replacements": moves})
        row |= {"sample_out": len(out), "sample_in": len(come)}
        return [
            f"{said}: {len(out):,} of its {printing.counted(len(before), 'unit')} go out, and "
            f"{len(come):,} come in. The table `replacements` lists them. To keep the earlier "
            f"sample: `stratflow withdraw CONFIG --run {row['run_id']}`, and then `stratflow freeze "
            f"CONFIG --period {result.period}`."
        ] * bool(moves)
    return [f"{said}. Its unit table is gone or damaged, so the two cannot be compared."]


def _sample(folder: Folder, frame: Row) -> dict[str, str | None]:
    """The domain of each selected id."""
    sample: dict[str, str | None] = {}
    for part in reading.units(folder, frame) if frame["units_path"] else ():
        drawn = part.filter(pc.field("selected"))
        sample |= zip(drawn["id"].to_pylist(), drawn["domain"].to_pylist(), strict=True)
    return sample
