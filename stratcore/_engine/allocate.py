"""`allocate`: whole n_h for a table of strata, with no frame behind it."""

import math
from numbers import Real
from typing import Any

import numpy as np

from stratcore._allocation.rules import rule_of
from stratcore._allocation.sample_sizes import for_loads, sample_sizes, spending
from stratcore._allocation.strata import Strata, costs_and_rates
from stratcore._allocation.target import Target, target_of
from stratcore._allocation.target_table import target_table
from stratcore._data import columns
from stratcore._data.columns import FrameData
from stratcore._data.domains import codes
from stratcore._data.moments import Moments
from stratcore._kernels.sample_limits import least_sample
from stratcore._options.arrays import Floats, Ints
from stratcore._options.combinations import Shape, check_combination
from stratcore._options.definitions import Options
from stratcore._options.errors import StratificationError, warn
from stratcore._options.limits import MAX_MAGNITUDE, MAX_POPULATION
from stratcore._options.validation import parsed


def allocate(
    sizes: Any,
    stds: Any,
    *,
    sample_size: int | None = None,
    cv: Any = None,
    budget: float | None = None,
    targets: Any = None,
    mean: float | None = None,
    means: Any = None,
    by: Any = None,
    allocation: Any = "neyman",
    min_sample: Any = 2,
    max_sample: Any = None,
    max_weight: float | None = None,
    costs: Any = None,
    response_rates: Any = None,
) -> Ints:
    """The best whole n_h for given strata, from min(`min_sample`, N_h) to min(`max_sample`, N_h).

    Every column has a value for each stratum, and so may the two limits.

    Args:
        stds, means: A column, or a table with one for each study variable. A CV needs `means`, or
            for one variable the population `mean`.
        by: The columns that say in which domain each stratum lies, for the levels of `targets`.

    >>> allocate([1000, 1000, 1000], [100, 100, 0.1], sample_size=30, min_sample=5)
    array([13, 12,  5])
    """
    FrameData({"sizes": sizes, "stds": stds, "means": means}, by=by).check_order()
    asked = {"sample_size": sample_size, "cv": cv, "budget": budget, "targets": targets}
    fieldwork = {"costs": costs, "response_rates": response_rates, "max_weight": max_weight}
    least = {"min_sample": min_sample} if np.ndim(min_sample) == 0 else {}
    options = parsed(Options, {"n_strata": 1, "allocation": allocation} | asked | fieldwork | least)
    size = columns.numbers(sizes, "sizes")
    std = _stds(stds, size)
    check_combination(Shape(variables=len(std)), options)
    if not (np.all((size >= 0) & (size % 1 == 0)) and 0 < size.sum() <= MAX_POPULATION):
        raise StratificationError(
            f"sizes must be whole numbers of units, but got {size[:10].tolist()}."
        )
    if not options.has_target:
        raise StratificationError("Give sample_size, cv or budget, or targets.")
    if by is not None and not options.targets:
        raise StratificationError("by gives the levels of targets. Give targets, or leave it out.")
    centres = _means(mean, means, list(std), size, options)
    limits = _limits(size, min_sample, max_sample, options)
    unit_costs, rates = costs_and_rates(options, len(size))
    has_units = size > 0
    each = [
        Strata(size, (size * own) ** 2, rates, unit_costs, *limits, centre).take(has_units)
        for own, centre in zip(std.values(), centres, strict=True)
    ]
    study = [
        Moments(s.size, s.mean, s.factor / s.size * (means is not None), 0 * s.size) for s in each
    ]
    n = np.zeros(len(size), dtype=np.int64)
    if options.targets:
        levels = {} if by is None else columns.by_name(by, "by")
        if any(len(column) != len(size) for column in levels.values()):
            raise StratificationError(f"by must have a row for each of the {len(size):,} strata.")
        domain, keys = codes(levels, len(size))
        used, domain = np.unique(domain[has_units], return_inverse=True)
        by_domain = [moments.merged(domain, len(used)) for moments in study]
        names = {name: at for at, name in enumerate(std)}
        table = target_table(
            options.targets, names, list(levels), [keys[d] for d in used], by_domain
        )
        loads = table.loads(each[0], np.array([strata.factor for strata in each]), domain, math.inf)
        spend = target_of(options, study[:1])
        if spend is None:
            table.refuse_beyond(
                loads.ratios(loads.strata.most), "even with the most sample allowed"
            )
        n[has_units], notes = for_loads(spending(loads, spend), spend or Target("variance", 1.0))
        notes += table.warnings
    else:
        target = target_of(options, study)
        assert target is not None
        n[has_units], notes = sample_sizes(each, target, options.allocation)
    warn(notes)
    return n


def _stds(given: Any, size: Floats) -> dict[str, Floats]:
    stds = {}
    for name, column in columns.by_name(given, "stds").items():
        std = columns.numbers(column, "stds")
        if len(std) == len(size):  # the sample variance of one unit is NaN
            std = np.where(np.isnan(std) & (size <= 1), 0.0, std)
        if len(std) != len(size) or not np.all(std >= 0):
            raise StratificationError(
                f"stds must be {len(size)} numbers of 0 or more, but got {std[:10].tolist()}."
            )
        stds[name] = std
    return stds


def _means(mean: Any, means: Any, names: list[str], size: Floats, options: Options) -> list[Floats]:
    """For each variable, the strata's means; or else the population's, or 0, for each of them."""
    if (mean is not None or means is None) and (options.cv is None) != (mean is None):
        raise StratificationError("cv and mean go together. Give both, or neither.")
    if not (isinstance(mean, Real | None) and abs(float(mean or 0)) <= MAX_MAGNITUDE):
        raise StratificationError(
            f"mean must be a number within ±{MAX_MAGNITUDE:g}, but got {mean!r}."
        )
    if means is None:
        if options.targets or len(names) > 1 or rule_of(options.allocation).powers[1]:
            raise StratificationError("This allocation depends on the strata's means. Give means.")
        return [np.full(len(size), float(mean or 0))]
    given = columns.by_name(means, "means")
    ordered = columns.matched(given, names)
    centres = [columns.numbers(column, "means") for column in ordered]
    fits = all(len(c) == len(size) and not np.isnan(c[size > 0]).any() for c in centres)
    if len(centres) != len(names) or not fits:
        raise StratificationError(f"means must be {len(size)} numbers for each column of stds.")
    return [np.nan_to_num(centre) for centre in centres]


def _limits(
    size: Floats, min_sample: Any, max_sample: Any, options: Options
) -> tuple[Floats, Floats]:
    def counts(given: Any, name: str) -> Floats:
        values = columns.numbers([given] if np.ndim(given) == 0 else given, name)
        if len(values) not in (1, len(size)) or not np.all((values >= 1) & (values % 1 == 0)):
            raise StratificationError(
                f"{name} must be whole numbers of 1 or more, one for all strata or one for each, but "
                f"got {values[:10].tolist()}."
            )
        return values

    least = least_sample(size, counts(min_sample, "min_sample"), options.least_share)
    most = size if max_sample is None else np.minimum(size, counts(max_sample, "max_sample"))
    for h in np.flatnonzero(least > most):
        raise StratificationError(
            f"max_sample is {most[h]:,.0f} for stratum {h + 1}, which needs at least {least[h]:,.0f} by "
            "min_sample or max_weight. Raise it, or lower that."
        )
    return least, most
