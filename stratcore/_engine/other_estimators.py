"""What a design's strata would give, and need, under each estimator."""

from contextlib import suppress

import numpy as np

from stratcore._allocation.sample_sizes import sample_sizes
from stratcore._allocation.target import OutOfReach, Target
from stratcore._data.estimators import has_total, is_multiple, slopes
from stratcore._data.population import Population
from stratcore._design.assembly import relative_error
from stratcore._design.design import Design, Row
from stratcore._design.estimation import in_strata
from stratcore._kernels.tolerances import SLACK
from stratcore._options.definitions import ESTIMATORS


def other_estimators(population: Population, design: Design) -> list[Row]:
    """For the first study variable: each one's CV with these n_h, and its sample for the design's CV.

    The boundaries stay, so a design that is made for another estimator needs no more than this.
    """
    details, estimation = design._details, population.estimation
    name, own = next(iter(details.strata_moments.items()))
    options = details.options
    if estimation is None or not design.variance or options.take_none or options.survival_rates:
        return []
    each = in_strata(estimation, details.plan.domains[""].assignment, design.n_strata)
    if name not in each:
        return []
    moments, whole = each[name], each[name].pooled()
    if not has_total(whole)[0] or (is_multiple(whole) and not own.residual.any()):
        return []
    (strata, n), sampled = details.sampled, moments.size > 0
    target = Target("variance", design.variance * design.population_size**2 * (1 + SLACK))
    rows = []
    for estimator in ESTIMATORS:
        residuals = own._replace(squares=moments.squares_along(slopes(estimator, moments)))
        factor = residuals.variance_factor(options.ddof)[sampled]
        other = strata._replace(factor=factor, cost=np.ones(len(n)))
        variance = float(other.variances(n).sum()) / design.population_size**2
        chosen = estimator == design.estimator
        needed = design.sample_size if chosen else None
        with suppress(OutOfReach):
            needed = needed or round(sample_sizes([other], target, "neyman")[0].sum())
        facts = {"cv": relative_error(variance, design.mean), "sample_size_needed": needed}
        rows.append({"variable": name, "estimator": estimator, "chosen": chosen, **facts})
    return rows
