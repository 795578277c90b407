"""How many strata: a design for each number in a range, and the choice between them."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

from stratcore._allocation.target import OutOfReach
from stratcore._design.design import Design
from stratcore._options.definitions import Options, StrataRange
from stratcore._options.errors import StratificationError, TooManyStrata

_LISTED = ("sample_size", "cost", "cv", "objective", "gap")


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
    if options.cv is not None:
        return design.cost or design.sample_size
    return float(error**0.5)
