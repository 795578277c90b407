"""The classical methods: cum √f and geometric boundaries."""

import numpy as np

from stratcore._allocation.target import Target
from stratcore._data.points import Points
from stratcore._design.stratification import Found
from stratcore._methods.workspace import Workspace
from stratcore._methods.x_alone import from_x_alone
from stratcore._options.arrays import Floats
from stratcore._options.definitions import Options
from stratcore._options.errors import StratificationError

# The default classes of cum √f for each stratum, and how often they may be doubled.
_CLASSES_A_STRATUM, _MOST_DOUBLINGS = 15, 7


def cumrootf(workspace: Workspace, options: Options, target: Target | None) -> Found:
    return from_x_alone(workspace, options, lambda p: _cumrootf(p.points, p.n_strata, options))


def geometric(workspace: Workspace, options: Options, target: Target | None) -> Found:
    return from_x_alone(workspace, options, lambda p: _geometric(p.points, p.n_strata))


def _cumrootf(points: Points, n_strata: int, options: Options) -> Floats:
    """The class limits nearest to equal steps of cumulated √frequency (Dalenius and Hodges 1959).

    On skewed data one class can span several steps, which would make the method look worse than it
    is. So unless `classes` is given, the fewest doublings that separate the most boundaries count.
    """
    classes = options.classes or _CLASSES_A_STRATUM * n_strata
    if classes < n_strata:
        raise StratificationError(
            f"classes must be at least n_strata ({n_strata}), but got {classes}."
        )
    extent = float(points.low[0]), float(points.high[-1])
    limits = _class_limits(extent, classes)
    points = points.opened_at(limits)
    first = _at_equal_steps(points, limits, n_strata)
    if options.classes or len(set(first)) == len(first):
        return first
    finer = [_class_limits(extent, classes << k) for k in range(1, _MOST_DOUBLINGS + 1)]
    points = points.opened_at(finer[-1])  # the finest limits include all the others
    tried = [first, *(_at_equal_steps(points, limits, n_strata) for limits in finer)]
    return max(tried, key=lambda inner: len(set(inner)))


def _class_limits(extent: tuple[float, float], classes: int) -> Floats:
    return np.linspace(*extent, classes + 1)[1:]


def _at_equal_steps(points: Points, limits: Floats, n_strata: int) -> Floats:
    cumulated = np.cumsum(np.sqrt(np.diff(points.units_before(points.cuts_at(limits)), prepend=0)))
    steps = cumulated[-1] * np.arange(1, n_strata) / n_strata
    return limits[[int(np.argmin(np.abs(cumulated[:-1] - step))) for step in steps]]


def _geometric(points: Points, n_strata: int) -> Floats:
    """A geometric progression from the least value to the greatest (Gunning and Horgan 2004)."""
    if points.low[0] <= 0:
        raise StratificationError(
            f"The geometric rule needs values above 0, but the least is {points.low[0]:g}. Use "
            "another method."
        )
    return _progression((float(points.low[0]), float(points.high[-1])), n_strata)


def _progression(extent: tuple[float, float], n_strata: int) -> Floats:
    # Rounding puts a boundary such as 10, between 1 and 100, exactly on that value.
    inner = np.geomspace(*extent, n_strata + 1)[1:-1]
    return np.array([float(f"{boundary:.14e}") for boundary in inner])


def likely_boundaries(extent: tuple[float, float], n_strata: int, options: Options) -> Floats:
    """All that either method may choose from, for values from the first of `extent` to the last."""
    classes = options.classes or (_CLASSES_A_STRATUM * n_strata) << _MOST_DOUBLINGS
    progression = _progression(extent, n_strata) if extent[0] > 0 else np.empty(0)
    return np.union1d(_class_limits(extent, classes), progression)
