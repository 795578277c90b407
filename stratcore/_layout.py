"""Strata before allocation, and the step from them to a `Design`. Every method ends here."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from stratcore._allocation.marginal import Strata
from stratcore._allocation.target import Target, allocated
from stratcore._arrays import Flags, Floats
from stratcore._design import Design, Details, Row
from stratcore._histogram import Histogram
from stratcore._moments import Moments
from stratcore._options import Options

# An allocation's criterion is Σ W^p (S²)^q.
POWERS = {"neyman": (1, 0.5), "proportional": (1, 1.0), "equal": (2, 1.0)}


def stage_weights(allocation: str, costs: Floats, rates: Floats) -> Floats:
    """What each stratum's term of the criterion is multiplied by."""
    weights: Floats = np.sqrt(costs) / rates ** POWERS[allocation][1]
    return weights


def criterion(allocation: str, weight: Floats, variance: Floats) -> Floats:
    p, q = POWERS[allocation]
    terms: Floats = weight**p * variance**q
    return terms


@dataclass(frozen=True, eq=False, kw_only=True)
class Layout:
    """`forced` is each stratum's kind where that is settled beforehand, or else "".

    `limits` are the columns `lower` and `upper`, and `z_lower` and `z_upper` for two-way strata.
    `mass` is each stratum's probability under a density, where the strata come from one.
    """

    boundaries: Any
    limits: Mapping[str, Floats]
    study: Mapping[str, Moments]
    forced: list[str]
    costs: Floats
    rates: Floats
    ddof: int
    mass: Floats | None = None
    histogram: Histogram | None = None
    facts: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @property
    def moments(self) -> Moments:
        return next(iter(self.study.values()))

    @cached_property
    def sampled(self) -> Flags:
        return np.asarray((np.array(self.forced) != "take_none") & (self.moments.size > 0))

    def strata(self, min_sample: int, moments: Moments | None = None) -> Strata:
        """The sampled strata, as the allocation takes them."""
        moments = self.moments if moments is None else moments
        size, sampled = moments.size, self.sampled
        least = np.where(np.array(self.forced) != "", size, np.minimum(size, min_sample))
        columns = size, moments.area(self.ddof), self.rates, self.costs, least
        return Strata(*(column[sampled] for column in columns))

    def excluded_total(self) -> float:
        return self.moments.take(np.flatnonzero(~self.sampled)).total()

    def objective(self, allocation: str) -> float:
        weight = self.moments.size / self.moments.size.sum() if self.mass is None else self.mass
        terms = criterion(allocation, weight, self.moments.variance(self.ddof))
        return float(
            np.sum((terms * stage_weights(allocation, self.costs, self.rates))[self.sampled])
        )


def design_for(layout: Layout, options: Options, target: Target | None) -> Design:
    if target is None:
        return design_with(layout, options, None)
    if target.kind == "variance":
        target = Target("variance", target.value - layout.excluded_total() ** 2)
    share = None if layout.mass is None else layout.mass[layout.sampled] / layout.mass.max()
    n, warnings = allocated(layout.strata(options.min_sample), target, options.allocation, share)
    return design_with(layout, options, n, *warnings)


def design_with(layout: Layout, options: Options, n: Floats | None, *warnings: str) -> Design:
    """The design that takes `n` units from the sampled strata."""
    population = float(layout.moments.size.sum())
    variables = [_variable(layout, name, moments, n) for name, moments in layout.study.items()]
    mean, variance = variables[0]["mean"], variables[0]["variance"]
    bias = 0.0 - layout.excluded_total() / population
    priced = n is not None and options.costs is not None
    return Design(
        allocation=options.allocation,
        boundaries=layout.boundaries,
        population_size=round(population),
        sample_size=None if n is None else round(n.sum()),
        mean=mean,
        variance=variance,
        cv=variables[0]["cv"],
        bias=bias,
        rrmse=None if variance is None else relative_error(variance + bias**2, mean),
        cost=float(np.sum(layout.costs[layout.sampled] * n)) if priced else None,  # type: ignore[operator]
        objective=layout.objective(options.allocation),
        warnings=(*layout.warnings, *warnings),
        _details=Details(
            _rows(layout, options, n), variables, (), layout.histogram, options.missing == "drop"
        ),
        **layout.facts,
    )


def relative_error(variance: float | None, mean: float) -> float | None:
    return None if variance is None or mean == 0 else math.sqrt(variance) / abs(mean)


def _variable(layout: Layout, name: str, moments: Moments, n: Floats | None) -> Row:
    population = float(moments.size.sum())
    mean, variance = moments.total() / population, None
    if layout.mass is not None:  # the sizes are rounded
        mean = float(layout.mass @ moments.mean / layout.mass.sum())
    if n is not None:
        variance = float(layout.strata(1, moments).variances(n).sum()) / population**2
    return {
        "variable": name,
        "mean": mean,
        "variance": variance,
        "cv": relative_error(variance, mean),
    }


def _rows(layout: Layout, options: Options, n: Floats | None) -> list[Row]:
    moments = layout.moments
    size, taken = moments.size, np.zeros(len(moments.size))
    taken[layout.sampled] = np.nan if n is None else n
    kinds = np.where(size == 0, "take_none", np.where(taken == size, "take_all", "take_some"))
    weight = size if layout.mass is None else layout.mass
    columns: dict[str, list[Any]] = {
        "stratum": list(range(1, len(size) + 1)),
        "kind": [
            forced or kind for forced, kind in zip(layout.forced, kinds.tolist(), strict=True)
        ],
        **{name: limit.tolist() for name, limit in layout.limits.items()},
        "size": size.astype(np.int64).tolist(),
        "weight": (weight / weight.sum()).tolist(),
        "mean": np.where(size > 0, moments.mean, None).tolist(),  # type: ignore[call-overload]
        "std": np.where(size > 0, np.sqrt(moments.variance(layout.ddof)), None).tolist(),  # type: ignore[call-overload]
        "sample_size": [None] * len(size) if n is None else taken.astype(np.int64).tolist(),
    }
    if options.costs is not None:
        columns["unit_cost"] = layout.costs.tolist()
    if options.response_rates is not None:
        columns["response_rate"] = layout.rates.tolist()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def cell_limits(edges: Sequence[Floats]) -> dict[str, Floats]:
    """`Layout.limits` from each axis's edges. The last axis changes fastest."""
    if len(edges) == 1:
        return {"lower": edges[0][:-1], "upper": edges[0][1:]}
    x, z = edges
    return {
        "lower": np.repeat(x[:-1], len(z) - 1),
        "upper": np.repeat(x[1:], len(z) - 1),
        "z_lower": np.tile(z[:-1], len(x) - 1),
        "z_upper": np.tile(z[1:], len(x) - 1),
    }
