"""Stored tables, for a terminal."""

from collections.abc import Sequence

import pyarrow as pa

from stratcore._engine import printing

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
    more = f"\n... and {len(table) - len(rows):,} more" * (len(rows) < len(table))
    return printing.as_text([], [rows], []).lstrip("\n") + more
