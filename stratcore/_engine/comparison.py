"""What each method gives on the same frame, beside the chosen design."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from stratcore._allocation.constraint import integer_costs
from stratcore._allocation.target import OutOfReach, Target
from stratcore._data.population import Population
from stratcore._design.assembly import design_for, relative_error
from stratcore._design.design import Design, Row
from stratcore._design.stratification import Found, stratification_of
from stratcore._engine.stratifier import Stratifier
from stratcore._kernels.stratum_variance import sampling_variance
from stratcore._kernels.tolerances import SLACK
from stratcore._methods import pps
from stratcore._methods.searches import ONE_WAY, search
from stratcore._options.definitions import Options
from stratcore._options.errors import StratificationError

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
# Where n_strata does not say. More strata than this seldom gain much.
_STRATA_BESIDE_PPS = 6
_EMPTY: Row = dict.fromkeys(COLUMNS)


def same_spend(design: Design, options: Options) -> Target | None:
    """The design's cost where that is what is spent, or else its sample size."""
    if design.cost is not None and options.sample_size is None:
        # Counted as the allocation counts it, so that the design can afford itself.
        rows = design._details.strata
        costs, unit = integer_costs(np.array([row["unit_cost"] for row in rows]))
        return Target("budget", float(costs @ [row["sample_size"] for row in rows]) * unit)
    return None if design.sample_size is None else Target("sample_size", float(design.sample_size))


def counted_strata(design: Design) -> tuple[int, ...]:
    """The strata that `n_strata` counts, on each axis."""
    count, *others = design._details.partition.shape
    has_cut_off = any(row["kind"] == "take_none" and row["size"] for row in design._details.strata)
    return count - has_cut_off, *others


def compare(stratifier: Stratifier, options: Options, design: Design) -> list[Row]:
    """A row for simple random sampling and for each method, at the design's sample size or cost.

    `variance` includes any squared bias. `sample_size_needed` is what the method needs to reach
    the CV target, or else the design's precision.
    """
    spend, error = same_spend(design, options), design._squared_error
    precision = None if error is None else error * design.population_size**2 * (1 + SLACK)
    target = stratifier.target(options)
    if target is not None and target.cv is not None:
        precision = (target.cv * design.mean * design.population_size) ** 2
    elif target is not None and target.kind == "variance":
        precision = target.value
    srs = _SimpleRandom(stratifier.population, options, design)
    rows = {"srs": srs.row(spend, precision)}
    own = _row(design, srs) | {"chosen": True, "sample_size_needed": design.sample_size}
    count, take_all = counted_strata(design)[0], design._details.take_all
    if options.method == "pps":  # whose own strata are no guide to the others'
        count, take_all = max(options.strata_counts, default=_STRATA_BESIDE_PPS), 0
    for method in ONE_WAY:
        if method == design.method:
            rows[method] = own
            continue
        other = options.changed(
            method=method,
            boundaries=None,
            sample_size=None if options.sample_size is None else design.sample_size,
            n_strata=count,
            take_none=options.take_none and method == "exact",
        )
        try:
            rows[method] = _other(stratifier, other, srs, spend, precision, take_all)
        except StratificationError as reason:
            facts = {"method": method, "status": "not_applicable", "reason": str(reason)}
            rows[method] = _EMPTY | facts | {"chosen": False}
    if options.method != "pps" and spend and pps.applies(stratifier.population, options):
        other = options.changed(method="pps", boundaries=None)
        with suppress(StratificationError):
            rows["pps"] = _other(stratifier, other, srs, spend, precision, 0)
    rows[design.method] = own
    return list(rows.values())


def _other(
    stratifier: Stratifier,
    options: Options,
    srs: "_SimpleRandom",
    spend: Target | None,
    precision: float | None,
    take_all: int,
) -> Row:
    if not stratifier.population.is_one_way or stratifier.population.columns:
        raise StratificationError(
            "It applies to one stratification variable and one study variable."
        )
    found = search(stratifier.workspace, options, spend)
    row = _row(_allocated(stratifier, found, options, spend, take_all), srs)
    if precision is None:
        return row
    target = Target("variance", precision)
    try:
        if options.method in ("exact", "pps"):  # the other methods' boundaries ignore the target
            found = search(stratifier.workspace, options, target)
        needed = _allocated(stratifier, found, options, target, take_all).sample_size
    except OutOfReach:
        return row
    return row | {"sample_size_needed": needed}


def _allocated(
    stratifier: Stratifier, found: Found, options: Options, target: Target | None, take_all: int
) -> Design:
    """Another method may make as many top strata take-all as the design has, where that helps it."""

    def design_of(variant: Found) -> Design:
        return design_for(
            stratification_of(stratifier.population, variant, options), options, target
        )

    designs = [design_of(found)]
    for count in range(found.take_all + 1, take_all + 1):
        with suppress(OutOfReach):
            designs.append(design_of(found._replace(take_all=count)))
    if target is not None and target.kind == "variance":
        return min(designs, key=lambda design: design.cost or design.sample_size or 0)
    return min(designs, key=lambda design: design.variance or 0.0)


def _row(design: Design, srs: "_SimpleRandom") -> Row:
    error = design._squared_error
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
            "boundaries": design._details.partition.stored()["boundaries"],
        }
    )


class _SimpleRandom:
    """One stratum with no forced units, at the frame's average cost and response rate."""

    def __init__(self, population: Population, options: Options, design: Design) -> None:
        totals, strata = list(design._details.strata_moments.values()), design._details.strata
        if options.uses_auxiliary:  # with one stratum, a separate ratio is the combined one
            totals = population.totals

        def average(name: str) -> float:
            sizes = [stratum["size"] for stratum in strata]
            return float(np.average([stratum.get(name, 1.0) for stratum in strata], weights=sizes))

        self.size, self.mean = design.population_size, design.mean
        self.spread = float(totals[0].pooled().variance(options.ddof)[0])
        self.cost, self.rate = average("unit_cost"), average("response_rate")
        self.has_costs = design.cost is not None
        self.one_variable = len(totals) == 1

    def variance(self, n: int) -> float:
        """Of the mean, whose variance factor is S²."""
        return float(sampling_variance(self.size, self.spread, n, self.rate))

    def row(self, spend: Target | None, precision: float | None) -> Row:
        row = _EMPTY | {"method": "srs", "status": "ok", "chosen": False, "boundaries": []}
        if spend is None or precision is None:
            return row
        n = spend.value / self.cost * (1 + SLACK) if spend.kind == "budget" else spend.value
        n = min(max(int(n), 1), self.size)
        allowed = precision / self.size**2 + self.spread / self.size
        needed = 1
        if allowed:
            needed = max(math.ceil(self.spread / allowed / self.rate * (1 - SLACK)), 1)
        return row | {
            "sample_size": n,
            "cost": n * self.cost if self.has_costs else None,
            "variance": self.variance(n),
            "cv": relative_error(self.variance(n), self.mean),
            "design_effect": 1.0,
            "sample_size_needed": needed if needed <= self.size and self.one_variable else None,
        }
