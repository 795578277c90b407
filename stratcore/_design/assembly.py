"""The step from strata to a `Design`. Every method ends here."""

import math
from typing import Any

import numpy as np

from stratcore._allocation.sample_sizes import sample_sizes
from stratcore._allocation.target import Target
from stratcore._design.assignment import Assignment
from stratcore._design.design import Design, Details, Row
from stratcore._design.placing import DomainPlan, MissingValues, Plan
from stratcore._design.stratification import Stratification
from stratcore._options.arrays import Floats
from stratcore._options.definitions import Options


def design_for(strata: Stratification, options: Options, target: Target | None) -> Design:
    """The design whose sample meets the target."""
    if target is None:
        return design_with(strata, options, None)
    if target.kind == "variance":
        target = target._replace(value=target.value - strata.excluded_total() ** 2)
    share = None if strata.mass is None else strata.mass[strata.sampled] / strata.mass.max()
    n, warnings = sample_sizes(strata.strata(options), target, options.allocation, share)
    return design_with(strata, options, n, *warnings)


def design_with(
    strata: Stratification, options: Options, n: Floats | None, *warnings: str
) -> Design:
    """The design that takes `n` units from the sampled strata."""
    population = float(strata.moments.size.sum())
    variables, rows = _variables(strata, options, n), _rows(strata, options, n)
    mean, variance = variables[0]["mean"], variables[0]["variance"]
    bias = 0.0 - strata.excluded_total() / population
    cost = None
    if n is not None and options.costs is not None:
        cost = float(np.sum(strata.costs[strata.sampled] * n))
    origin = strata.origin
    return Design(
        method=origin.method,
        allocation=options.allocation,
        boundaries=strata.partition.boundaries,
        population_size=round(population),
        sample_size=None if n is None else round(n.sum()),
        mean=mean,
        variance=variance,
        cv=variables[0]["cv"],
        bias=bias,
        rrmse=None if variance is None else relative_error(variance + bias**2, mean),
        cost=cost,
        objective=strata.objective(options.allocation),
        gap=origin.gap,
        family=origin.family,
        params=origin.params,
        model=strata.model,
        rows_dropped=strata.dropped.rows,
        warnings=(*origin.warnings, *warnings),
        _details=Details(_plan(strata, options, rows), rows, variables, (), strata.histogram),
    )


def relative_error(variance: float | None, mean: float) -> float | None:
    return None if variance is None or mean == 0 else math.sqrt(variance) / abs(mean)


def _variables(strata: Stratification, options: Options, n: Floats | None) -> list[Row]:
    rows = []
    for (name, moments), sampled in zip(strata.study.items(), strata.strata(options), strict=True):
        population = float(moments.size.sum())
        mean = moments.total() / population
        if strata.mass is not None:  # the sizes are rounded
            mean = float(strata.mass @ moments.mean / strata.mass.sum())
        variance = None if n is None else float(sampled.variances(n).sum()) / population**2
        cv = relative_error(variance, mean)
        rows.append({"variable": name, "mean": mean, "variance": variance, "cv": cv})
    return rows


def _rows(strata: Stratification, options: Options, n: Floats | None) -> list[Row]:
    moments, size = strata.moments, strata.moments.size
    taken = np.zeros(len(size))
    taken[strata.sampled] = np.nan if n is None else n
    kinds = np.select([size == 0, taken == size], ["take_none", "take_all"], "take_some").tolist()
    weight = size if strata.mass is None else strata.mass

    def unless_empty(values: Floats) -> list[float | None]:
        return [v if units else None for v, units in zip(values.tolist(), size, strict=True)]

    columns: dict[str, list[Any]] = {
        "stratum": list(range(1, len(size) + 1)),
        "kind": [forced or kind for forced, kind in zip(strata.forced, kinds, strict=True)],
        **{name: limit.tolist() for name, limit in strata.limits.items()},
        "size": size.astype(np.int64).tolist(),
        "weight": (weight / weight.sum()).tolist(),
        "mean": unless_empty(moments.mean),
        "std": unless_empty(np.sqrt(moments.variance(strata.ddof))),
        "sample_size": [None] * len(size) if n is None else taken.astype(np.int64).tolist(),
    }
    if options.costs is not None:
        columns["unit_cost"] = strata.costs.tolist()
    if options.response_rates is not None:
        columns["response_rate"] = strata.rates.tolist()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _plan(strata: Stratification, options: Options, rows: list[Row]) -> Plan:
    def quota(row: Row, forced: str) -> float:
        if row["kind"] in ("take_all", "certainty"):
            return np.inf
        is_empty = row["size"] == 0 and forced != "take_none"
        return options.min_sample if is_empty else float(row["sample_size"])

    quotas = None
    if rows[0]["sample_size"] is not None:
        quotas = np.array(list(map(quota, rows, strata.forced)), dtype=float)
    assignment = Assignment.of(strata.partition, rows, options.take_all_above)
    domain = DomainPlan(assignment, strata.moments.size.astype(np.int64), quotas)
    drops = options.missing == "drop"
    missing = MissingValues(drops, drops and strata.model is None, strata.dropped)
    return Plan({"": domain}, len(strata.partition.shape), missing)
