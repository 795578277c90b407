"""The library's functions. Input is checked here, once."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar, overload

import numpy as np
import pandas as pd

from stratcore._data import columns
from stratcore._data.columns import FrameData
from stratcore._data.labelled_options import Labels
from stratcore._data.points import from_units
from stratcore._data.rows import checked, require_rows
from stratcore._densities.fitting import candidate_families, fit_family, fits_table, rank
from stratcore._design.design import Design
from stratcore._design.domain_designs import DomainDesigns
from stratcore._engine.assumed import solve_distributions
from stratcore._engine.frames import FrameResult, solve_frame
from stratcore._kernels.runner import LOCAL
from stratcore._options.combinations import DATA_ONLY, ONE_WAY_ONLY
from stratcore._options.definitions import ON_COLUMNS, Distribution, Options
from stratcore._options.errors import StratificationError, warn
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


def _settings(options: Mapping[str, Any], data: FrameData | None = None) -> Options:
    labels = Labels() if data is None else Labels.of(data)
    return parsed(Options, labels.resolved(options))


def _frame(
    x: Any, y: Any, previous: Any, certainty: Any, by: Any, options: Mapping[str, Any]
) -> tuple[FrameData, Options]:
    """A table of columns is for a tree, unless the method is groups."""
    is_table = columns.is_table(x)
    options = {"method": "tree", **options} if is_table else options
    is_on_columns = options.get("method") in ON_COLUMNS
    axes = columns.by_name(x, "x") if is_on_columns or is_table else {"x": x}
    data = FrameData(axes, y, certainty, by, previous=previous)
    settings = _settings(options, data)
    if is_table and not is_on_columns:
        raise StratificationError(
            f'x is a table, which needs method="tree" or "groups", but got {settings.method!r}. For '
            "two-way strata, use stratify_two_way."
        )
    return data, settings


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
        x: The stratification variable: a list, or a NumPy, pandas or Arrow column. Or a table of
            numeric and categorical columns, whose strata are a tree or groups.
        y: The study variable where it is not `x`, or a table of several.
        previous: The same units' values of the study variable one period earlier, missing for new
            units. The design is then for its values one period later.
        certainty: For each unit, whether it must be in the sample.
        by: One column of domain keys, or a table of several. The result is then `DomainDesigns`.

    >>> stratify([0, 1, 2, 10, 11, 12, 20, 21, 22], n_strata=3, sample_size=6).boundaries
    array([ 2., 12.])
    """
    data, settings = _frame(x, y, previous, certainty, by, options)
    result: Design | DomainDesigns = _result(solve_frame(data, settings, LOCAL))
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
    given = [isinstance(axis, Mapping | Distribution) for axis in (x, z)]
    if not any(given) and population_size is None:
        data = FrameData({"x": x, "z": z}, y, certainty, by, previous=previous)
        result = _result(solve_frame(data, _settings(options, data), LOCAL))
        return result._with_axis_names((columns.name_of(x, ""), columns.name_of(z, "")))
    if not all(given) or any(column is not None for column in (y, previous, certainty, by)):
        raise StratificationError(
            "Give x and z both as columns, or both as distributions. population_size goes only with "
            "distributions, and y, previous, certainty and by only with columns."
        )
    size = {} if population_size is None else {"population_size": population_size}
    distributions = [parsed(Distribution, dict(axis) | size) for axis in (x, z)]
    settings = _settings(options, FrameData({"x": None, "z": None}))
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
    settings = _settings(options)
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
    data, settings = _frame(x, y, previous, certainty, by, options)
    rows = solve_frame(data, settings, LOCAL, compare=True).comparison()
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
