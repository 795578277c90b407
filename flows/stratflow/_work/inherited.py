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
    """What `UnitTable.of` takes as its inheritance, if there is any; and any warning."""
    select, previous = job.frame.select, job.previous
    if select and job.leader:
        try:
            return _from(job, job.leader, job.name), []
        except StoreError as error:
            raise DataError(f"It is drawn after frame {select.after!r}. {error}") from None
    if not (select and select.stay and previous):
        return None, []
    before, wave = previous.options, select.wave or 0
    if not passes_numbers_on(before):
        return None, [f"{_ANEW} has no numbers to pass on."]
    origin = before["id"], before["select"].get("seed"), before["select"].get("prn")
    if origin != (job.frame.id, select.seed, select.prn):
        return None, [f"{_ANEW} had another id, seed or prn."]
    waves = wave - before["select"].get("wave", 0)
    try:
        return _from(job, previous.frame, f"{job.name} {wave}", select.stay, waves), []
    except StoreError:
        return None, [f"{_ANEW}'s unit table is gone or damaged. Restore it, and run with --force."]


def _from(job: Job, frame: Mapping[str, Any], heir: str, stay: int = 1, waves: int = 1) -> Any:
    units = pa.concat_tables(part.select(_NEEDED) for part in reading.units(job.run.folder, frame))
    return UnitTable.inheritance_of(
        units.to_pandas(), json.loads(frame["options"]), heir, stay, waves
    )
