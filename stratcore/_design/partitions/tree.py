"""Strata that are the leaves of a tree on named columns. Groups of classes share leaves' numbers."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stratcore._data.classes import codes_of
from stratcore._data.moments import Moments
from stratcore._data.subset import Subset
from stratcore._design.partitions.intervals import Intervals
from stratcore._design.partitions.partition import Partition
from stratcore._design.partitions.split import Split, outline_of, rules_of
from stratcore._design.picture import strata_map
from stratcore._design.picture.backdrop import Backdrop
from stratcore._design.picture.shapes import Picture, StrataRows, label
from stratcore._options.arrays import Flags, Floats, Ints
from stratcore._options.keys import in_order

# The rules of a large tree are cut here, to fit a cell of a table.
_LONGEST_TEXT = 2000
# Of an outline: enough for a tree of the most strata, and about two screens.
_MOST_LINES = 120


@dataclass(frozen=True, eq=False)
class Tree(Partition):
    """`categorical` are those of the `names` whose values are classes."""

    root: Split
    names: tuple[str, ...]
    categorical: tuple[str, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.count,)

    @cached_property
    def count(self) -> int:
        return max(b for split in self._splits() for b in split.branches if isinstance(b, int))

    @property
    def boundaries(self) -> Floats | None:
        """Only one numeric column has any."""
        if len(self.names) > 1 or self.categorical:
            return None
        return np.sort([upper for split in self._splits() for upper in split.uppers])

    def place(self, axes: Sequence[Floats]) -> Ints:
        return self._routed(axes)[0]

    def unforeseen(self, axes: Sequence[Floats]) -> Flags:
        return self._routed(axes)[1]

    def _routed(self, axes: Sequence[Floats]) -> tuple[Ints, Flags]:
        stratum, unforeseen = np.zeros(len(axes[0]), np.int64), np.zeros(len(axes[0]), bool)
        waiting: list[tuple[Any, Ints]] = [(self.root, np.arange(len(stratum)))]
        while waiting:
            node, rows = waiting.pop()
            if isinstance(node, int):
                stratum[rows] = node - 1
            elif len(rows):
                branch, by_default = node.route(axes[node.axis][rows])
                unforeseen[rows[by_default]] = True
                waiting += [(below, rows[branch == at]) for at, below in enumerate(node.branches)]
        return stratum, unforeseen

    def moments(self, subset: Subset) -> dict[str, Moments]:
        inner = self.boundaries
        return super().moments(subset) if inner is None else Intervals(inner).moments(subset)

    def edges(self, extents: Sequence[Floats]) -> dict[str, Any]:
        inner, rules = self.boundaries, np.array(rules_of(self.root, self.names), dtype=object)
        return {"rule": rules} | ({} if inner is None else Intervals(inner).edges(extents))

    def forced_edges(self, kind: str, extents: Sequence[Floats]) -> dict[str, Any]:
        rule = {"rule": np.array([f"{kind.replace('_', '-')} units"], dtype=object)}
        return rule if self.boundaries is None else rule | super().forced_edges(kind, extents)

    def split(self) -> Split:
        return self.root

    def outline(self, strata: StrataRows) -> list[str]:
        leaves = [f"stratum {', '.join(label(stratum, math.inf))}" for stratum in strata]
        lines = outline_of(self.root, self.names, leaves)
        if (more := len(lines) - _MOST_LINES) > 0:
            return [*lines[:_MOST_LINES], f"and {more:,} more lines"]
        return list(lines)

    def picture(
        self, strata: StrataRows, names: Sequence[str], backdrop: Backdrop | None
    ) -> Picture | None:
        if self.boundaries is not None:
            return (
                Intervals(self.boundaries).picture(strata, self.names, backdrop)
                if backdrop
                else None
            )
        if len(self.names) != 2:
            return None
        steps = [self._steps(axis) for axis in (0, 1)]
        values = [grid.ravel() for grid in np.meshgrid(*(s.values for s in steps), indexing="ij")]
        return strata_map.picture(steps[0], steps[1], self.place(values), strata)

    def _steps(self, axis: int) -> strata_map.Steps:
        splits, name = [split for split in self._splits() if split.axis == axis], self.names[axis]
        if name not in self.categorical:
            uppers = sorted({upper for split in splits for upper in split.uppers})
            return strata_map.Steps(name, np.array([*uppers, np.inf]), uppers, None)
        listed = [value for split in splits for own in split.classes for value in own]
        classes = sorted(dict.fromkeys(listed), key=lambda value: in_order((value,)))
        return strata_map.Steps(name, codes_of(classes or [None]), (), classes or ["any"])

    def text(self) -> str:
        return "; ".join(rules_of(self.root, self.names))[:_LONGEST_TEXT]

    def stored(self) -> dict[str, Any]:
        tree = {"columns": self.names, "categorical": self.categorical, "root": self.root.as_json()}
        inner = self.boundaries
        return {
            "boundaries": None if inner is None else inner.tolist(),
            "z_boundaries": None,
            "tree": json.dumps(tree, ensure_ascii=False),
        }

    @classmethod
    def restored(cls, text: str) -> "Tree":
        given = json.loads(text)
        return cls(
            Split.from_json(given["root"]), tuple(given["columns"]), tuple(given["categorical"])
        )

    def shift_from(self, earlier: Partition) -> float | None:
        return 0.0 if earlier.stored() == self.stored() else None

    def with_cut_off(self, cut_off: float) -> Partition:
        """A unit whose x is missing must not be left out by accident."""
        return replace(self, root=Split(0, [cut_off], [1, _shifted(self.root)], missing=1))

    def fits(self, n_strata: Any, has_cut_off: bool) -> bool:
        return isinstance(n_strata, int) and self.count - has_cut_off <= n_strata

    def with_threshold(self, threshold: float) -> Partition:
        return replace(self, root=Split(0, [threshold], [self.root, self.count + 1]))

    def without_threshold(self, threshold: float) -> Partition:
        return replace(self, root=self.root.branches[0]) if self.ends_at(threshold) else self

    def ends_at(self, threshold: float) -> bool:
        root = self.root
        is_at = root.axis == 0 and list(root.uppers) == [threshold]
        return is_at and root.branches[1] == self.count and not isinstance(root.branches[0], int)

    def _splits(self) -> Iterator[Split]:
        waiting = [self.root]
        while waiting:
            split = waiting.pop()
            yield split
            waiting += [branch for branch in split.branches if not isinstance(branch, int)]


def _shifted(split: Split) -> Split:
    branches = [b + 1 if isinstance(b, int) else _shifted(b) for b in split.branches]
    return split._replace(branches=branches)
