"""The classical rules for boundaries."""

import numpy as np

from stratcore._arrays import Floats
from stratcore._errors import StratificationError
from stratcore._options import Options
from stratcore._points import Points


def cumrootf(points: Points, n_strata: int, options: Options) -> Floats:
    """The class limits nearest to equal steps of cumulated √frequency (Dalenius and Hodges 1959)."""
    classes = options.classes or 15 * n_strata
    if classes < n_strata:
        raise StratificationError(
            f"classes must be at least n_strata ({n_strata}), but got {classes}."
        )
    limits = np.linspace(points.low[0], points.high[-1], classes + 1)[1:]
    points = points.opened_at(limits)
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
