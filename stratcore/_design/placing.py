"""A frame's rows into the strata of its designs, for `assign`, `select` and a run's unit table."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stratcore._data import columns
from stratcore._data.columns import FrameData
from stratcore._data.domains import codes, rows_of
from stratcore._data.matching import check_rows, matched
from stratcore._data.rows import Dropped, Rows, as_given
from stratcore._design.assignment import Assignment
from stratcore._design.partitions import Partition
from stratcore._design.unequal import Unequal
from stratcore._options.arrays import Flags, Floats, Ints
from stratcore._options.errors import MOST_NAMED, StratificationError, counted, did_you_mean, warn
from stratcore._options.keys import label

# A frame counts as sorted while less than this share of its steps go the other way.
_OUT_OF_ORDER = 0.1


class DomainPlan(NamedTuple):
    """`quotas` are the units to draw from each stratum, infinite for all; None without a target.

    With `unequal`, the first stratum is drawn in proportion to size.
    """

    assignment: Assignment
    sizes: Ints
    quotas: Floats | None
    unequal: Unequal | None = None


def quota(stratum: Mapping[str, Any], min_sample: int) -> float:
    """The units to draw from this row of `strata`, in its own frame or a later one."""
    if stratum["kind"] in ("take_all", "certainty"):
        return np.inf
    return float(stratum["sample_size"] if stratum["size"] else min_sample)


class RowsWithoutY(NamedTuple):
    """The rows that a design left out for a missing y, and a digest by which to know their frame.

    The digest is of x. In a sorted frame, tied rows could change places without changing it, and
    `is_doubtful` says that this would matter.
    """

    digest: bytes
    rows: Ints
    is_doubtful: bool

    @classmethod
    def of(cls, rows: Rows) -> "RowsWithoutY":
        steps, lack_y = np.diff(rows.x), rows.lack_y()
        is_sorted = min(np.sum(steps < 0), np.sum(steps > 0)) < _OUT_OF_ORDER * len(steps)
        has_mixed_ties = np.any((steps == 0) & (lack_y[1:] != lack_y[:-1]))
        return cls(_digest(rows), np.flatnonzero(lack_y), bool(is_sorted and has_mixed_ties))


class MissingValues(NamedTuple):
    """What a design did with them. `drops_y` is false where a model stands in for y."""

    drops_x: bool = False
    drops_y: bool = False
    dropped: Dropped = Dropped()
    without_y: RowsWithoutY | None = None


class Placed(NamedTuple):
    """For each row, the position of its domain, its stratum and its group.

    Groups number the strata of all domains. A dropped row has stratum 0 and group -1.
    """

    axes: tuple[Floats, ...]
    domain: Ints
    stratum: Ints
    group: Ints
    dropped: Dropped
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class Plan:
    """What is needed to place and draw units. A frame without domains has the one label "".

    `axis_names` are those that x and z had as columns, in a two-way design. `scheme` is the draw
    whose variance the design states.
    """

    domains: Mapping[str, DomainPlan]
    missing: MissingValues
    axis_names: tuple[str, ...] = ()
    scheme: str = "random"

    @cached_property
    def unequal(self) -> dict[int, Unequal]:
        """The groups that are drawn in proportion to size."""
        each = zip(self._first_groups.tolist(), self.domains.values(), strict=False)
        return {group: domain.unequal for group, domain in each if domain.unequal is not None}

    @cached_property
    def _first_groups(self) -> Ints:
        return np.cumsum([0, *(len(domain.sizes) for domain in self.domains.values())])

    @property
    def spare_groups(self) -> slice:
        """One for each domain, for units above `take_all_above` where its design had none."""
        return slice(int(self._first_groups[-1]), None)

    @cached_property
    def sizes(self) -> Ints:
        """Each group's units in the frame that the designs were made for."""
        spare = np.zeros(len(self.domains), dtype=np.int64)
        return np.concatenate([*(domain.sizes for domain in self.domains.values()), spare])

    @cached_property
    def quotas(self) -> Floats:
        each = [domain.quotas for domain in self.domains.values() if domain.quotas is not None]
        if not each:
            raise StratificationError(
                "This design has boundaries only. To draw a sample, give sample_size, cv or budget."
            )
        return np.concatenate([*each, np.full(len(self.domains), np.inf)])

    @property
    def _partition(self) -> Partition:
        return next(iter(self.domains.values())).assignment.partition

    def data(self, x: Any, z: Any, *others: Any, **named: Any) -> FrameData:
        """The user's columns, of which a tree takes those that it was made on."""
        if (z is not None) != (len(self._partition.shape) == 2):
            raise StratificationError("z must be given for a two-way design, and only for one.")
        if not self._partition.names:
            return FrameData({"x": x} if z is None else self._two_axes(x, z), *others, **named)
        data = FrameData(self._named_axes(x), *others, **named)
        if data.previous is not None and data.y is None:
            warn(self._doubt_about_previous(x, data.previous), depth=4)
        return data

    def _two_axes(self, x: Any, z: Any) -> dict[str, Any]:
        own = columns.name_of(x, ""), columns.name_of(z, "")
        if own[0] != own[1] and own[::-1] == self.axis_names:
            raise StratificationError(
                f"x is {own[0]!r} and z is {own[1]!r}, and the design has them the other way round. "
                "Swap them."
            )
        return {"x": x, "z": z}

    def _named_axes(self, x: Any) -> dict[str, Any]:
        """A table must have the design's names, since it may well have other columns too."""
        names, given = self._partition.names, columns.by_name(x, "x")
        lacking = [name for name in names if name not in given]
        if not lacking:
            return {name: given[name] for name in names}
        if columns.is_table(x) or len(given) != len(names):
            raise StratificationError(
                f"The design is on the column {lacking[0]!r}, which x lacks. "
                + did_you_mean(lacking[0], given)
            )
        return matched(x, "x", names, "of the design's")

    def _doubt_about_previous(self, x: Any, previous: Any) -> list[str]:
        """Where x is in another order than the design, `previous` might be in either."""
        numeric = [n for n in self._partition.names if n not in self._partition.categorical]
        unnamed = [name for name in numeric if name not in columns.by_name(previous, "previous")]
        if [name for name in columns.by_name(x, "x") if name in unnamed] in ([], unnamed):
            return []
        return [
            f"x has its columns in another order than the design, and previous is taken to be in the "
            f"design's: {', '.join(numeric)}. Give its columns those names, to leave no doubt."
        ]

    def of_domain(self, name: str) -> DomainPlan:
        if name not in self.domains:
            raise StratificationError(
                f"by has the domain {name!r}, which has no design. Stratify this frame anew."
            )
        return self.domains[name]

    def place(self, data: FrameData) -> Placed:
        check_rows(data.arguments)
        if self._partition.names:
            data = data._replace(categorical=self._partition.categorical)
        rows = as_given(data if self.missing.drops_y else data._replace(y=None))
        absent, warnings = self._absent(rows)
        code, keys = codes({} if data.by is None else columns.by_name(data.by, "by"), len(rows))
        position = {name: at for at, name in enumerate(self.domains)}
        domain, stratum = np.zeros((2, len(rows)), dtype=np.int64)
        group = np.full(len(rows), -1)
        dropped, unforeseen = [], np.zeros(len(rows), dtype=bool)
        for key, members in zip(keys, rows_of(code, len(keys)), strict=False):
            name, present = label(key), members[~absent[members]]
            if len(present) < len(members):
                known = self.domains.get(name)
                threshold = known.assignment.take_all_above if known else None
                dropped.append(rows.take(members).dropped(absent[members], threshold))
            if not len(present):
                continue
            plan = self.of_domain(name)
            own = rows.take(present)
            numbers = plan.assignment.numbers(list(own.axes.values()), own.certain)
            at = position[name]
            unforeseen[present] = plan.assignment.partition.unforeseen(list(own.axes.values()))
            regular, spare = self._first_groups[at] + numbers - 1, self._first_groups[-1] + at
            domain[present], stratum[present] = at, numbers
            group[present] = np.where(numbers <= len(plan.sizes), regular, spare)
        warnings += _about_unforeseen(stratum[unforeseen])
        return Placed(
            tuple(rows.axes.values()), domain, stratum, group, Dropped.summed(dropped), warnings
        )

    def _absent(self, rows: Rows) -> tuple[Flags, list[str]]:
        """The rows that get no stratum, and any warning."""
        missing, absent = self.missing, rows.lack_x()
        if not missing.drops_x and self._partition.names:  # a tree has a branch for them
            absent[:] = False
        elif absent.any() and not missing.drops_x:
            raise columns.missing_error(" or ".join(rows.axes), int(absent.sum()))
        if rows.y or not missing.dropped.without_y:
            return absent | rows.lack_y(), []
        left_out = counted(missing.dropped.without_y, "row")
        if missing.without_y is not None and missing.without_y.digest == _digest(rows):
            absent[missing.without_y.rows] = True
            doubt = (
                f"The design left out {left_out} with a missing y, and takes them to be in the same "
                "places here. If rows with equal x have changed places, pass y."
            )
            return absent, [doubt] if missing.without_y.is_doubtful else []
        return absent, [
            f"The design left out {left_out} with a missing y, and cannot tell such rows among "
            "these, so every row with an x has a stratum. Pass y to leave them out."
        ]


def _about_unforeseen(strata: Ints) -> list[str]:
    """From the strata of the units for which a tree had no branch of their own."""
    if not len(strata):
        return []
    return [
        f"{counted(len(strata), 'unit has', 'units have')} a missing value, or a class that the "
        "design did not meet there. Such units follow the branch that most others took, here to "
        f"these strata: {', '.join(map(str, np.unique(strata)[:MOST_NAMED]))}."
    ]


def _digest(rows: Rows) -> bytes:
    values: Sequence[Floats] = [
        np.nan_to_num(axis, nan=np.inf) + 0.0 for axis in rows.axes.values()
    ]
    return hashlib.sha256(np.concatenate(values).tobytes()).digest()
