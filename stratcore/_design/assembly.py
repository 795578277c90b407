"""The step from strata to a `Design`. Every method ends here."""

import math
from typing import Any

import numpy as np

from stratcore._allocation.sample_sizes import sample_sizes
from stratcore._allocation.strata import Strata
from stratcore._allocation.target import Target
from stratcore._design.assignment import Assignment
from stratcore._design.design import Design, Details, Row
from stratcore._design.estimation import costed_exactly
from stratcore._design.placing import DomainPlan, MissingValues, Plan, quota
from stratcore._design.stratification import Stratification
from stratcore._kernels.sample_limits import least_sample
from stratcore._options.arrays import Floats
from stratcore._options.definitions import Options
from stratcore._options.errors import StratificationError


def design_for(strata: Stratification, options: Options, target: Target | None) -> Design:
    """The design whose sample meets the target."""
    strata = costed_exactly(strata, options)
    if target is None:
        return design_with(strata, options, None)
    if strata.sample is not None:
        return design_with(strata, options, strata.sample)
    if target.sizes:
        return design_with(strata, options, _own_sizes(strata, options, target.sizes))
    if target.cv is not None and options.survival_rates:  # the total then depends on the strata
        target = target._replace(value=(target.cv * strata.moments.total()) ** 2)
    errors = strata.left_out_errors(options)
    share = None if strata.mass is None else strata.mass[strata.sampled] / strata.mass.max()
    n, warnings = sample_sizes(strata.strata(options), target, options.allocation, share, errors)
    return design_with(strata, options, n, *warnings)


def _own_sizes(strata: Stratification, options: Options, given: tuple[int, ...]) -> Floats:
    """The n_h of a take-none stratum and of the certainty units may be given or left out."""
    size, kinds = strata.moments.size, np.array(strata.forced)
    listed = np.full(len(size), True)
    if len(given) != len(size):
        listed = ~np.isin(kinds, ["take_none", "certainty"])
    if len(given) != listed.sum():
        raise StratificationError(
            f"sample_size has {len(given)} values for {listed.sum()} strata. Give one for each, or "
            "one total."
        )
    most = np.where(strata.sampled, size, 0)
    least = np.where(kinds == "", least_sample(size, 1, options.least_share), most)
    n = most.copy()
    n[listed] = given
    for h in np.flatnonzero((n < least) | (n > most)):
        allowed = f"{most[h]:,.0f}"
        if least[h] < most[h]:
            allowed = f"from {least[h]:,.0f} to {allowed}"
        if options.max_weight is not None:
            allowed += f" with max_weight={options.max_weight:g}"
        raise StratificationError(
            f"sample_size for stratum {h + 1}, of {size[h]:,.0f} units, must be {allowed}, but got "
            f"{n[h]:,.0f}."
        )
    return n[strata.sampled]


def design_with(
    strata: Stratification, options: Options, n: Floats | None, *warnings: str
) -> Design:
    """The design that takes `n` units from the sampled strata."""
    strata = costed_exactly(strata, options)
    population = float(strata.moments.size.sum())
    each = strata.strata(options)
    variables, rows = _variables(strata, each, options, n), _rows(strata, options, n)
    mean, variance = variables[0]["mean"], variables[0]["variance"]
    bias = 0.0 - strata.left_out()[0].total() / population
    error = None if variance is None else variance + (options.bias_penalty * bias) ** 2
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
        rrmse=relative_error(error, mean),
        cost=cost,
        objective=strata.objective(options.allocation),
        gap=origin.gap,
        family=origin.family,
        params=origin.params,
        model=strata.model,
        rows_dropped=strata.dropped.rows,
        warnings=(*origin.warnings, *warnings),
        _details=Details(
            plan=_plan(strata, options, rows),
            options=options,
            strata=rows,
            strata_moments=strata.study,
            sampled=(each[0], np.zeros(0) if n is None else n),
            variables=variables,
            histogram=strata.histogram,
            assemble=design_with,
            take_all=strata.take_all,
            prices=strata.prices,
            targets=_targets(strata, options, variables),
        ),
    )


def relative_error(variance: float | None, mean: float) -> float | None:
    return None if variance is None or mean == 0 else math.sqrt(variance) / abs(mean)


def _variables(
    strata: Stratification, each: list[Strata], options: Options, n: Floats | None
) -> list[Row]:
    rows = []
    for (name, moments), sampled in zip(strata.study.items(), each, strict=True):
        population = float(moments.size.sum())
        mean = moments.total() / population
        if strata.mass is not None:  # the sizes are rounded
            mean = float(strata.mass @ moments.mean / strata.mass.sum())
        variance = None
        if n is not None:  # units that are left out vary about their expected values too
            unseen = options.bias_penalty**2 * moments.residual[~strata.sampled].sum()
            variance = float(sampled.variances(n).sum() + unseen) / population**2
        cv = relative_error(variance, mean)
        rows.append({"variable": name, "mean": mean, "variance": variance, "cv": cv})
    return rows


def _targets(strata: Stratification, options: Options, variables: list[Row]) -> list[Row]:
    """A search states its targets as CVs with the margin, and a separate ratio's as the combined."""
    rows = [dict(row) for row in strata.origin.targets]
    asked: Any = options.standard_error
    for row in rows:
        at, own = next(
            (at, v) for at, v in enumerate(variables) if v["variable"] == row["variable"]
        )
        if asked is not None:
            target = asked[at] if isinstance(asked, tuple) else asked
            error = options.cv_margin * target * row["cv"] / row["target_cv"]
            row |= {"target_cv": None, "target_standard_error": target, "standard_error": error}
            row["cv"] = relative_error(error**2, own["mean"])
        elif options.cv_margin != 1 and options.cv is not None:
            row["target_cv"] = options.cv[at] if isinstance(options.cv, tuple) else options.cv
        if options.uses_auxiliary:  # which leaves no unit out, so there is no bias to add
            row["cv"] = own["cv"]
            row |= {"standard_error": math.sqrt(own["variance"])} if asked is not None else {}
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
        **{name: edge.tolist() for name, edge in strata.edges.items()},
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
    quotas = None
    if rows[0]["sample_size"] is not None:
        quotas = np.array([quota(row, options.min_sample) for row in rows])
        quotas[np.array(strata.forced) == "take_none"] = 0.0
    assignment = Assignment.of(strata.partition, rows, options.threshold(""))
    unequal = None if strata.unequal is None else strata.unequal.draw
    domain = DomainPlan(assignment, strata.moments.size.astype(np.int64), quotas, unequal)
    drops = options.missing == "drop"
    missing = MissingValues(drops, drops and options.model is None, strata.dropped)
    return Plan({"": domain}, missing, scheme=_scheme(options))


def _scheme(options: Options) -> str:
    return options.scheme or ("pareto" if options.method == "pps" else "random")
