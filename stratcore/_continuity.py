"""Keeping an earlier period's boundaries while they are nearly as good as new ones."""

from dataclasses import replace
from typing import Any, NamedTuple

from stratcore._choice import strata_counts
from stratcore._comparison import cut_strata, same_effort, squared_error
from stratcore._design import Design
from stratcore._errors import StratificationError
from stratcore._options import Options, StrataRange
from stratcore._solver import Solver


class Earlier(NamedTuple):
    """`boundaries` as the option of that name; `cut_off` says that the first is a cut-off."""

    boundaries: Any
    cut_off: bool
    tolerance: float


class Decision(NamedTuple):
    """`cost` is the relative variance that the earlier boundaries add; None where they cannot serve."""

    kept: bool
    cost: float | None


def keep_or_renew(
    solver: Solver, options: Options, new: Design, earlier: Earlier
) -> tuple[Design, Decision]:
    """The earlier boundaries, reallocated, if their variance at the same effort is within tolerance."""
    given = options.changed(
        boundaries=earlier.boundaries, method="exact", take_none=earlier.cut_off
    )
    try:
        layout = solver.layout(given, 0, None)
        several = len(layout.study) > 1
        old = solver.allocated(layout, given, None if several else same_effort(new, options))
        if (
            old.warnings
            or not _same_strata(old, new, options)
            or earlier.cut_off > options.take_none
        ):
            return new, Decision(False, None)
        before, after = _measure(new, several), _measure(old, several)
        if before == 0 < after:
            return new, Decision(False, None)
        cost = after / before - 1 if before else 0.0
        if cost > earlier.tolerance + 1e-12:
            return new, Decision(False, cost)
        kept = solver.allocated(layout, given, solver.target(options))
    except StratificationError:
        return new, Decision(False, None)
    return replace(kept, method="kept"), Decision(True, cost)


def _same_strata(old: Design, new: Design, options: Options) -> bool:
    if len(new._axes) == 2:
        return [len(axis) for axis in old._axes] == [len(axis) for axis in new._axes]
    allowed = strata_counts(options) if isinstance(options.n_strata, StrataRange) else ()
    return cut_strata(old) in (cut_strata(new), *allowed)


def _measure(design: Design, several: bool) -> float:
    """The variance, or what is proportional to it."""
    if several:
        return float(design.sample_size or 0)
    if (error := squared_error(design)) is not None:
        return error
    return design.objective**2 if design.allocation == "neyman" else design.objective
