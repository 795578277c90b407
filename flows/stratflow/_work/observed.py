"""What a frame's own values add up to, for comparing one period's extract with the next."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stratcore._engine import Runner
from stratflow._config.frame import FrameConfig
from stratflow._errors import StoreError
from stratflow._runs.history import Previous
from stratflow._sources import Part
from stratflow._store.folder import Folder
from stratflow._store.reading import unit_files
from stratflow._work.rows import id_column
from stratflow._work.staging import hash_sums
from stratflow._work.stored_values import values_path


def observed(frame: FrameConfig, parts: Sequence[Part], runner: Runner) -> dict[str, Any]:
    """Its `observed_total` and `values_hash`. Under a model, y may be known for only some units."""
    totals, hashes = zip(*runner.map(_of_part, parts, frame), strict=True)
    return {
        "observed_total": math.fsum(totals) if frame.observed and not frame.model else None,
        "values_hash": np.sum(hashes, axis=0, dtype=np.uint64).astype(">u8").tobytes().hex(),
    }


def with_observed_total(previous: Previous, frame: FrameConfig, folder: Folder) -> Previous:
    """Release 1.1 did not record it, but stored the values of a frame with `previous: true`."""
    row = previous.frame
    if row["observed_total"] is None and previous.options.get("previous") is True:
        with suppress(StoreError, KeyError):
            name, files = frame.observed[0], unit_files(folder, values_path(row["units_path"]))
            totals = [_total(folder.read_table(path, [name])[name]) for path in files]
            row = row | {"observed_total": math.fsum(totals) if files else None}
    return previous._replace(frame=row)


def _of_part(part: Part, frame: FrameConfig) -> tuple[float, np.ndarray]:
    table = part.read()
    values = table.select(list(dict.fromkeys((*frame.column, *frame.y_columns))))
    if frame.id:
        values = values.append_column("id: text", id_column(table[frame.id]))
    return _total(table[frame.observed[0]]) if frame.observed else 0.0, hash_sums(values)


def _total(values: pa.ChunkedArray) -> float:
    numbers = values.cast(pa.float64())
    return float(pc.sum(numbers.filter(pc.is_finite(numbers)), min_count=0).as_py())
