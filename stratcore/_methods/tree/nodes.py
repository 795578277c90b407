"""A tree while it is searched for. A leaf is None."""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from stratcore._data.units import Columns
from stratcore._design.partitions import Split
from stratcore._options.arrays import Flags, Floats, Ints


class Test(NamedTuple):
    """A unit is low if its value is at most `upper`, or if its class is among `members`."""

    axis: int
    upper: float = np.nan
    members: Floats | None = None

    def is_low(self, values: Floats) -> Flags:
        return values <= self.upper if self.members is None else np.isin(values, self.members)


class Node(NamedTuple):
    test: Test
    low: Any = None
    high: Any = None


def leaves(node: Node | None) -> int:
    return 1 if node is None else leaves(node.low) + leaves(node.high)


def sides(node: Node, axes: Sequence[Floats], rows: Ints) -> tuple[Ints, Ints]:
    is_low = node.test.is_low(axes[node.test.axis][rows])
    return rows[is_low], rows[~is_low]


def leaf_rows(node: Node | None, axes: Sequence[Floats], rows: Ints) -> Iterator[Ints]:
    """The rows of each leaf, from low to high."""
    if node is None:
        yield rows
        return
    for child, own in zip(node[1:], sides(node, axes, rows), strict=True):
        yield from leaf_rows(child, axes, own)


def without_empty(node: Node | None, axes: Sequence[Floats], rows: Ints) -> Node | None:
    if node is None:
        return None
    low, high = sides(node, axes, rows)
    if not (len(low) and len(high)):
        return without_empty(node.low if len(low) else node.high, axes, rows)
    return Node(node.test, without_empty(node.low, axes, low), without_empty(node.high, axes, high))


def as_split(root: Node | None, axes: Sequence[Floats], columns: Columns) -> Split:
    """What has no branch of its own goes where most units go. No leaf may be empty."""
    numbers = count(1)

    def converted(node: Node | None, rows: Ints) -> Split | int:
        if node is None:
            return next(numbers)
        axis, parts = node.test.axis, list(zip(node[1:], sides(node, axes, rows), strict=True))
        larger = int(len(parts[1][1]) > len(parts[0][1]))
        if node.test.members is None:
            upper = float(axes[axis][parts[0][1]].max())
            return Split(axis, [upper], [converted(*part) for part in parts], missing=larger)
        parts = [parts[1 - larger], parts[larger]]
        classes = [columns.classes_among(axis, axes[axis][own]) for _, own in parts]
        return Split(axis, (), [converted(*part) for part in parts], classes)

    split = converted(root, np.arange(len(axes[0])))
    return Split(0, (), [1]) if isinstance(split, int) else split
