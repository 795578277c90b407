"""The library's functions. Input is checked here, once."""

import inspect
from collections.abc import Callable, Mapping, Sized
from typing import Any, SupportsIndex, TypeVar, Unpack, cast, overload

import numpy as np
import pandas as pd

from stratcore._data import columns
from stratcore._data.checking import checked
from stratcore._data.columns import FrameData
from stratcore._data.labelled_options import Labels
from stratcore._data.points import from_units
from stratcore._data.rows import require_rows
from stratcore._densities.fitting import candidate_families, fit_family, fits_table, rank
from stratcore._design.design import Design
from stratcore._design.domain_designs import DomainDesigns
from stratcore._engine.assumed import solve_distributions
from stratcore._engine.backtest import Backtest
from stratcore._engine.frames import FrameResult, solve_frame
from stratcore._engine.replay import Panel, replayed
from stratcore._kernels.runner import LOCAL
from stratcore._options.definitions import ON_COLUMNS, Distribution, Options
from stratcore._options.errors import StratificationError, warn
from stratcore._options.keywords import (
    DistributionOptions,
    Missing,
    Names,
    StratifyOptions,
    TwoWayOptions,
)
from stratcore._options.validation import parsed

F = TypeVar("F", bound=Callable[..., Any])


def _shows_options(keywords: Any) -> Callable[[F], F]:
    """Show the options that this TypedDict names in a function's signature and help."""
    fields = {
        name: f for name, f in Options.model_fields.items() if name in keywords.__annotations__
    }

    def show(function: F) -> F:
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        keyword = inspect.Parameter.KEYWORD_ONLY
        more = [inspect.Parameter(name, keyword, default=f.default) for name, f in fields.items()]
        function.__signature__ = signature.replace(parameters=[*own, *more])  # type: ignore[attr-defined]
        lines = "".join(f"\n    {name}: {field.description}." for name, field in fields.items())
        text = inspect.getdoc(function) or ""
        function.__doc__ = text.replace("\nReturns:", f"\nKeyword Args:{lines}\n\nReturns:")
        return function

    return show


def _result(frame: FrameResult) -> Design | DomainDesigns:
    designs = frame.designs
    warn(designs._all_warnings() if designs.by else designs[()].warnings, depth=4)
    return frame.public


def _settings(options: Mapping[str, Any], data: FrameData | None = None) -> Options:
    labels = Labels() if data is None else Labels.of(data)
    return parsed(Options, labels.resolved(options))


def _frame(x: Any, others: FrameData, options: Mapping[str, Any]) -> tuple[FrameData, Options]:
    """A table of columns is for a tree, unless the method is groups."""
    is_table = columns.is_table(x)
    options = {"method": "tree", **options} if is_table else options
    is_on_columns = options.get("method") in ON_COLUMNS
    axes = columns.by_name(x, "x") if is_on_columns or is_table else {"x": x}
    data = others._replace(axes=axes)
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
    past_sample: Any = ...,
    auxiliary: Any = ...,
    certainty: Any = ...,
    by: None = ...,
    **options: Unpack[StratifyOptions],
) -> Design: ...
@overload
def stratify(
    x: Any,
    *,
    y: Any = ...,
    previous: Any = ...,
    past_sample: Any = ...,
    auxiliary: Any = ...,
    certainty: Any = ...,
    by: Sized,
    **options: Unpack[StratifyOptions],
) -> DomainDesigns: ...
@_shows_options(StratifyOptions)
def stratify(
    x: Any,
    *,
    y: Any = None,
    previous: Any = None,
    past_sample: Any = None,
    auxiliary: Any = None,
    certainty: Any = None,
    by: Sized | None = None,
    **options: Unpack[StratifyOptions],
) -> Design | DomainDesigns:
    """Cut the values `x` into strata, and share a sample between them.

    Give `n_strata`, `boundaries` or `method="pps"`, and for a sample one of `sample_size`, `cv`,
    `budget`, `total_sample_size` and `targets`.

    By default the boundaries and the whole n_h are chosen together
    by dynamic programming, and the design's `gap` says what was proved.

    Args:
        x: The stratification variable: a list, or a NumPy, pandas, polars or Arrow column. Or a
            table of numeric and categorical columns, whose strata are a tree or groups.
        y: The study variable where it is not `x`, or a table of several.
        previous: The same units' values of each study variable one period earlier, missing for new
            units. The design is then for their values one period later.
        past_sample: A table of an earlier survey, from which a model is learnt: `x` as it was at
            the draw, the study variables, `weight`, and any columns of `by`.
        auxiliary: The column that a ratio or regression `estimator` uses, or one for each study
            variable. By default x; with `previous`, each variable's own present value.
        certainty: For each unit, whether it must be in the sample.
        by: One column of domain keys, or a table of several.

    Returns:
        A `Design`; or with `by`, `DomainDesigns`.

    Raises:
        StratificationError: If a column or an option is unusable, or the target cannot be met.

    Examples:
        >>> x = [0, 1, 2, 10, 11, 12, 20, 21, 22]
        >>> design = stratify(x, n_strata=3, sample_size=6)
        >>> design.boundaries, design.gap
        (array([ 2., 12.]), 0.0)
        >>> list(stratify(x, by=list("ababababa"), n_strata=1))
        ['a', 'b']

    References:
        Khan, Nand and Ahmad (2008). Determining the optimum strata boundary points using dynamic
        programming. *Survey Methodology* 34(2).

        Lavallée and Hidiroglou (1988). On the stratification of skewed populations. *Survey
        Methodology* 14, 33-43, for take-all strata and power allocation.

        Särndal, Swensson and Wretman (1992). *Model Assisted Survey Sampling*, for the estimators.
    """
    others = FrameData({}, y, certainty, by, previous=previous, auxiliary=auxiliary)
    data, settings = _frame(x, others._replace(past_sample=past_sample), options)
    return _result(solve_frame(data, settings, LOCAL))


@overload
def stratify_two_way(
    x: Any,
    z: Any,
    *,
    y: Any = ...,
    previous: Any = ...,
    past_sample: Any = ...,
    auxiliary: Any = ...,
    certainty: Any = ...,
    by: None = ...,
    population_size: SupportsIndex | None = ...,
    **options: Unpack[TwoWayOptions],
) -> Design: ...
@overload
def stratify_two_way(
    x: Any,
    z: Any,
    *,
    y: Any = ...,
    previous: Any = ...,
    past_sample: Any = ...,
    auxiliary: Any = ...,
    certainty: Any = ...,
    by: Sized,
    population_size: None = ...,
    **options: Unpack[TwoWayOptions],
) -> DomainDesigns: ...
@_shows_options(TwoWayOptions)
def stratify_two_way(
    x: Any,
    z: Any,
    *,
    y: Any = None,
    previous: Any = None,
    past_sample: Any = None,
    auxiliary: Any = None,
    certainty: Any = None,
    by: Sized | None = None,
    population_size: SupportsIndex | None = None,
    **options: Unpack[TwoWayOptions],
) -> Design | DomainDesigns:
    """Cut two variables into `n_strata=(L, M)` rectangular cells.

    The axes are searched in turn, each with the other held, so the result is a local optimum.

    Args:
        x: The first column; or an assumed distribution, as a mapping of `family`, `params`, `lower`
            and `upper`.
        z: The second column; or a second distribution, independent of the first.
        y: The study variable, or a table of several. With a target and no `y` or `model`, x and z.
        previous: As for `stratify`.
        past_sample: As for `stratify`.
        auxiliary: As for `stratify`.
        certainty: As for `stratify`.
        by: As for `stratify`.
        population_size: The number of units, for assumed distributions.

    Returns:
        A `Design`, whose `boundaries` are a pair of arrays; or with `by`, `DomainDesigns`.

    Raises:
        StratificationError: If a column or an option is unusable, or the target cannot be met.

    Examples:
        >>> x, z = [1, 2, 8, 9] * 4, [10] * 4 + [20] * 4 + [80] * 4 + [90] * 4
        >>> y = [10 * one + other for one, other in zip(x, z)]
        >>> stratify_two_way(x, z, y=y, n_strata=(2, 2), sample_size=8).boundaries
        (array([2.]), array([20.]))

    References:
        Danish, Ismail and Subzar. Optimum strata boundaries for right triangular and gamma
        auxiliary variables with single study variable.
    """
    given = [isinstance(axis, Mapping | Distribution) for axis in (x, z)]
    if not any(given) and population_size is None:
        data = FrameData({"x": x, "z": z}, y, certainty, by, previous=previous)
        data = data._replace(auxiliary=auxiliary, past_sample=past_sample)
        result = _result(solve_frame(data, _settings(options, data), LOCAL))
        return result._with_axis_names((columns.name_of(x, ""), columns.name_of(z, "")))
    others = y, previous, past_sample, auxiliary, certainty, by
    if not all(given) or any(column is not None for column in others):
        raise StratificationError(
            "Give x and z both as columns, or both as distributions. population_size goes only with "
            "distributions, and y, by and the other columns only with columns."
        )
    size = {} if population_size is None else {"population_size": population_size}
    distributions = [parsed(Distribution, dict(axis) | size) for axis in (x, z)]
    settings = _settings(options, FrameData({"x": None, "z": None}))
    return _result(solve_distributions(distributions, settings, LOCAL))


@_shows_options(DistributionOptions)
def stratify_distribution(
    family: str,
    params: Mapping[str, float],
    *,
    lower: float,
    upper: float,
    population_size: SupportsIndex,
    **options: Unpack[DistributionOptions],
) -> Design:
    """Find strata for units that follow a known density, with no frame.

    Args:
        family: The density's name, such as "lnorm" or "gamma".
        params: Its parameters, by the names that R gives them.
        lower: The least value of a unit.
        upper: The greatest.
        population_size: The number of units from `lower` to `upper`.

    Returns:
        A `Design`, whose strata have their expected sizes.

    Raises:
        StratificationError: If the family, a parameter or an option is unusable, or the target
            cannot be met.

    Examples:
        >>> stratify_distribution(
        ...     "unif", {"min": 0, "max": 9}, lower=0, upper=9, population_size=90, n_strata=3
        ... ).boundaries.round(6)
        array([3., 6.])

    References:
        Khan, Nand and Ahmad (2008). Determining the optimum strata boundary points using dynamic
        programming. *Survey Methodology* 34(2).
    """
    given = {"family": family, "params": params, "lower": lower, "upper": upper}
    settings = _settings(options)
    distribution = parsed(Distribution, given | {"population_size": population_size})
    return cast(Design, _result(solve_distributions([distribution], settings, LOCAL)))


@_shows_options(StratifyOptions)
def compare(
    x: Any,
    *,
    y: Any = None,
    previous: Any = None,
    past_sample: Any = None,
    auxiliary: Any = None,
    certainty: Any = None,
    by: Sized | None = None,
    **options: Unpack[StratifyOptions],
) -> pd.DataFrame:
    """Set the methods beside each other and simple random sampling, at one sample size or cost.

    Args:
        x: As for `stratify`.
        y: As for `stratify`.
        previous: As for `stratify`.
        past_sample: As for `stratify`.
        auxiliary: As for `stratify`.
        certainty: As for `stratify`.
        by: As for `stratify`.

    Returns:
        A row for each method, in each domain. Its `sample_size_needed` is for the precision of the
        design that `stratify` would return. A method that cannot apply has its `reason`.

    Raises:
        StratificationError: Where `stratify` would.

    Examples:
        >>> table = compare([1.1**k for k in range(99)], n_strata=3, sample_size=12)
        >>> cv = table.set_index("method")["cv"]
        >>> bool(cv["exact"] <= cv["cumrootf"] < cv["geometric"])
        True

    References:
        Dalenius and Hodges (1959). Minimum variance stratification. *Journal of the American
        Statistical Association* 54, 88-101, for cum √f.

        Gunning and Horgan (2004). A new algorithm for the construction of stratum boundaries in
        skewed populations. *Survey Methodology* 30(2), for the geometric rule.
    """
    others = FrameData({}, y, certainty, by, previous=previous, auxiliary=auxiliary)
    data, settings = _frame(x, others._replace(past_sample=past_sample), options)
    rows = solve_frame(data, settings, LOCAL, compare=True).comparison()
    return pd.DataFrame(rows).astype({"sample_size": "Int64", "sample_size_needed": "Int64"})


@_shows_options(StratifyOptions)
def backtest(
    history: Any,
    *,
    certainty: Any = None,
    by: Sized | None = None,
    **options: Unpack[StratifyOptions],
) -> Backtest:
    """Replay a design over a panel's periods, to see how many of its targets were met.

    Each period but the first and the last is designed with the one before as `previous`, and its
    strata and n_h are costed on the one after. An anticipated CV is only an expectation, so about
    half of the targets are missed. The result says which `cv_margin` would have met more.

    Args:
        history: A row for each unit and a column for each period, oldest first. A missing value is
            a unit that is not in that period's frame. For several study variables, a mapping of
            such tables by name, of which the first is x.
        certainty: As for `stratify`.
        by: As for `stratify`.

    Returns:
        A `Backtest`, with the stated and the delivered CV of every target in every period.

    Raises:
        StratificationError: If there are fewer than three periods, a period has no values or there
            is no target; or where `stratify` would.

    Examples:
        >>> import numpy as np, warnings
        >>> moves = np.random.default_rng(1).normal(0, [1, 0.2, 0.2, 0.2], (500, 4))
        >>> with warnings.catch_warnings(action="ignore"):
        ...     result = backtest(np.exp(moves.cumsum(axis=1)), n_strata=3, cv=0.05)
        >>> result.table["period"].tolist()
        ['period2', 'period3']

    References:
        Isaki and Fuller (1982). Survey design under the regression superpopulation model. *Journal
        of the American Statistical Association* 77, 89-96, for the anticipated variance.
    """
    others = FrameData({}, certainty=certainty, by=by)
    panel = Panel.of(history, others)
    y = None if list(panel.values) == ["x"] else dict.fromkeys(panel.values)
    result = replayed(panel, others, _settings(options, others._replace(axes={"x": None}, y=y)))
    warn(result.warnings)
    return result


def fit(x: Any, *, family: Names | None = None, missing: Missing = "error") -> pd.DataFrame:
    """Fit the families of densities by maximum likelihood.

    Zeros among positive values are a point mass, and the families are fitted to the rest.

    Args:
        x: A column of numbers.
        family: The family to fit, or several; by default all ten.
        missing: Whether a missing value is an "error", or a row to "drop".

    Returns:
        A row for each family, lowest AIC first. One that cannot take the data is last, with its
        `reason`.

    Raises:
        StratificationError: If x is unusable, or a family is unknown.

    Examples:
        >>> fit([1, 2, 2, 3, 4, 6, 9, 20, 55], family=["norm", "lnorm"])["family"].tolist()
        ['lnorm', 'norm']

    References:
        Akaike (1974). A new look at the statistical model identification. *IEEE Transactions on
        Automatic Control* 19(6).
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
