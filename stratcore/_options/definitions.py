"""The one definition of the options. Signatures, configuration keys and flags derive from it."""

import math
from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    field_validator,
    model_validator,
)

from stratcore._options import limits
from stratcore._options.errors import StratificationError
from stratcore._options.keys import EVERY_OTHER, flattened, for_domain
from stratcore._options.validation import Settings, as_our_error

PRECISIONS = ("cv", "standard_error")
TARGETS = ("sample_size", *PRECISIONS, "budget", "total_sample_size")
# The methods that take a table of named columns.
ON_COLUMNS = ("tree", "groups")
# The options that may be a table by domain.
BY_DOMAIN = (
    "sample_size",
    *PRECISIONS,
    "budget",
    "n_strata",
    "take_all_above",
    "costs",
    "response_rates",
    "max_weight",
    "boundaries",
)
# The options that narrow the choice of boundaries.
RESTRICTIONS = ("boundary_digits", "allowed_boundaries", "boundaries_by")


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


def _rounded_if_whole(value: Any) -> Any:
    """A count that was computed, as 14.4 / 0.06 is, may miss its whole number by rounding error."""
    is_float = isinstance(value, float) and math.isfinite(value)
    if is_float and math.isclose(value, round(value), rel_tol=limits.WHOLE_TOLERANCE):
        return round(value)
    return _not_a_flag(value)


def _within(least: float, most: float) -> AfterValidator:
    def check(value: float) -> float:
        if not least <= value <= most:
            raise ValueError(f"must be from {least:g} to {most:g}")
        return value

    return AfterValidator(check)


_Number = BeforeValidator(_not_a_flag)
_Whole = BeforeValidator(_rounded_if_whole)
Count = Annotated[int, _Whole, Field(ge=1, le=limits.MAX_POPULATION)]
Positive = Annotated[float, _Number, Field(gt=0)]
Real = Annotated[float, _Number]
NotNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, _Number, Field(ge=0, le=1)]
SampleSizes = tuple[Annotated[int, _Whole, Field(ge=0, le=limits.MAX_POPULATION)], ...]
Cv = Annotated[Positive, _within(*limits.CV_RANGE)]
StandardError = Annotated[Positive, _within(1 / limits.MAX_MAGNITUDE, limits.MAX_MAGNITUDE)]
StandardErrors = StandardError | tuple[StandardError, ...]
Money = Annotated[Positive, _within(*limits.MONEY_RANGE)]
Rate = Annotated[Positive, Field(le=1), _within(*limits.RATE_RANGE)]
StrataCount = Annotated[int, _Whole, Field(ge=1, le=limits.MAX_STRATA)]


Allocation = Literal["neyman", "proportional", "equal"] | tuple[Share, Share, Share]
# n_h is in proportion to N_h^(2 q1) mean_h^(2 q2) S_h^(2 q3).
POWERS = {"neyman": (0.5, 0.0, 0.5), "proportional": (0.5, 0.0, 0.0), "equal": (0.0, 0.0, 0.0)}
EstimatorName = Literal["expansion", "ratio", "regression", "separate_ratio"]
ESTIMATORS: tuple[EstimatorName, ...] = get_args(EstimatorName)
PpsScheme = Literal["pareto", "sequential_poisson", "poisson"]
PPS_SCHEMES: tuple[PpsScheme, ...] = get_args(PpsScheme)
_MOST_SIZE_POWER = 4  # twice what any model of a variance calls for


class StrataRange(Settings):
    min: StrataCount
    max: StrataCount

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min > self.max:
            raise ValueError("min must not be above max")
        return self


def _unless(default: Any) -> Any:
    """A field that is left out of JSON while it has its default."""
    return Field(default, exclude_if=lambda value: value == default)


class Model(Settings):
    """The study variable as a function of the stratification variables.

    Attributes:
        kind: "linear" is y = intercept + slope x + e. "loglinear" is log y = intercept + slope log x
            + e, with normal e. "random" is y = x, or else another unit's x. "smooth" follows `curve`.
        intercept: Of the line.
        slope: Of the line. Two-way strata take two.
        residual_variance: The variance of e, where x^variance_power is 1.
        variance_power: In a linear model, Var(e) = residual_variance x^variance_power.
        variance_at_zero: In a linear model, Var(e) where x is zero, if it is not the formula's.
        survival: The chance that y is not zero, in all strata or in each.
        replacement: In a random model, the chance that y is another unit's x.
        curve: In a smooth model, rows of x and the mean and standard deviation of y there.

    Raises:
        StratificationError: If a value is unusable, or does not apply to the kind.

    Examples:
        >>> import stratcore as sc
        >>> model = sc.Model(slope=2, residual_variance=9)
        >>> sc.stratify([1, 2, 3, 4, 5], n_strata=1, model=model).mean
        6.0

    References:
        Rivest (2002). A generalization of the Lavallée and Hidiroglou algorithm for stratification
        in business surveys. *Survey Methodology* 28, 191-198.
    """

    kind: Literal["linear", "loglinear", "random", "smooth"] = "linear"
    intercept: float = 0.0
    slope: float | tuple[float, float] = 1.0
    residual_variance: NotNegative = 0.0
    variance_power: NotNegative = 0.0
    variance_at_zero: NotNegative | None = _unless(None)
    survival: Rate | tuple[Rate, ...] = _unless(1.0)
    replacement: Share = _unless(0.0)
    curve: tuple[tuple[float, float, NotNegative], ...] = _unless(())

    if not TYPE_CHECKING:

        def __init__(self, **values):
            with as_our_error():
                super().__init__(**values)

        # Nested in other settings, a model is validated without it and keeps its errors' paths.
        __init__.__pydantic_base_init__ = True

    @model_validator(mode="after")
    def _power_applies(self) -> Self:
        if self.variance_power and (self.kind != "linear" or isinstance(self.slope, tuple)):
            raise ValueError("variance_power applies only to a linear model on one variable")
        return self

    @model_validator(mode="after")
    def _fields_apply(self) -> Self:
        kinds = {
            "intercept": ("linear", "loglinear", "smooth"),
            "slope": ("linear", "loglinear", "smooth"),
            "residual_variance": ("linear", "loglinear"),
            "variance_at_zero": ("linear",),
            "replacement": ("random",),
            "curve": ("smooth",),
        }
        for name in self.given(kinds):
            if self.kind not in kinds[name]:
                raise ValueError(f"{name} applies only to kind {' or '.join(kinds[name])}")
        rising = all(before[0] < after[0] for before, after in pairwise(self.curve))
        if self.kind == "smooth" and not (self.curve and rising):
            raise ValueError('curve must have rows with rising x; to learn one, set model="smooth"')
        return self


class Distribution(Settings):
    """An assumed density on the range from `lower` to `upper`."""

    _tables = ("params",)

    family: str
    params: dict[str, Real]
    lower: Real
    upper: Real
    population_size: Count | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.lower >= self.upper:
            raise ValueError(f"lower ({self.lower:g}) must be below upper ({self.upper:g})")
        if max(-self.lower, self.upper) > limits.MAX_MAGNITUDE:
            raise ValueError(f"lower and upper must be within ±{limits.MAX_MAGNITUDE:g}")
        return self


class CvTarget(Settings):
    """The precision that a study variable must reach in each domain of a level, or in some of them."""

    _tables = PRECISIONS

    variable: str | None = Field(None, description="study variable, where there are several")
    by: tuple[str, ...] = Field((), description="columns of `by` that make the level")
    cv: Cv | dict[str, Cv | None] | None = Field(
        None, description="one for each domain, or a table by domain"
    )
    standard_error: StandardError | dict[str, StandardError | None] | None = Field(
        None, description="likewise for the mean, in place of cv"
    )

    @field_validator("by", mode="before")
    @classmethod
    def _listed(cls, by: Any) -> Any:
        return (by,) if isinstance(by, str) else by or ()

    @field_validator(*PRECISIONS, mode="before")
    @classmethod
    def _by_label(cls, value: Any) -> Any:
        return flattened(value) if isinstance(value, Mapping) else value

    @model_validator(mode="after")
    def _has_domains_for_a_table(self) -> Self:
        if len(self.given(PRECISIONS)) != 1:
            raise ValueError("a target needs one of cv and standard_error")
        if isinstance(getattr(self, self.precision), dict) and not self.by:
            raise ValueError(f"{self.precision} is a table by domain, and needs by")
        return self

    @property
    def precision(self) -> str:
        """The name of the one that is given."""
        return self.given(PRECISIONS)[0]


def _by_label_unless_a_range(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    if value.keys() & {"min", "max"}:
        raise ValueError("must be a range with min and max, or a table by domain")
    return flattened(value)


Counts = StrataCount | tuple[StrataCount, StrataCount]
CountsByDomain = Annotated[dict[str, Counts], BeforeValidator(_by_label_unless_a_range)]
Costs = Money | tuple[Money, ...]
Rates = Rate | tuple[Rate, ...]
# One list, or for two-way strata a pair.
Boundaries = tuple[float, ...] | tuple[tuple[float, ...], tuple[float, ...]]
Weight = Annotated[Real, Field(ge=1)]


class Options(Settings):
    _tables = (*TARGETS, "take_all_above", "max_weight", "estimator")

    n_strata: Counts | StrataRange | CountsByDomain | None = Field(
        None, description="number of strata; a pair for two-way strata; or a range to choose from"
    )
    method: Literal["exact", "fitted", "cumrootf", "geometric", "tree", "groups", "pps"] = Field(
        "exact", description="how the strata are found"
    )
    size_power: Annotated[Real, _within(0, _MOST_SIZE_POWER)] | None = Field(
        None,
        description="for pps, the power of x that is a unit's size; by default 1, or the optimum",
    )
    scheme: PpsScheme | None = Field(
        None, description="for pps, the draw: pareto, the default, sequential_poisson or poisson"
    )
    categorical: tuple[str, ...] = Field(
        (), description="for a tree, the columns of numbers that are codes of classes"
    )
    boundaries: Boundaries | dict[str, Boundaries] | None = Field(
        None, description="inner boundaries to cost, instead of finding any"
    )
    boundary_digits: Annotated[int, _Whole, Field(ge=1, le=limits.MAX_DIGITS)] | None = Field(
        None, description="most significant digits that a boundary may have"
    )
    allowed_boundaries: Boundaries | dict[str, tuple[float, ...]] | None = Field(
        None,
        description="values to choose the boundaries from; a list for each of two axes, or by column",
    )
    boundaries_by: tuple[str, ...] | None = Field(
        None,
        description="columns of by within which domains share boundaries; [] is one set for all",
    )
    allocation: Allocation = Field(
        "neyman",
        description="how the sample is shared: neyman, proportional, equal, or three powers",
    )
    sample_size: Count | SampleSizes | dict[str, Count | SampleSizes] | None = Field(
        None,
        description="sample size, for which the variance is minimised; with boundaries, each n_h",
    )
    cv: Cv | tuple[Cv, ...] | dict[str, Cv | tuple[Cv, ...]] | None = Field(
        None, description="coefficient of variation to reach with the least sample or cost"
    )
    standard_error: StandardErrors | dict[str, StandardErrors] | None = Field(
        None, description="standard error of the mean to reach, in place of cv"
    )
    cv_margin: Annotated[Positive, _within(*limits.MARGIN_RANGE)] = Field(
        1.0, description="factor on every CV or standard error, so that more targets are met later"
    )
    budget: Money | dict[str, Money] | None = Field(
        None, description="most that may be spent, for which the variance is minimised"
    )
    total_sample_size: Count | None = Field(
        None, description="one sample size, split over all domains and strata"
    )
    targets: Annotated[tuple[CvTarget, ...], Field(min_length=1)] | None = Field(
        None, description="CVs to reach for any variables and levels, each with variable, by and cv"
    )
    min_sample: Count = Field(2, description="least sample in a stratum that is not take-all")
    max_weight: Weight | dict[str, Weight | None] | None = Field(
        None, description="most units that one sampled unit may stand for"
    )
    min_size: Count = Field(2, description="fewest units in a stratum")
    ddof: Literal[1, 0] = Field(1, description="a stratum's variance divides by its size less this")
    missing: Literal["error", "drop"] = Field("error", description="what a missing value causes")
    costs: Costs | dict[str, Costs] | None = Field(
        None, description="cost of one sampled unit: one for all strata, or one for each"
    )
    response_rates: Rates | dict[str, Rates] | None = Field(
        None, description="share of the sample that answers: one for all strata, or one for each"
    )
    family: str | tuple[str, ...] | None = Field(
        None, description="family to fit, or candidates; by default the lowest AIC of all ten"
    )
    grid: Annotated[int, Field(ge=2, le=limits.MAX_GRID)] | None = Field(
        None, description="cut points for the search on a density"
    )
    tile_size: Count | None = Field(
        None, description="side of a tile of the objective matrix; it never changes a result"
    )
    classes: Annotated[int, Field(ge=1, le=limits.MAX_CLASSES)] | None = Field(
        None,
        description="equal-width classes for cumrootf; by default 15 for each stratum, or more",
    )
    model: Literal["linear", "loglinear", "smooth"] | Model | None = Field(
        None, description="model of the study variable, or the kind of model to fit to y"
    )
    estimator: EstimatorName | dict[str, EstimatorName] = Field(
        "expansion",
        description="how a total will be estimated: expansion, ratio, regression or separate_ratio",
    )
    take_all_above: Real | dict[str, Real | None] | None = Field(
        None, description="units above this value form the last stratum and are all taken"
    )
    take_none: bool = Field(
        False, description="leave out the smallest units where that lowers the mean squared error"
    )
    bias_penalty: Share = Field(1.0, description="share of the take-none bias that counts")
    min_gain: Annotated[float, Field(ge=0, lt=1)] = Field(
        0.1, description="with a range of strata, the share by which one more must improve a design"
    )
    max_work: Annotated[float, Field(gt=0)] = Field(
        5e9, description="cells of the objective matrix after which an exact search stops"
    )

    @field_validator("n_strata", mode="before")
    @classmethod
    def _from_range(cls, value: Any) -> Any:
        if isinstance(value, range):
            if value.step != 1 or not value:
                raise ValueError("a range must rise in steps of 1, such as range(2, 9)")
            return {"min": value[0], "max": value[-1]}
        return value

    @field_validator(*(name for name in BY_DOMAIN if name != "n_strata"), mode="before")
    @classmethod
    def _by_label(cls, value: Any) -> Any:
        return flattened(value) if isinstance(value, Mapping) else value

    @field_validator("categorical", mode="before")
    @classmethod
    def _listed(cls, names: Any) -> Any:
        listed = [names] if isinstance(names, str | int) else names or ()
        return list(map(str, listed)) if isinstance(listed, list | tuple) else listed

    @field_validator("boundaries_by", mode="before")
    @classmethod
    def _as_names(cls, names: Any) -> Any:
        return (names,) if isinstance(names, str) else names

    @field_validator("allocation")
    @classmethod
    def _by_name(cls, allocation: Any) -> Any:
        return next((name for name, powers in POWERS.items() if powers == allocation), allocation)

    @field_validator("costs")
    @classmethod
    def _comparable(cls, costs: Any) -> Any:
        given = costs.values() if isinstance(costs, dict) else [costs or 1.0]
        every = [cost for own in given for cost in (own if isinstance(own, tuple) else (own,))]
        if every and max(every) > limits.MAX_COST_RATIO * min(every):
            raise ValueError(
                f"must be within a factor of {limits.MAX_COST_RATIO:,.0f} of each other"
            )
        return costs

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(targets := self.given(TARGETS)) > 1:
            raise ValueError(f"{' and '.join(targets)} are both given; keep one")
        for name in self.given(PRECISIONS) if self.targets else ():
            raise ValueError(
                f"targets and {name} are both given; put that {name} among the targets"
            )
        if self.boundaries is None and self.n_strata is None and self.method != "pps":
            raise ValueError("n_strata is missing; give it, or give boundaries to cost")
        if self.boundaries is not None and self.method != "exact":
            raise ValueError("boundaries and method are both given; keep one")
        if self.budget is not None and self.costs is None:
            raise ValueError("budget needs costs; for units that all cost 1, use sample_size")
        return self

    @property
    def _estimators(self) -> set[str]:
        return {self.estimator} if isinstance(self.estimator, str) else set(self.estimator.values())

    @property
    def uses_auxiliary(self) -> bool:
        return bool(self._estimators - {"expansion"})

    @property
    def has_separate_ratio(self) -> bool:
        return "separate_ratio" in self._estimators

    def refuse(self, names: Iterable[str], where: str) -> None:
        if given := self.given(names):
            raise StratificationError(
                f"{' and '.join(given)} cannot be used with {where}. Leave out one or the other."
            )

    @property
    def is_on_columns(self) -> bool:
        """Whether the strata are a tree or groups, on named columns."""
        return self.method in ON_COLUMNS

    @property
    def restricts_cuts(self) -> bool:
        """Whether a search may cut only at round or listed values."""
        is_given = self.boundary_digits is not None or self.allowed_boundaries is not None
        return is_given and self.boundaries is None

    @property
    def unrestricted(self) -> Self:
        """With any boundaries allowed, and each domain choosing its own."""
        return self.changed(**dict.fromkeys(RESTRICTIONS))

    @property
    def has_precision(self) -> bool:
        """Whether the least sample or cost is sought, for a CV or a standard error."""
        return bool(self.given(PRECISIONS))

    @property
    def has_target(self) -> bool:
        return bool(self.targets or self.given(TARGETS))

    def of_domain(self, name: str) -> Self:
        """With each table by domain replaced by its value for the domain with this label."""
        tables = {option: getattr(self, option) for option in self.tables_by_domain()}
        return self.changed(**{o: for_domain(table, name, o) for o, table in tables.items()})

    def tables_by_domain(self) -> list[str]:
        return [option for option in BY_DOMAIN if isinstance(getattr(self, option), dict)]

    def threshold(self, name: str) -> float | None:
        """`take_all_above` for the domain with this label, whether or not it has a design."""
        table = self.take_all_above
        return table.get(name, table.get(EVERY_OTHER)) if isinstance(table, dict) else table

    @property
    def strata_counts(self) -> range:
        """The numbers of strata to try on one axis. There are none with boundaries or a pair."""
        asked = self.n_strata
        if self.boundaries is not None or not isinstance(asked, int | StrataRange):
            return range(0)
        if isinstance(asked, StrataRange):
            return range(asked.min, asked.max + 1)
        return range(asked, asked + 1)

    @property
    def least_share(self) -> float:
        """The least n_h / N_h."""
        return 1 / self.max_weight if isinstance(self.max_weight, float) else 0.0

    @property
    def survival_rates(self) -> tuple[float, ...] | None:
        """The model's survival, where it has one for each stratum."""
        survival = self.model.survival if isinstance(self.model, Model) else None
        return survival if isinstance(survival, tuple) else None

    def lists_by_stratum(self) -> list[str]:
        """The options that are given with a value for each stratum, but for the model's survival."""
        return [n for n in ("costs", "response_rates") if isinstance(getattr(self, n), tuple)]

    def with_lists(self, change: Callable[[tuple[float, ...]], tuple[float, ...]]) -> Self:
        """With `change` applied to each option that has a value for each stratum."""
        changed: dict[str, Any] = {n: change(getattr(self, n)) for n in self.lists_by_stratum()}
        if isinstance(self.model, Model) and self.survival_rates:
            changed["model"] = self.model.model_copy(
                update={"survival": change(self.survival_rates)}
            )
        return self.changed(**changed)

    def changed(self, **values: Any) -> Self:
        return self.model_copy(update=values)
