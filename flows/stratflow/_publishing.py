"""A stored run, into the configured warehouse."""

import time
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from stratflow._config.settings import Config
from stratflow._errors import StratflowError, TransientError
from stratflow._store import reading
from stratflow._store.folder import Folder
from stratflow._store.schemas import RUN
from stratflow._warehouse.publish import publish

_PAUSES = (1.0, 3.0)


def publish_run(config: Config, run: dict[str, Any], tables: reading.Tables) -> None:
    target, run_id = config.publish, run["run_id"]
    assert target is not None
    everything = {"run": pa.Table.from_pylist([run], RUN), **tables}
    for pause in (*_PAUSES, None):
        try:
            units = _units(Folder(config.output), run_id, tables) if target.units else None
            return publish(target, run_id, everything, units)
        except StratflowError as error:
            if pause is None or not isinstance(error, TransientError):
                raise StratflowError(
                    f"Run {run_id} is stored, but not published: {error} Finish it with `stratflow "
                    f"publish CONFIG --run {run_id}`."
                ) from None
            time.sleep(pause)
    return None


def _units(folder: Folder, run_id: str, tables: reading.Tables) -> Iterator[pa.RecordBatch]:
    """A reused frame's units were stored by an earlier run, and are published under this one."""
    for path in tables["frames"]["units_path"].drop_null().to_pylist():
        for part in reading.units(folder, path):
            yield from part.set_column(0, "run_id", pa.repeat(run_id, len(part))).to_batches()
