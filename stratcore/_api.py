"""The library's functions. Input is checked here, once."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, TypeVar, overload

import numpy as np
import pandas as pd

from stratcore._allocation.rules import rule_of
from stratcore._allocation.sample_sizes import sample_sizes
from stratcore._allocation.strata import Strata, costs_and_rates
from stratcore._allocation.target import target_of
from stratcore._data import columns
from stratcore._data.columns import FrameData
from stratcore._data.moments import Moments
from stratcore._data.points import from_units
from stratcore._data.rows import checked, require_rows
from stratcore._densities.fitting import candidate_families, fit_family, fits_table, rank
from stratcore._design.design import Design
from stratcore._design.domain_designs import DomainDesigns
from stratcore._engine.assumed import solve_distributions
from stratcore._engine.frames import FrameResult, solve_frame
from stratcore._kernels.runner import LOCAL
from stratcore._kernels.sample_limits import least_sample
from stratcore._options.arrays import Floats, Ints
from stratcore._options.combinations import DATA_ONLY, ONE_WAY_ONLY, Shape, check_combination
from stratcore._options.definitions import Distribution, Options
from stratcore._options.errors import StratificationError, warn
from stratcore._options.limits import MAX_MAGNITUDE, MAX_POPULATION
from stratcore._options.validation import parsed

F = TypeVar("F", bound=Callable[..., Any])


def _takes_options(*without: str) -> Callable[[F], F]:
    """Show the options in a function's signature and help, from their one definition."""

    def show(function: F) -> F:
        fields = {name: f for name, f in Options.model_fields.items() if name not in without}
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        keyword = inspect.Parameter.KEYWORD_ONLY
        more = [inspect.Parameter(name, keyword, default=f.default) for name, f in fields.items()]
        function.__signature__ = signature.replace(parameters=[*own, *more])  # type: ignore[attr-defined]
        lines = "".join(f"\n    {name}: {field.description}." for name, field in fields.items())
        function.__doc__ = f"{inspect.getdoc(function)}\n\nOptions:{lines}"
        return function

    return show


def _result(frame: FrameResult) -> Any:
    designs = frame.designs
    warn(designs._all_warnings() if designs.by else designs[()].warnings, depth=4)
    return frame.public


@overload
def stratify(
    x: Any,
    *,
    y: Any = ...,
    previous: Any = ...,
    certainty: Any = ...,
    by: None = ...,
    **options: Any,
) -> Design: ...
@overload
def stratify(
    x: Any, *, y: Any = ..., previous: Any = ..., certainty: Any = ..., by: object, **options: Any
) -> Any: ...
@_takes_options()
def stratify(
    x: Any,
    *,
    y: Any = None,
    previous: Any = None,
    certainty: Any = None,
    by: Any = None,
    **options: Any,
) -> Design | DomainDesigns:
    """Cut the values `x` into strata, and share a sample between them.

    Args:
        x: The stratification variable: a list, or a NumPy, pandas or Arrow column.
        y: The study variable where it is not `x`, or a table of several.
        previous: The same units' values of the study variable one period earlier, missing for new
            units. The design is then for its values one period later.
        certainty: For each unit, whether it must be in the sample.
        by: One column of domain keys, or a table of several. The result is then `DomainDesigns`.

    >>> stratify([0, 1, 2, 10, 11, 12, 20, 21, 22], n_strata=3, sample_size=6).boundaries
    array([ 2., 12.])
    """
    data = FrameData({"x": x}, y, certainty, by, previous=previous)
    result: Design | DomainDesigns = _result(solve_frame(data, parsed(Options, options), LOCAL))
    return result


@_takes_options(*ONE_WAY_ONLY, "family", "classes", "min_gain")
def stratify_two_way(
    x: Any,
    z: Any,
    *,
    y: Any = None,
    previous: Any = None,
    certainty: Any = None,
    by: Any = None,
    population_size: int | None = None,
    **options: Any,
) -> Any:
    """Cut two variables into `n_strata=(L, M)` rectangular cells. The result is a local optimum.

    Args:
        x, z: Two columns; or two assumed, independent distributions, each a mapping of `family`,
            `params`, `lower` and `upper`.
        y: The study variable, or a table of several. With a `cv` and no `y` or `model`, x and z.
        previous, certainty, by: As for `stratify`.
        population_size: The number of units, for assumed distributions.
    """
    settings = parsed(Options, options)
    given = [isinstance(axis, Mapping | Distribution) for axis in (x, z)]
    if not any(given) and population_size is None:
        return _result(
            solve_frame(
                FrameData({"x": x, "z": z}, y, certainty, by, previous=previous), settings, LOCAL
            )
        )
    if not all(given) or any(column is not None for column in (y, previous, certainty, by)):
        raise StratificationError(
            "Give x and z both as columns, or both as distributions. population_size goes only with "
            "distributions, and y, previous, certainty and by only with columns."
        )
    size = {} if population_size is None else {"population_size": population_size}
    distributions = [parsed(Distribution, dict(axis) | size) for axis in (x, z)]
    return _result(solve_distributions(distributions, settings, LOCAL))


@_takes_options(*DATA_ONLY, "model")
def stratify_distribution(
    family: str,
    params: Mapping[str, float],
    *,
    lower: float,
    upper: float,
    population_size: int,
    **options: Any,
) -> Design:
    """Strata for `population_size` units from `lower` to `upper` that follow a known density.

    >>> stratify_distribution(
    ...     "unif", {"min": 0, "max": 9}, lower=0, upper=9, population_size=90, n_strata=3
    ... ).boundaries.round(6)
    array([3., 6.])
    """
    given = {"family": family, "params": params, "lower": lower, "upper": upper}
    settings = parsed(Options, options)
    distribution = parsed(Distribution, given | {"population_size": population_size})
    design: Design = _result(solve_distributions([distribution], settings, LOCAL))
    return design


@_takes_options()
def compare(
    x: Any,
    *,
    y: Any = None,
    previous: Any = None,
    certainty: Any = None,
    by: Any = None,
    **options: Any,
) -> pd.DataFrame:
    """A row for simple random sampling and for each method, at the same sample size or cost.

    Takes what `stratify` takes. `sample_size_needed` is what each method needs for the precision of
    the design that `stratify` would return. A method that cannot apply has its `reason`.
    """
    data = FrameData({"x": x}, y, certainty, by, previous=previous)
    rows = solve_frame(data, parsed(Options, options), LOCAL, compare=True).comparison()
    return pd.DataFrame(rows).astype({"sample_size": "Int64", "sample_size_needed": "Int64"})


def fit(
    x: Any, *, family: str | Sequence[str] | None = None, missing: str = "error"
) -> pd.DataFrame:
    """Fit the families by maximum likelihood: a row for each, lowest AIC first.

    A family that cannot take the data is listed last, with the reason. Zeros among positive values
    are a point mass, and the families are fitted to the rest.
    """
    options = parsed(
        Options, {"n_strata": 1, "method": "fitted", "family": family, "missing": missing}
    )
    families = candidate_families(options)
    rows, dropped = checked(FrameData({"x": x}), options).complete()
    require_rows(len(rows), dropped.rows)
    points = from_units(rows.x)
    counts = np.array(points.moments.size)
    table = fits_table(rank(fit_family(name, points.low, counts) for name in families))
    return table.assign(rows_dropped=dropped.rows)


def allocate(
    sizes: Any,
    stds: Any,
    *,
    sample_size: int | None = None,
    cv: float | None = None,
    budget: float | None = None,
    mean: float | None = None,
    means: Any = None,
    allocation: Any = "neyman",
    min_sample: int = 2,
    max_weight: float | None = None,
    costs: Any = None,
    response_rates: Any = None,
) -> Ints:
    """The best whole n_h for given strata, with min(`min_sample`, N_h) ≤ n_h ≤ N_h.

    A `cv` needs the population `mean` or the strata's `means`, and power allocation the `means`.

    >>> allocate([1000, 1000, 1000], [100, 100, 0.1], sample_size=30, min_sample=5)
    array([13, 12,  5])
    """
    targets = {"sample_size": sample_size, "cv": cv, "budget": budget}
    fieldwork = {"costs": costs, "response_rates": response_rates, "min_sample": min_sample}
    options = parsed(
        Options,
        {"n_strata": 1, "allocation": allocation, "max_weight": max_weight} | targets | fieldwork,
    )
    check_combination(Shape(), options)
    size = columns.numbers(sizes, "sizes")
    std = columns.numbers(stds, "stds")
    if len(std) == len(size):  # the sample variance of one unit is NaN
        std = np.where(np.isnan(std) & (size <= 1), 0.0, std)
    if len(std) != len(size) or not np.all(std >= 0):
        raise StratificationError(
            f"stds must be {len(size)} numbers of 0 or more, but got {std[:10].tolist()}."
        )
    if not (np.all((size >= 0) & (size % 1 == 0)) and 0 < size.sum() <= MAX_POPULATION):
        raise StratificationError(
            f"sizes must be whole numbers of units, but got {size[:10].tolist()}."
        )
    if (mean is not None or means is None) and (cv is None) != (mean is None):
        raise StratificationError("cv and mean go together. Give both, or neither.")
    if not (isinstance(mean, Real | None) and abs(float(mean or 0)) <= MAX_MAGNITUDE):
        raise StratificationError(
            f"mean must be a number within ±{MAX_MAGNITUDE:g}, but got {mean!r}."
        )
    zero = np.zeros(len(size))
    centre = zero + float(mean or 0) if means is None else _means(means, size)
    if means is None and rule_of(options.allocation).powers[1]:
        raise StratificationError("This allocation depends on the strata's means. Give means.")
    target = target_of(options, [Moments(size, centre, zero, zero)])
    if target is None:
        raise StratificationError("Give sample_size, cv or budget.")
    unit_costs, rates = costs_and_rates(options, len(size))
    least = least_sample(size, options.min_sample, options.least_share)
    strata = Strata(size, (size * std) ** 2, rates, unit_costs, least, centre)
    n = np.zeros(len(size), dtype=np.int64)
    n[size > 0], notes = sample_sizes([strata.take(size > 0)], target, options.allocation)
    warn(notes)
    return n


def _means(given: Any, size: Floats) -> Floats:
    means = columns.numbers(given, "means")
    if len(means) != len(size) or np.isnan(means[size > 0]).any():
        raise StratificationError(f"means must be {len(size)} numbers, one for each stratum.")
    return np.nan_to_num(means)
