"""A source that cannot be read in parts, streamed once into parts that can.

Every pass then sees the same rows, whatever happens to the source meanwhile.
"""

import hashlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from stratflow._sources import Part
from stratflow._sources.cells import MOST_ROWS_AT_ONCE, PART_ROWS
from stratflow._sources.roles import common_schema, joined
from stratflow._store.folder import Folder, parquet_bytes
from stratflow._store.reading import part_path
from stratflow._work.rows import Loaded, StoredPart


class Staged(NamedTuple):
    """`content` is a hash of the rows, in whatever order."""

    parts: Sequence[Part]
    content: str


def needs_staging(parts: Sequence[Part]) -> bool:
    is_unknown = len(parts) == 1 and parts[0].rows is None
    return is_unknown or any(part.estimated_rows > MOST_ROWS_AT_ONCE for part in parts)


def staged(
    parts: Sequence[Part], folder: Folder, path: str, most_rows: int, hashed: bool
) -> Staged:
    """Up to `most_rows` stay in memory."""
    held: list[pa.Table] = []
    counts: list[int] = []
    schemas, sums = [], np.zeros(2, np.uint64)

    def store(tables: Iterable[pa.Table]) -> None:
        for table in tables:
            for start in range(0, len(table), PART_ROWS):
                piece = table.slice(start, PART_ROWS)
                folder.write(part_path(path, len(counts)), parquet_bytes(piece))
                counts.append(len(piece))

    for table in (table for part in parts for table in part.batches()):
        schemas.append(table.schema)
        if hashed:
            sums += hash_sums(table)
        held.append(table)
        if counts or sum(map(len, held)) > most_rows:
            store(held)
            held = []
    schema = common_schema(schemas)
    content = _content(sums, schema)
    if not counts:
        return Staged([Loaded(joined(held))], content)
    numbered = enumerate(counts)
    return Staged(
        [StoredPart(folder, part_path(path, at), n, schema) for at, n in numbered],
        content,
    )


def content_of(parts: Sequence[Part]) -> str:
    """The hash that `staged` gives, without keeping a row."""
    schemas, sums = [], np.zeros(2, np.uint64)
    for table in (table for part in parts for table in part.batches()):
        schemas.append(table.schema)
        sums += hash_sums(table)
    return _content(sums, common_schema(schemas))


def _content(sums: np.ndarray, schema: pa.Schema) -> str:
    return hashlib.sha256(sums.tobytes() + str(schema).encode()).hexdigest()


def hash_sums(table: pa.Table) -> np.ndarray:
    """Keys go as text, since pandas would round a long integer that has a null beside it."""
    columns = [own if own.type == pa.float64() else own.cast(pa.string()) for own in table.columns]
    frame = pa.table(columns, names=table.column_names).to_pandas()
    hashes = pd.util.hash_pandas_object(frame, index=False, categorize=False).to_numpy()
    return np.array([hashes.sum(), ((hashes >> np.uint64(29)) * hashes).sum()], np.uint64)
