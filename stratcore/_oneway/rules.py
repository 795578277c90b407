"""The classical rules for boundaries."""

import numpy as np

from stratcore._arrays import Floats
from stratcore._errors import StratificationError
from stratcore._options import Options
from stratcore._points import Points

_CLASSES_A_STRATUM, _MOST_DOUBLINGS = 15, 7


def cumrootf(points: Points, n_strata: int, options: Options) -> Floats:
    """The class limits nearest to equal steps of cumulated √frequency (Dalenius and Hodges 1959).

    On skewed data one class can span several steps, which would make the rule look worse than it
    is. So unless `classes` is given, the fewest doublings that separate the most boundaries count.
    """
    classes = options.classes or _CLASSES_A_STRATUM * n_strata
    if classes < n_strata:
        raise StratificationError(
            f"classes must be at least n_strata ({n_strata}), but got {classes}."
        )
    limits = _class_limits(points, classes)
    points = points.opened_at(limits)
    first = _at_equal_steps(points, limits, n_strata)
    if options.classes or len(set(first)) == len(first):
        return first
    finer = [_class_limits(points, classes << k) for k in range(1, _MOST_DOUBLINGS + 1)]
    points = points.opened_at(finer[-1])  # the finest limits include all the others
    tried = [first, *(_at_equal_steps(points, limits, n_strata) for limits in finer)]
    return max(tried, key=lambda inner: len(set(inner)))


def _class_limits(points: Points, classes: int) -> Floats:
    return np.linspace(points.low[0], points.high[-1], classes + 1)[1:]


def _at_equal_steps(points: Points, limits: Floats, n_strata: int) -> Floats:
    cumulated = np.cumsum(np.sqrt(np.diff(points.units_before(points.cuts_at(limits)), prepend=0)))
    steps = cumulated[-1] * np.arange(1, n_strata) / n_strata
    return limits[[int(np.argmin(np.abs(cumulated[:-1] - step))) for step in steps]]


def geometric(points: Points, n_strata: int, options: Options) -> Floats:
    """A geometric progression from the least value to the greatest (Gunning and Horgan 2004)."""
    if points.low[0] <= 0:
        raise StratificationError(
            f"The geometric rule needs values above 0, but the least is {points.low[0]:g}. Use "
            "another method."
        )
    # Rounding puts a boundary such as 10, between 1 and 100, exactly on that value.
    inner = np.geomspace(points.low[0], points.high[-1], n_strata + 1)[1:-1]
    return np.array([float(f"{boundary:.14e}") for boundary in inner])


RULES = {"cumrootf": cumrootf, "geometric": geometric}
