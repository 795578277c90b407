"""What each method gives on the same frame, beside the chosen design."""

import math
from typing import Any

import numpy as np

from stratcore._allocation.goal import whole_costs
from stratcore._allocation.target import OutOfReach, Target
from stratcore._design import Design, Row
from stratcore._errors import StratificationError
from stratcore._layout import relative_error
from stratcore._oneway.solver import OneWay
from stratcore._options import Options
from stratcore._solver import Solver

METHODS = ("cumrootf", "geometric", "fitted", "exact")
COLUMNS = (
    "method",
    "status",
    "reason",
    "chosen",
    "sample_size",
    "cost",
    "variance",
    "cv",
    "design_effect",
    "sample_size_needed",
    "objective",
    "gap",
    "family",
    "boundaries",
)
_EMPTY: Row = dict.fromkeys(COLUMNS)


def same_effort(design: Design, options: Options) -> Target | None:
    """The design's cost where that is what is spent, or else its sample size."""
    if design.cost is not None and options.sample_size is None:
        # Counted as the allocation counts it, so that the design can afford itself.
        rows = design._details.strata
        whole, unit = whole_costs(np.array([row["unit_cost"] for row in rows]))
        return Target("budget", float(whole @ [row["sample_size"] for row in rows]) * unit)
    return None if design.sample_size is None else Target("sample_size", float(design.sample_size))


def squared_error(design: Design) -> float | None:
    return None if design.variance is None else design.variance + design.bias**2


def cut_strata(design: Design) -> int:
    """The strata that `n_strata` counts."""
    first = design._details.strata[0]
    return len(design._axes[0]) + 1 - bool(first["kind"] == "take_none" and first["size"] > 0)


def compare(solver: Solver, options: Options, design: Design) -> list[Row]:
    """A row for simple random sampling and for each method, at the design's sample size or cost.

    `variance` includes any squared bias. `sample_size_needed` is what the method needs to reach
    the CV target, or else the design's precision.
    """
    effort, error = same_effort(design, options), squared_error(design)
    precision = None if error is None else error * design.population_size**2 * (1 + 1e-12)
    if options.cv is not None and (target := solver.target(options)):
        precision = target.value
    srs = _SimpleRandom(solver, options, design)
    rows = [srs.row(effort, precision)]
    for method in METHODS:
        if method == design.method:
            continue
        try:
            rows.append(_other(solver, options, design, method, srs, effort, precision))
        except StratificationError as reason:
            rows.append(
                _EMPTY
                | {
                    "method": method,
                    "status": "not_applicable",
                    "reason": str(reason),
                    "chosen": False,
                }
            )
    rows.append(_row(design, srs) | {"chosen": True, "sample_size_needed": design.sample_size})
    order = ("srs", *METHODS, design.method)
    return sorted(rows, key=lambda row: order.index(row["method"]))


def _other(
    solver: Solver,
    options: Options,
    design: Design,
    method: str,
    srs: "_SimpleRandom",
    effort: Target | None,
    precision: float | None,
) -> Row:
    if not isinstance(solver, OneWay):
        raise StratificationError(
            "It applies to one stratification variable and one study variable."
        )
    exact = method == "exact"
    may_cut_off = options.take_none and exact
    options = options.changed(method=method, boundaries=None, take_none=may_cut_off)
    n_strata = cut_strata(design)
    layout = solver.layout(options, n_strata, effort)
    row = _row(solver.allocated(layout, options, effort), srs)
    if precision is None:
        return row
    target = Target("variance", precision)
    try:
        layout = solver.layout(options, n_strata, target) if exact else layout
        return row | {"sample_size_needed": solver.allocated(layout, options, target).sample_size}
    except OutOfReach:
        return row


def _row(design: Design, srs: "_SimpleRandom") -> Row:
    error = squared_error(design)
    baseline = srs.variance(design.sample_size) if design.sample_size else None
    facts: dict[str, Any] = {
        n: getattr(design, n)
        for n in ("method", "sample_size", "cost", "objective", "gap", "family")
    }
    return (
        _EMPTY
        | facts
        | {
            "status": "ok",
            "reason": " ".join(design.warnings) or None,
            "chosen": False,
            "variance": error,
            "cv": design.rrmse,
            "design_effect": error / baseline if error is not None and baseline else None,
            "boundaries": design._axes[0].tolist(),
        }
    )


class _SimpleRandom:
    """One stratum with no forced units, at the frame's average cost and response rate."""

    def __init__(self, solver: Solver, options: Options, design: Design) -> None:
        self.size, self.mean = design.population_size, design.mean
        self.spread = float(solver.population.pooled().variance(options.ddof)[0])
        rows, self.priced = design._details.strata, design.cost is not None
        self.cost, self.rate = (
            float(
                np.average(
                    [row.get(name, 1.0) for row in rows], weights=[row["size"] for row in rows]
                )
            )
            for name in ("unit_cost", "response_rate")
        )
        self.one_variable = len(design._details.variables) == 1

    def variance(self, n: int) -> float:
        return self.spread * (1 / (self.rate * n) - 1 / self.size)

    def row(self, effort: Target | None, precision: float | None) -> Row:
        row = _EMPTY | {"method": "srs", "status": "ok", "chosen": False, "boundaries": []}
        if effort is None or precision is None:
            return row
        n = effort.value / self.cost * (1 + 1e-12) if effort.kind == "budget" else effort.value
        n = min(max(int(n), 1), self.size)
        allowed = precision / self.size**2 + self.spread / self.size
        needed = (
            max(math.ceil(self.spread / allowed / self.rate * (1 - 1e-12)), 1) if allowed else 1
        )
        return row | {
            "sample_size": n,
            "cost": n * self.cost if self.priced else None,
            "variance": self.variance(n),
            "cv": relative_error(self.variance(n), self.mean),
            "design_effect": 1.0,
            "sample_size_needed": needed if needed <= self.size and self.one_variable else None,
        }
