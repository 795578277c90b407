"""The random numbers that a frame with `stay` or `after` takes from another unit table."""

import json
from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from stratcore._engine import UnitTable
from stratflow._errors import DataError, StoreError
from stratflow._runs.following import passes_numbers_on
from stratflow._store import reading
from stratflow._work.job import Job

_NEEDED = ["id", "domain", "stratum", "inclusion_probability", "selected", "prn"]
_ANEW = "The panel starts anew, since the previous period"


def inherited(job: Job) -> tuple[Any, list[str]]:
    """What `UnitTable.of` takes as its inheritance, if there is any; and any warning.

    An heir is known by its place in the line, since a new name must not change a sample.
    """
    select, previous = job.frame.select, job.previous
    if select and job.leader:
        try:
            return _from(job, job.leader, f"depth {job.leader['depth']}"), []
        except StoreError as error:
            raise DataError(f"It is drawn after frame {select.after!r}. {error}") from None
    if not (select and select.stay):
        return None, []
    if previous is None:
        return None, [f"{_ANEW} is not stored. It may have been pruned."] * bool(select.wave)
    before, wave = previous.options, select.wave or 0
    if not passes_numbers_on(before):
        return None, [f"{_ANEW} has no numbers to pass on."]
    origin = before["id"], before["select"].get("seed"), before["select"].get("prn")
    if origin != (job.frame.id, select.seed, select.prn):
        return None, [f"{_ANEW} had another id, seed or prn."]
    waves = wave - before["select"].get("wave", 0)
    try:
        return _from(job, previous.frame, f"wave {wave}", select.stay, waves), []
    except StoreError:
        return None, [f"{_ANEW}'s unit table is gone or damaged. Restore it, and run with --force."]


def strangers(job: Job, inheritance: Any, units_path: str) -> list[str]:
    """A warning if the unit table that was just written has none of its leader's ids."""
    select, folder = job.frame.select, job.run.folder
    if not (select and job.leader):
        return []
    for at in reading.unit_files(folder, units_path):
        ids = folder.read_table(at, ["id"])["id"].to_numpy()
        if (inheritance.passed.index.get_indexer(ids) >= 0).any():
            return []
    return [
        f"It is drawn after frame {select.after!r}, but they have no id in common, so no unit is "
        "spared. Check that the ids are spelt alike."
    ]


def _from(job: Job, frame: Mapping[str, Any], heir: str, stay: int = 1, waves: int = 1) -> Any:
    units = pa.concat_tables(part.select(_NEEDED) for part in reading.units(job.run.folder, frame))
    return UnitTable.inheritance_of(
        units.to_pandas(), json.loads(frame["options"]), heir, stay, waves
    )
