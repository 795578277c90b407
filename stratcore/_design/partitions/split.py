"""Tests on one column after another: how any partition places a unit, in SQL and in words."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from stratcore._data.classes import codes_of
from stratcore._design import printing
from stratcore._options.arrays import Flags, Floats, Ints


class Split(NamedTuple):
    """A test on the axis numbered `axis`. A branch is a further split, or a stratum's number from 1.

    A number takes the first branch whose upper limit it does not exceed, or else the last; a missing
    one takes the branch at `missing`. With `classes`, which has a list for each branch, a class takes
    the branch that lists it, or else the last.
    """

    axis: int
    uppers: Sequence[float]
    branches: Sequence[Any]
    classes: Sequence[Sequence[Any]] = ()
    missing: int = 0

    def route(self, values: Floats) -> tuple[Ints, Flags]:
        """Each value's branch, and whether it takes that only for want of one of its own."""
        if not self.classes:
            absent = np.isnan(values)
            return np.where(absent, self.missing, np.searchsorted(self.uppers, values)), absent
        codes = codes_of(value for listed in self.classes for value in listed)
        branch = np.repeat(np.arange(len(self.classes)), list(map(len, self.classes)))
        order = np.argsort(codes)
        nearest = order[np.minimum(np.searchsorted(codes[order], values), len(codes) - 1)]
        unlisted = codes[nearest] != values
        return np.where(unlisted, len(self.branches) - 1, branch[nearest]), unlisted

    def as_json(self) -> dict[str, Any]:
        branches = [b if isinstance(b, int) else b.as_json() for b in self.branches]
        numeric = {"uppers": list(self.uppers), "missing": self.missing}
        test = {"classes": list(map(list, self.classes))} if self.classes else numeric
        return {"axis": self.axis, **test, "branches": branches}

    @classmethod
    def from_json(cls, given: dict[str, Any]) -> "Split":
        branches = [b if isinstance(b, int) else cls.from_json(b) for b in given["branches"]]
        return cls(
            given["axis"],
            given.get("uppers", ()),
            branches,
            given.get("classes", ()),
            given.get("missing", 0),
        )


class _Condition(NamedTuple):
    """On one column. `classes` are those allowed or, with `is_negated`, those that are not."""

    lower: float = -np.inf
    upper: float = np.inf
    classes: Sequence[Any] = ()
    is_negated: bool = True

    def narrowed(self, split: Split, branch: int) -> "_Condition":
        if not split.classes:
            lower, upper = [-np.inf, *split.uppers, np.inf][branch : branch + 2]
            return _Condition(max(self.lower, lower), min(self.upper, upper))
        if branch < len(split.branches) - 1:
            return _Condition(classes=split.classes[branch], is_negated=False)
        others = [value for listed in split.classes[:-1] for value in listed]
        if self.is_negated:
            return _Condition(classes=[*self.classes, *others])
        return self._replace(classes=[value for value in self.classes if value not in others])

    def text(self, name: str) -> str:
        name = name if name.isidentifier() else f"`{name}`"
        if self.classes:
            values = ["missing" if value is None else repr(value) for value in self.classes]
            if len(values) == 1:
                return f"{name} {'!=' if self.is_negated else '=='} {values[0]}"
            return f"{name} {'not in' if self.is_negated else 'in'} ({', '.join(values)})"
        lower, upper = (printing.boundary(end).replace(",", "") for end in (self.lower, self.upper))
        if self.upper == np.inf:
            return f"{name} > {lower}" if self.lower > -np.inf else ""
        return f"{name} <= {upper}" if self.lower == -np.inf else f"{lower} < {name} <= {upper}"


def rules_of(split: Split, names: Sequence[str]) -> list[str]:
    """For each stratum, the condition that its units meet."""
    ways: dict[int, list[str]] = {}
    for stratum, conditions in _paths(split, {}):
        texts = [conditions[axis].text(names[axis]) for axis in sorted(conditions)]
        ways.setdefault(stratum, []).append(" and ".join(filter(None, texts)) or "all units")
    each = [ways[stratum] for stratum in sorted(ways)]
    return [own[0] if len(own) == 1 else " or ".join(f"({way})" for way in own) for own in each]


def _paths(
    split: Split, above: dict[int, _Condition]
) -> Iterator[tuple[int, dict[int, _Condition]]]:
    for at, branch in enumerate(split.branches):
        here = above | {split.axis: above.get(split.axis, _Condition()).narrowed(split, at)}
        if isinstance(branch, int):
            yield branch, here
        else:
            yield from _paths(branch, here)


def outline_of(split: Split, names: Sequence[str], leaves: Sequence[str]) -> list[str]:
    """The tree as lines of text. `leaves` says something of each stratum."""
    lines = []
    for at, branch in enumerate(split.branches):
        test = _Condition().narrowed(split, at).text(names[split.axis]) or "all units"
        joint, stem = ("└─ ", "   ") if at == len(split.branches) - 1 else ("├─ ", "│  ")
        if isinstance(branch, int):
            lines.append(f"{joint}{printing.printable(test)}: {leaves[branch - 1]}")
        else:
            lines.append(joint + printing.printable(test))
            lines += [stem + line for line in outline_of(branch, names, leaves)]
    return lines
