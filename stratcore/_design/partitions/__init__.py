"""The shapes that strata can have. A new one is a subclass of `Partition`, and a case in `restored`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stratcore._design.partitions.grid import Grid
from stratcore._design.partitions.intervals import Intervals
from stratcore._design.partitions.partition import Partition
from stratcore._design.partitions.split import Split
from stratcore._design.partitions.tree import Tree

__all__ = ["Grid", "Intervals", "Partition", "Split", "Tree", "of_boundaries", "restored"]


def of_boundaries(axes: Sequence[Any]) -> Partition:
    """From the inner boundaries of one axis, or of two."""
    intervals = [Intervals(np.array(inner, dtype=float)) for inner in axes]
    return intervals[0] if len(intervals) == 1 else Grid(*intervals)


def restored(row: Mapping[str, Any], prefix: str = "") -> Partition:
    """The reverse of `Partition.stored`. `prefix` comes before the name of each column."""
    if row.get(f"{prefix}tree"):
        return Tree.restored(row[f"{prefix}tree"])
    axes = row[f"{prefix}boundaries"], row[f"{prefix}z_boundaries"]
    return of_boundaries([inner for inner in axes if inner is not None])
