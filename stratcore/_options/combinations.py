"""Which options go together. What is not supported is refused by name, before any work."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, cast

from stratcore._options import limits
from stratcore._options.definitions import (
    RESTRICTIONS,
    TARGETS,
    Distribution,
    Model,
    Options,
    StrataRange,
)
from stratcore._options.errors import StratificationError
from stratcore._options.restrictions import check_margin, check_restrictions

DATA_ONLY = (
    "method",
    "categorical",
    "total_sample_size",
    "targets",
    "ddof",
    "missing",
    "family",
    "classes",
    "take_all_above",
    "take_none",
    "bias_penalty",
    "max_work",
    "estimator",
    "size_power",
    "scheme",
    *RESTRICTIONS,
)
ONE_WAY_ONLY = ("method", "categorical", "boundaries_by", "size_power")
_NOT_FOR_TWO_DENSITIES = ("budget", "costs", "response_rates", "min_size")
NOT_FOR_PPS = ("budget", "costs", "response_rates", "take_none")
METHOD_OF = {"family": "fitted", "grid": "fitted", "classes": "cumrootf"}


class Shape(NamedTuple):
    """What a frame on data has: axes, columns of y, domains; and whether methods are compared."""

    axes: int = 1
    variables: int = 0
    by: bool = False
    compare: bool = False
    previous: bool = False


def is_joint(shape: Shape, options: Options) -> bool:
    """Whether the domains are searched together."""
    is_shared = options.total_sample_size is not None and options.allocation == "neyman"
    return bool(options.targets) or is_shared or options.boundaries_by is not None


def check_combination(shape: Shape, options: Options) -> None:
    tables = options.tables_by_domain()
    if tables and not shape.by:
        raise StratificationError(
            f"{tables[0]} is given for domains, but there are none. Give by, or one value."
        )
    check_pps(options)
    if options.method == "pps":
        unused = ["allocation", "min_size", *RESTRICTIONS, *["n_strata"] * (not shape.compare)]
        options.refuse(unused, "method='pps'")
        if not options.has_target:
            raise StratificationError(
                "method='pps' needs a target. Give sample_size, cv or targets."
            )
    if options.is_on_columns:
        _check_on_columns(shape, options, tables)
        shape = shape._replace(axes=1)
    else:
        options.refuse(["categorical"], f"method={options.method!r}")
        if shape.axes > 2:
            raise StratificationError(f'{shape.axes} columns need method="tree" or "groups".')
    for one in _each_value(options, tables):
        _check_strata(one, shape.axes)
        _check_targets(shape, one)
        _check_model(shape, one)
        check_restrictions(one, shape.axes, shape.by, tables)
    if shape.axes == 2:
        options.refuse([*ONE_WAY_ONLY, *METHOD_OF], "two-way strata")
    elif not shape.compare:
        unused = [name for name, method in METHOD_OF.items() if method != options.method]
        options.refuse(unused, f"method={options.method!r}")
    if shape.variables > 1 or (shape.axes == 2 and not (shape.variables or options.model)):
        _check_several(shape, options)
    check_estimator(options)
    if options.targets:
        _check_many_targets(shape, options)
    if options.take_none:
        _check_take_none(options)
    else:
        options.refuse(["bias_penalty"], "take_none=False")


def check_pps(options: Options) -> None:
    """What holds for `evaluate` too."""
    where = f"method={options.method!r}"
    options.refuse(NOT_FOR_PPS if options.method == "pps" else ["size_power", "scheme"], where)
    if options.method == "pps" and options.survival_rates:
        raise StratificationError(
            f"A survival rate for each stratum cannot be used with {where}. Give one rate for all."
        )


def _check_on_columns(shape: Shape, options: Options, tables: Sequence[str]) -> None:
    where = f"method={options.method!r}"
    if shape.axes > limits.MAX_COLUMNS:
        raise StratificationError(
            f"There are {shape.axes} columns and the limit is {limits.MAX_COLUMNS}. Keep the best."
        )
    options.refuse([*METHOD_OF, *(["take_all_above"] if options.method == "groups" else [])], where)
    if options.survival_rates:
        raise StratificationError(
            f"A model with a survival rate for each stratum cannot be used with {where}, whose strata "
            "have no order. Give one rate for all."
        )
    if isinstance(options.model, Model) and shape.axes > 1:
        raise StratificationError(
            f"A model with coefficients cannot be used with {where} on several columns. Give y, and the "
            "kind of model to fit."
        )
    for one in _each_value(options, tables):
        if isinstance(one.n_strata, tuple):
            raise StratificationError(
                f"n_strata must be one number with {where}: the most strata. For a grid, use "
                "stratify_two_way(x, z), or two columns and no method."
            )
        one.refuse(
            one.lists_by_stratum(),
            f"{where}, whose strata have no order, unless one value serves all",
        )


def _each_value(options: Options, tables: Sequence[str]) -> Iterator[Options]:
    """The options with one value of each table, so that every different value comes once."""
    values = {name: list(dict.fromkeys(getattr(options, name).values())) for name in tables}
    first = options.changed(**{name: own[0] if own else None for name, own in values.items()})
    yield first
    for name in ("n_strata", "sample_size", "costs", "response_rates", "boundaries"):
        yield from (first.changed(**{name: value}) for value in values.get(name, [])[1:])


def _check_take_none(options: Options) -> None:
    options.refuse(
        ["allocation"] if options.method == "tree" else ["method", "allocation"], "take_none"
    )
    if not options.has_target:
        raise StratificationError("take_none needs a target. Give sample_size, cv or budget.")
    costs = options.costs
    if options.sample_size is not None and isinstance(costs, tuple) and len(set(costs)) > 1:
        raise StratificationError(
            "costs that differ cannot be used with take_none and sample_size. Give budget or cv."
        )


def _check_many_targets(shape: Shape, options: Options) -> None:
    options.refuse(["allocation"], "targets")
    if isinstance(options.n_strata, StrataRange):
        options.refuse(["targets"], "a range of n_strata")
    is_one_amount = isinstance(options.sample_size, int) and not shape.by
    if isinstance(options.budget, dict) or not (options.sample_size is None or is_one_amount):
        raise StratificationError(
            "With targets, a sample size or budget is for the whole frame. Give one "
            "total_sample_size or one budget."
        )


def check_assumed(distributions: Sequence[Distribution], options: Options) -> int:
    """Returns the population size."""
    options.refuse(DATA_ONLY, "an assumed distribution")
    if tables := options.tables_by_domain():
        raise StratificationError(f"{tables[0]} is given for domains, but there are none.")
    _check_strata(options, len(distributions))
    _check_targets(Shape(), options)
    if len(distributions) == 1:
        options.refuse(["model"], "one assumed distribution")
    else:
        options.refuse(_NOT_FOR_TWO_DENSITIES, "two-way strata on assumed distributions")
        if not isinstance(options.model, Model) or options.model.given(["kind", "survival"]):
            raise StratificationError(
                "Two-way strata on assumed distributions need a linear model with coefficients, "
                'such as model={"slope": (0.8, 0.7)}.'
            )
    sizes = {distribution.population_size for distribution in distributions} - {None}
    if len(sizes) != 1:
        both = ", and as one number for both axes" if len(distributions) > 1 else ""
        raise StratificationError(f"population_size must be given{both}.")
    return int(sizes.pop() or 0)


def given_boundaries(options: Options, axes: int) -> list[list[float]]:
    given = options.boundaries or ()
    paired = any(isinstance(item, tuple) for item in given)
    if paired != (axes == 2):
        wanted = "a pair of lists, for x and for z" if axes == 2 else "one list of numbers"
        raise StratificationError(f"boundaries must be {wanted}, but got {given}.")
    result = [list(map(float, cast(Any, axis))) for axis in (given if paired else [given])]
    for inner in result:
        if any(low >= high for low, high in pairwise(inner)) or len(inner) > limits.MAX_STRATA:
            raise StratificationError(
                f"boundaries must rise without repeats and number at most {limits.MAX_STRATA}, but "
                f"got {inner[:60]}."
            )
    return result


def _check_strata(options: Options, axes: int) -> None:
    asked = options.n_strata
    if isinstance(asked, StrataRange):
        options.refuse(
            options.lists_by_stratum(), "a range of n_strata, unless one value serves all strata"
        )
    else:
        options.refuse(["min_gain"], "a fixed n_strata")
    if options.boundaries is not None:
        _check_count_of_given(options, axes)
    elif not isinstance(asked, tuple):
        if axes == 2:
            raise StratificationError(
                f"n_strata must be a pair such as (3, 2) for two-way strata, but got {asked}."
            )
    elif axes == 1:
        raise StratificationError(
            f"n_strata is the pair {asked}, which needs two columns. For a range to choose "
            f"from, give {{min: {asked[0]}, max: {asked[1]}}}."
        )
    elif asked[0] * asked[1] > limits.MAX_CELLS:
        raise StratificationError(
            f"n_strata makes {asked[0] * asked[1]} cells and the limit is {limits.MAX_CELLS}. Lower it."
        )


def _check_count_of_given(options: Options, axes: int) -> None:
    counts = [len(inner) + 1 for inner in given_boundaries(options, axes)]
    # A cut-off makes no stratum that counts, and a threshold may be among the boundaries or not.
    counts[0] -= options.take_none
    adds_one = options.take_all_above not in (None, *(options.boundaries or ()))
    allowed = [tuple(counts)] if axes == 2 else [counts[0], counts[0] + adds_one]
    if options.n_strata not in (None, *allowed):
        raise StratificationError(
            f"boundaries make {' × '.join(map(str, counts))} strata, but n_strata is "
            f"{options.n_strata}. Leave out n_strata."
        )


def _check_targets(shape: Shape, options: Options) -> None:
    check_margin(options)
    if options.total_sample_size is not None and not (shape.by or options.targets):
        raise StratificationError(
            "total_sample_size is given for domains, but there are none. Give by, or sample_size."
        )
    sizes = options.sample_size
    if isinstance(sizes, tuple) and (options.boundaries is None or not any(sizes)):
        raise StratificationError(
            f"sample_size is the list {list(sizes)}, which needs boundaries and an n_h for each "
            "of their strata. Otherwise give one total."
        )
    if isinstance(options.allocation, tuple) and not options.given(TARGETS):
        raise StratificationError(
            "Power allocation needs a target. Give sample_size, cv or budget."
        )
    if options.total_sample_size is not None:
        options.refuse(["costs"], "total_sample_size, for which budget is the counterpart")
        if isinstance(options.n_strata, StrataRange):
            options.refuse(["total_sample_size"], "a range of n_strata")


def _check_model(shape: Shape, options: Options) -> None:
    if shape.previous:
        options.refuse(["model"], "previous, from which a model is learnt")
    if isinstance(options.model, Model) and options.model.kind == "random" and shape.axes == 2:
        raise StratificationError(
            "A random model is of x alone, and cannot go with two-way strata."
        )
    if options.survival_rates is not None:
        where = "a survival rate for each stratum"
        options.refuse(["take_none", "total_sample_size", "targets"], where)
        if shape.axes == 2 or isinstance(options.n_strata, StrataRange):
            raise StratificationError(f"n_strata must be one number with {where}.")
        if not options.given(TARGETS):
            raise StratificationError(f"A model with {where} needs sample_size, cv or budget.")


def _check_several(shape: Shape, options: Options) -> None:
    if not options.has_target and options.boundaries is None:
        raise StratificationError(
            "Several study variables need a target: cv, targets, sample_size or budget."
            if shape.variables
            else "Two-way strata need a study variable. Give y or model, or a target for x and z."
        )
    options.refuse(["allocation"], "several study variables")


def check_estimator(options: Options) -> None:
    """Each of these needs a stratum's mean of y, which a design for the residual has not."""
    weighs_means = isinstance(options.allocation, tuple) and options.allocation[1] > 0
    clashes = {
        "take_none, since the auxiliary would stand in for the units left out": options.take_none,
        "a survival rate for each stratum": options.survival_rates,
        "an allocation that has a power of the mean": weighs_means,
    }
    for clash, is_given in clashes.items():
        if is_given and options.uses_auxiliary:
            raise StratificationError(
                f"estimator cannot be used with {clash}. Leave out one or the other."
            )
