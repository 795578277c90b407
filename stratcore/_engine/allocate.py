"""`allocate`: whole n_h for a table of strata, with no frame behind it."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, SupportsFloat, SupportsIndex

import numpy as np

from stratcore._allocation.rules import rule_of
from stratcore._allocation.sample_sizes import for_loads, sample_sizes, spending
from stratcore._allocation.strata import Strata, costs_and_rates
from stratcore._allocation.target import Target, target_of
from stratcore._allocation.target_table import target_table
from stratcore._data import columns
from stratcore._data.domains import codes
from stratcore._data.labelled_options import Labels
from stratcore._data.matching import check_rows, matched
from stratcore._data.moments import Moments
from stratcore._kernels.sample_limits import least_sample
from stratcore._options.arrays import Flags, Floats, Ints
from stratcore._options.combinations import Shape, check_combination
from stratcore._options.definitions import Options
from stratcore._options.errors import StratificationError, warn
from stratcore._options.keywords import AllocationRule, Numbers, Table, Targets
from stratcore._options.limits import MAX_MAGNITUDE, MAX_POPULATION, WHOLE_TOLERANCE
from stratcore._options.validation import parsed

# An error quotes this many values of a column.
_SHOWN = 10


def allocate(
    sizes: Any,
    stds: Any,
    *,
    sample_size: SupportsIndex | None = None,
    cv: Numbers | Table | None = None,
    standard_error: Numbers | Table | None = None,
    budget: SupportsFloat | None = None,
    targets: Targets | None = None,
    mean: float | None = None,
    means: Any = None,
    by: Any = None,
    allocation: AllocationRule = "neyman",
    min_sample: Numbers = 2,
    max_sample: Numbers | None = None,
    max_weight: SupportsFloat | None = None,
    costs: Numbers | None = None,
    response_rates: Numbers | None = None,
) -> Ints:
    """Find the best whole n_h for given strata, with no frame.

    With `sample_size` or `budget` the variance is least, and with `cv` or `targets` the cost. Every
    column has a value for each stratum, in one order.

    Args:
        sizes: The strata's numbers of units, N_h.
        stds: Their standard deviations: a column, or a table with one for each study variable.
        sample_size: The sample to share.
        cv: The CV to reach: one for all study variables, or one for each. It needs `means` or `mean`.
        standard_error: That of the mean, in place of `cv`. It needs no means.
        budget: The most that may be spent. It needs `costs`.
        targets: CVs for any variables and levels, each a mapping of `variable`, `by` and `cv`.
        mean: The population mean of the one study variable.
        means: The strata's means, laid out as `stds` is.
        by: The columns that say in which domain each stratum lies, for the levels of `targets`.
        allocation: "neyman", "proportional", "equal", or three powers.
        min_sample: The least n_h, for all strata or for each. It is held from 1 to N_h.
        max_sample: The most n_h, for all strata or for each.
        max_weight: The most units that one sampled unit may stand for.
        costs: The cost of a sampled unit, in all strata or in each.
        response_rates: The share of the sample that answers, in all strata or in each.

    Returns:
        An array of n_h, in the order of `sizes`.

    Raises:
        StratificationError: If a column is unusable or labelled in another order than the others,
            or the target cannot be met within the limits.

    Examples:
        >>> allocate([1000, 1000, 1000], [100, 100, 0.1], sample_size=30, min_sample=5)
        array([13, 12,  5])

    References:
        Neyman (1934). On the two different aspects of the representative method. *Journal of the
        Royal Statistical Society* 97(4).

        Bethel (1989). Sample allocation in multivariate surveys. *Survey Methodology* 15(1), for
        several targets.
    """
    table = {"sizes": sizes, "stds": stds, "means": means, "by": by}
    fieldwork = {"costs": costs, "response_rates": response_rates, "max_weight": max_weight}
    check_rows((table | fieldwork | {"min_sample": min_sample, "max_sample": max_sample}).items())
    size = _sizes(sizes)
    std = _stds(stds, size)
    levels = _levels(by, len(size))
    asked = {"sample_size": sample_size, "cv": cv, "budget": budget, "targets": targets}
    asked["standard_error"] = standard_error
    labels = Labels(variables=list(std), by=levels)
    options = _options(labels.resolved(asked) | fieldwork | {"allocation": allocation}, labels)
    centres = _means(mean, means, list(std), size, options)
    limits = _limits(size, min_sample, max_sample, options)
    unit_costs, rates = costs_and_rates(options, len(size))
    has_units = size > 0
    each = [
        Strata(size, (size * own) ** 2, rates, unit_costs, *limits, centre).take(has_units)
        for own, centre in zip(std.values(), centres, strict=True)
    ]
    study = [_moments(strata, has_means=means is not None) for strata in each]
    n = np.zeros(len(size), dtype=np.int64)
    if options.targets:
        n[has_units], notes = _for_targets(each, study, labels, has_units, options)
    else:
        target = target_of(options, study)
        assert target is not None
        n[has_units], notes = sample_sizes(each, target, options.allocation)
    warn(notes)
    return n


def _options(given: Mapping[str, Any], labels: Labels) -> Options:
    options = parsed(Options, {"n_strata": 1, **given})
    check_combination(Shape(variables=len(labels.variables)), options)
    if not options.has_target:
        raise StratificationError("Give sample_size, cv or budget, or targets.")
    if labels.by and not options.targets:
        raise StratificationError("by gives the levels of targets. Give targets, or leave it out.")
    return options


def _moments(strata: Strata, has_means: bool) -> Moments:
    """The squares only judge whether a total is zero but for rounding, which a given mean is not."""
    none = np.zeros(len(strata.size))
    return Moments(
        strata.size, strata.mean, strata.factor / strata.size if has_means else none, none
    )


def _for_targets(
    each: Sequence[Strata],
    study: Sequence[Moments],
    labels: Labels,
    has_units: Flags,
    options: Options,
) -> tuple[Floats, list[str]]:
    """The n_h of the strata that have units, and any warnings. `each` has them for each variable."""
    domain, keys = codes(labels.by, len(has_units))
    used, domain = np.unique(domain[has_units], return_inverse=True)
    table = target_table(
        options.targets or (),
        {name: at for at, name in enumerate(labels.variables)},
        list(labels.by),
        [keys[at] for at in used],
        [moments.merged(domain, len(used)) for moments in study],
    )
    loads = table.loads(each[0], np.array([strata.factor for strata in each]), domain, math.inf)
    spend = target_of(options, study[:1])
    if spend is None:
        table.refuse_beyond(loads.ratios(loads.strata.most), "even with the most sample allowed")
    n, notes = for_loads(spending(loads, spend), spend or Target("variance", 1.0))
    return n, [*notes, *table.warnings]


def _counts(given: Any, name: str) -> Floats:
    """Whole numbers of 0 or more. Those that were computed may be off by rounding error."""
    values = columns.numbers(given, name)
    whole = np.rint(values)
    if not np.all((whole >= 0) & np.isclose(values, whole, rtol=WHOLE_TOLERANCE, atol=0)):
        raise StratificationError(
            f"{name} must be whole numbers of units, but got {values[:_SHOWN].tolist()}."
        )
    return whole


def _sizes(given: Any) -> Floats:
    size = _counts(given, "sizes")
    if not 0 < size.sum() <= MAX_POPULATION:
        raise StratificationError(
            f"sizes must add up to between 1 and {MAX_POPULATION:,} units, but got {size.sum():,.0f}."
        )
    return size


def _levels(by: Any, count: int) -> dict[str, Any]:
    levels = {} if by is None else columns.by_name(by, "by")
    if any(len(columns.series(column, "by")) != count for column in levels.values()):
        raise StratificationError(f"by must have a row for each of the {count:,} strata.")
    return levels


def _stds(given: Any, size: Floats) -> dict[str, Floats]:
    stds = {}
    for name, column in columns.by_name(given, "stds").items():
        std = columns.numbers(column, "stds")
        if len(std) == len(size):  # the sample variance of one unit is NaN
            std = np.where(np.isnan(std) & (size <= 1), 0.0, std)
        if len(std) != len(size) or not np.all(std >= 0):
            raise StratificationError(
                f"stds must be {len(size)} numbers of 0 or more, but got {std[:_SHOWN].tolist()}."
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
        has_cvs = any(target.cv is not None for target in options.targets or ())
        has_equal_cvs = len(names) > 1 and not (options.targets or options.standard_error)
        if has_cvs or has_equal_cvs or rule_of(options.allocation).powers[1]:
            raise StratificationError("This allocation depends on the strata's means. Give means.")
        return [np.full(len(size), float(mean or 0))] * len(names)
    given = matched(means, "means", names, "column of stds")
    centres = [columns.numbers(column, "means") for column in given.values()]
    if not all(len(c) == len(size) and not np.isnan(c[size > 0]).any() for c in centres):
        raise StratificationError(f"means must be {len(size)} numbers for each column of stds.")
    return [np.nan_to_num(centre) for centre in centres]


def _limits(
    size: Floats, min_sample: Any, max_sample: Any, options: Options
) -> tuple[Floats, Floats]:
    """The least and the most n_h. A stratum with units needs one, or its variance is infinite."""

    def limit(given: Any, name: str) -> Floats:
        if isinstance(given, bool | Mapping):
            raise StratificationError(f"{name} must be a number or a column, but got {given!r}.")
        values = _counts([given] if np.ndim(given) == 0 else given, name)
        if len(values) not in (1, len(size)):
            raise StratificationError(
                f"{name} has {len(values)} values for {len(size)} strata. Give one for each, or one "
                "for all."
            )
        return values

    least = least_sample(size, np.maximum(limit(min_sample, "min_sample"), 1), options.least_share)
    most = size if max_sample is None else np.minimum(size, limit(max_sample, "max_sample"))
    for h in np.flatnonzero(least > most):
        raise StratificationError(
            f"max_sample is {most[h]:,.0f} for stratum {h + 1}, which needs at least {least[h]:,.0f} by "
            "min_sample or max_weight. Raise it, or lower that."
        )
    return least, most
