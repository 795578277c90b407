"""How many strata: a design for each number in a range, and the rule that picks one."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

from stratcore._allocation.target import OutOfReach
from stratcore._design import Design
from stratcore._errors import StratificationError
from stratcore._options import Options, StrataRange
from stratcore._points import Points


class TooManyStrata(StratificationError):
    """The frame has too few units or distinct values on the axis numbered `axis`."""

    axis = 0


def too_many_strata(
    asked: int, most: int, points: Points, min_size: int, axis: int = 0, forced: bool = False
) -> TooManyStrata:
    """`forced` says that `points` leave out units which are forced into the sample."""
    besides = ", besides those forced by take_all_above or certainty," * forced
    error = TooManyStrata(
        f"n_strata asks for {asked} strata of {'xz'[axis]}, but {points.size:,} units with "
        f"{len(points):,} distinct value{'s' * (len(points) != 1)}{besides} allow at most {most} with "
        f"min_size={min_size}. Lower n_strata or min_size."
    )
    error.axis = axis
    return error


def strata_counts(options: Options) -> range:
    """The numbers of strata to try. Where boundaries or a pair settle it, one placeholder."""
    asked = options.n_strata
    if options.boundaries is not None or isinstance(asked, tuple):
        return range(1)
    if isinstance(asked, StrataRange):
        return range(asked.min, asked.max + 1)
    assert isinstance(asked, int)
    return range(asked, asked + 1)


def chosen(options: Options, design_with: Callable[[int], Design], fewest: int = 1) -> Design:
    """The first design that one more stratum does not improve by `min_gain` or more.

    The measure is the cost or n for a CV target, the standard error for a fixed sample or budget,
    and the objective without a target. A range starts no lower than `fewest`.
    """
    counts = strata_counts(options)
    if not isinstance(options.n_strata, StrataRange):
        return design_with(counts[0])
    counts = counts[max(fewest - counts[0], 0) :] or counts
    designs: dict[int, Design] = {}
    refused: dict[int, StratificationError] = {}
    for count in counts:
        try:
            designs[count] = design_with(count)
        except (TooManyStrata, OutOfReach) as error:
            refused[count] = error
    if not designs:
        raise refused[counts[0]]
    measures = [_measure(design, options) for design in designs.values()]
    gains = [1 - after / before if before else 0.0 for before, after in pairwise(measures)]
    enough = (at for at, gain in enumerate(gains) if gain < options.min_gain or gain <= 0)
    pick = list(designs)[next(enough, len(gains))]
    rows = [
        {"n_strata": count}
        | {
            name: getattr(design, name)
            for name in ("sample_size", "cost", "cv", "objective", "gap")
        }
        | {"gain": gain, "chosen": count == pick}
        for (count, design), gain in zip(designs.items(), [None, *gains], strict=True)
    ]
    best = designs[pick]
    left_out = (
        [f"No design has {', '.join(map(str, refused))} strata. {next(iter(refused.values()))}"]
        if refused
        else []
    )
    details = best._details._replace(alternatives=rows)
    return replace(best, warnings=(*best.warnings, *left_out), _details=details)


def _measure(design: Design, options: Options) -> float:
    if design.variance is None or design.sample_size is None:
        return design.objective
    if options.cv is not None:
        return design.cost or design.sample_size
    return float((design.variance + design.bias**2) ** 0.5)
