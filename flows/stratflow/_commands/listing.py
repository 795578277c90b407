"""Stored tables, for a terminal."""

from collections.abc import Sequence

import pyarrow as pa

from stratcore._printing import as_text
from stratflow._progress import printable

FRAME_COLUMNS = (
    "frame",
    "status",
    "n_domains",
    "population_size",
    "rows_dropped",
    "sample_size",
    "cost",
    "cv",
    "gap",
)


def listing(table: pa.Table, columns: Sequence[str], most: int | None = None) -> str:
    """The columns that hold anything."""
    used = [name for name in columns if table[name].null_count < len(table)]
    rows = table.select(used).slice(0, most).to_pylist()
    safe = [{k: printable(v) if isinstance(v, str) else v for k, v in row.items()} for row in rows]
    more = f"\n... and {len(table) - len(rows):,} more" * (len(rows) < len(table))
    return as_text([], [safe], []).lstrip("\n") + more
