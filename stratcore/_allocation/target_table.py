"""The option `targets`, as a row for each variable and domain at each level."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array

from stratcore._allocation.loads import Loads
from stratcore._allocation.strata import Strata
from stratcore._data.moments import Moments
from stratcore._kernels.tolerances import FEW_BITS
from stratcore._options.arrays import Floats, Ints
from stratcore._options.definitions import CvTarget
from stratcore._options.errors import StratificationError, counted, did_you_mean
from stratcore._options.keys import Key, for_domain, in_order, label, unmatched
from stratcore._options.limits import MAX_TARGETS

# Where the variance falls as 1 / n, a CV that is 10% looser saves this share of a target's multiplier.
_SAVED = 1 - 1 / 1.1**2
_MOST_NAMED = 50  # in one message


class TargetsMissed(StratificationError):
    """Some targets cannot be met, however large the sample."""


@dataclass(frozen=True, eq=False)
class TargetTable:
    """`members[t, d]` is 1 where target t covers domain d. `limit` is on the variance of its total.

    `rows` has each target's `variable`, `level`, `domain` and `target_cv`. Where that is None, it has
    a `target_standard_error`. The limits are for those times `margin`.
    """

    rows: Sequence[Mapping[str, Any]]
    members: csr_array
    variable: Ints
    total: Floats
    limit: Floats
    warnings: tuple[str, ...] = ()
    margin: float = 1.0

    def __len__(self) -> int:
        return len(self.rows)

    def summed(self, values: Floats) -> Floats:
        """From a value for each domain and variable, the sum that each target covers."""
        sums: Floats = (self.members @ values)[np.arange(len(self)), self.variable]
        return sums

    def spread(self, values: Floats, variables: int) -> Floats:
        """From a value for each target, the sum over those that cover each domain and variable."""
        by_variable = np.zeros((len(self), variables))
        by_variable[np.arange(len(self)), self.variable] = values
        sums: Floats = self.members.T @ by_variable
        return sums

    def part(self, targets: Ints, domains: Ints) -> "TargetTable":
        rows = [self.rows[at] for at in targets]
        own = self.variable[targets], self.total[targets], self.limit[targets]
        return TargetTable(rows, self.members[targets][:, domains], *own, margin=self.margin)

    def loads(self, strata: Strata, factors: Floats, domain: Ints, budget: float) -> Loads:
        """`factors` has a row for each variable, and `domain` says where each stratum lies."""
        covered = self.members[:, domain].tocoo()
        order = np.lexsort((covered.col, covered.row))
        target, stratum = (index[order].astype(np.int64) for index in covered.coords)
        load = factors[self.variable[target], stratum] / self.limit[target]
        return Loads(strata, target, stratum, load, np.zeros(len(self)), budget)

    def reached(self, ratios: Floats, multipliers: Floats) -> list[dict[str, Any]]:
        """The `targets` table, from each target's error over its limit."""
        rows = zip(self._with_errors(ratios), (_SAVED * multipliers).tolist(), strict=True)
        return [row | {"binds": saved > 0, "sensitivity": saved} for row, saved in rows]

    def _with_errors(self, ratios: Floats) -> list[dict[str, Any]]:
        ratios, rows = np.maximum(ratios, 0.0), []
        for row, ratio, limit, total in zip(self.rows, ratios, self.limit, self.total, strict=True):
            rows.append(
                {**row, "cv": float(math.sqrt(ratio * limit) / abs(total)) if total else None}
            )
            if row["target_cv"] is None:
                allowed = self.margin * row["target_standard_error"]
                rows[-1]["standard_error"] = allowed * math.sqrt(ratio)
        return rows

    def name(self, at: int) -> str:
        row = self.rows[at]
        where = "" if row["domain"] is None else f" in {row['level']} {row['domain']!r}"
        return f"{row['variable']}{where}"

    def refuse_beyond(self, best_ratios: Floats, cause: str) -> None:
        """Name the targets that even these ratios, the best possible, do not meet."""
        rows, missed, names = self._with_errors(best_ratios), [], {}
        for at in np.flatnonzero(best_ratios > 1).tolist():
            name = "standard_error" if rows[at]["target_cv"] is None else "cv"
            asked, best = rows[at][f"target_{name}"], rows[at][name]
            asked = f"{asked:g}" + f" times cv_margin={self.margin:g}" * (self.margin != 1)
            missed.append(f"{self.name(at)} asks for {asked}, and the best is {best:.4g}")
            names[name] = True
        if missed:
            _refuse(f"cannot be met {cause}", missed, f"Raise their {' or '.join(names)}.")


def target_table(
    asked: Sequence[CvTarget],
    variables: Mapping[str, int],
    by: Sequence[str],
    keys: Sequence[Key],
    study: Sequence[Moments],
    margin: float = 1.0,
) -> TargetTable:
    """`variables` gives the position in `study` of each name that a target may use.

    `study` has each variable's moments in each domain, whose `keys` have a value for each of `by`.
    """
    rows: list[dict[str, Any]] = []
    covered: list[list[int]] = []
    variable, warnings = [], []
    for target in asked:
        name, level = _variable(target, variables), ", ".join(target.by) or None
        groups = domains_by_label(target.by, by, keys, "A target is by")
        table, what = (
            getattr(target, target.precision),
            f"The {target.precision} of {name} by {level}",
        )
        warnings += unmatched(what, table, groups)
        for domain, members in groups.items():
            if (value := for_domain(table, domain, what)) is not None:
                row = {
                    "variable": name,
                    "level": level,
                    "domain": domain or None,
                    "target_cv": None,
                }
                rows.append(row | {f"target_{target.precision}": value})
                covered.append(members)
                variable.append(variables[name])
        if len(rows) > MAX_TARGETS:
            raise StratificationError(
                f"targets makes {len(rows):,} targets or more, and the limit is {MAX_TARGETS:,}. Use "
                "fewer variables or coarser levels."
            )
    if not rows:
        raise StratificationError("targets gives no cv for any domain of this frame. Give one.")
    target_of = np.repeat(np.arange(len(rows)), list(map(len, covered)))
    entries = np.ones(len(target_of)), (target_of, np.concatenate(covered))
    members = coo_array(entries, (len(rows), len(keys))).tocsr()
    table = TargetTable(rows, members, np.array(variable), np.empty(0), np.empty(0))
    total = table.summed(np.array([each.size * each.mean for each in study]).T)
    magnitude = table.summed(np.sqrt([m.size * (m.squares + m.size * m.mean**2) for m in study]).T)
    # Values that cancel leave rounding error, which is no basis for a CV.
    total[np.abs(total) <= FEW_BITS * magnitude] = 0.0
    is_cv = np.array([row["target_cv"] is not None for row in rows])
    if zero := [table.name(at) for at in np.flatnonzero(is_cv & (total == 0)).tolist()]:
        remedy = "In the target's table of cv, set such a domain to null, or give a standard_error."
        _refuse("cannot be met, since a total of zero has no CV", zero, remedy)
    units = table.summed(np.array([each.size for each in study]).T)
    errors = np.array([row["target_cv"] or row["target_standard_error"] for row in rows])
    limit = (margin * errors * np.where(is_cv, total, units)) ** 2
    return TargetTable(rows, members, table.variable, total, limit, tuple(warnings), margin)


def whole_frame(
    names: Sequence[str], totals: Sequence[float], limits: Sequence[float], domains: int = 1
) -> TargetTable:
    """A target for each variable that has a limit above zero, over all the domains."""
    kept = np.flatnonzero(limits)
    total, limit = np.array(totals)[kept], np.array(limits)[kept]
    cvs = [float(f"{math.sqrt(v) / abs(t):.12g}") for v, t in zip(limit, total, strict=True)]
    rows = [
        {"variable": names[at], "level": None, "domain": None, "target_cv": cv}
        for at, cv in zip(kept.tolist(), cvs, strict=True)
    ]
    return TargetTable(rows, csr_array(np.ones((len(kept), domains))), kept, total, limit)


def _variable(target: CvTarget, variables: Mapping[str, int]) -> str:
    if target.variable is None and len(set(variables.values())) == 1:
        return next(iter(variables))
    if target.variable is None or target.variable not in variables:
        what = (
            "no variable" if target.variable is None else f"{target.variable!r}, which is not in y"
        )
        hint = did_you_mean(target.variable or "", variables)
        raise StratificationError(f"A target names {what}. {hint}")
    return target.variable


def domains_by_label(
    level: Sequence[str], by: Sequence[str], keys: Sequence[Key], named_by: str
) -> dict[str, list[int]]:
    """The domains that each of the level's labels covers. An error starts with `named_by`."""
    for name in level:
        if name not in by:
            hint = did_you_mean(name, by) or "Give the design a by."
            raise StratificationError(f"{named_by} {name!r}, which is not a column of by. {hint}")
    places = [by.index(name) for name in level]
    groups: dict[Key, list[int]] = {}
    for at, key in enumerate(keys):
        groups.setdefault(tuple(key[place] for place in places), []).append(at)
    return {label(key): groups[key] for key in sorted(groups, key=in_order)}


def _refuse(what: str, targets: Sequence[str], remedy: str) -> None:
    more = f"; and {len(targets) - _MOST_NAMED:,} more" if len(targets) > _MOST_NAMED else ""
    listed = "; ".join(targets[:_MOST_NAMED])
    raise TargetsMissed(f"{counted(len(targets), 'target')} {what}: {listed}{more}. {remedy}")
