"""How many strata: a design for each number in a range, and the choice between them."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from stratcore._allocation.target import OutOfReach
from stratcore._data.population import Population
from stratcore._design.design import Design
from stratcore._kernels.tolerances import MARGIN
from stratcore._options.definitions import Options, StrataRange
from stratcore._options.errors import StratificationError, TooManyStrata

_LISTED = ("sample_size", "cost", "cv", "objective", "gap")
# Up to this many units, a tree or groups are searched for with each smaller number of strata too.
# One unit of the sample counts for most there, and a search is quick.
FEW_UNITS = 150


def with_at_most(
    population: Population, options: Options, design_by: Callable[[int], Design]
) -> Design:
    """A tree or groups, for which `n_strata` is the most. The most strata win a tie.

    A local search can miss with one stratum more what it finds with one fewer. On one numeric column
    the search is exact but uses every stratum, so there they are taken away until that costs something.
    """
    (most,) = options.strata_counts
    is_small = population.totals[0].size.sum() <= FEW_UNITS
    best, least, errors = None, np.inf, []
    for count in range(most, min(population.fewest_strata, most) - 1, -1):
        try:
            design = design_by(count)
        except OutOfReach as error:
            errors.append(error)
            continue
        value = _value(design, options)
        if value < least * (1 - MARGIN):
            best, least = design, value
        elif value > least and not is_small:
            break
        # A sample at the least that these strata allow is where one stratum fewer may do better.
        is_tight = (
            options.method == "tree"
            and 0 < (design.sample_size or 0) <= options.min_sample * count + 1
        )
        if not (is_small or is_tight or population.free.is_on_one_number):
            break
    if best is None:
        raise errors[0]
    return best


def chosen(options: Options, design_by: Callable[[Options], Design], fewest: int = 1) -> Design:
    """The first design that one more stratum does not improve by `min_gain` or more.

    The measure is the cost or n for a CV target, the standard error for a fixed sample or budget,
    and the objective without a target. A range starts no lower than `fewest`.
    """
    if not isinstance(options.n_strata, StrataRange):
        return design_by(options)
    counts = options.strata_counts
    counts = counts[max(fewest - counts[0], 0) :] or counts
    designs: dict[int, Design] = {}
    refused: dict[int, StratificationError] = {}
    for count in counts:
        try:
            designs[count] = design_by(options.changed(n_strata=count))
        except (TooManyStrata, OutOfReach) as error:
            refused[count] = error
    if not designs:
        raise refused[counts[0]]
    measures = [_measure(design, options) for design in designs.values()]
    gains = [1 - after / before if before else 0.0 for before, after in pairwise(measures)]
    enough = (at for at, gain in enumerate(gains) if gain < options.min_gain or gain <= 0)
    pick = list(designs)[next(enough, len(gains))]
    rows = []
    for (count, design), gain in zip(designs.items(), [None, *gains], strict=True):
        figures = {name: getattr(design, name) for name in _LISTED}
        rows.append({"n_strata": count, **figures, "gain": gain, "chosen": count == pick})
    best = designs[pick]._with_details(alternatives=rows)
    if not refused:
        return best
    left_out = (
        f"No design has {', '.join(map(str, refused))} strata. {next(iter(refused.values()))}"
    )
    return replace(best, warnings=(*best.warnings, left_out))


def _measure(design: Design, options: Options) -> float:
    error = design._squared_error
    if error is None or design.sample_size is None:
        return design.objective
    if options.has_precision:
        return design.cost or design.sample_size
    return float(error**0.5)


def _value(design: Design, options: Options) -> float:
    """What its search minimised. For a fixed amount and several variables, that is the worst CV."""
    details = design._details
    if options.has_precision or design.sample_size is None or len(details.variables) == 1:
        return _measure(design, options)
    left_out = np.flatnonzero([row["sample_size"] == 0 for row in details.strata])
    squares = []
    for row, moments in zip(details.variables, details.strata_moments.values(), strict=True):
        bias = options.bias_penalty * moments.take(left_out).total() / design.population_size
        squares.append((row["variance"] + bias**2) / (row["mean"] ** 2 or 1.0))
    return float(max(squares))
