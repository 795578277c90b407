"""The averages and the root finder that likelihood equations need."""

import math
from collections.abc import Callable

import numpy as np

from stratcore._kernels.tolerances import LAST_BIT, MARGIN
from stratcore._options.arrays import Floats

# Bisection alone would reach the last bit of any bracket in about 60.
_MOST_STEPS = 200


def average(terms: Floats, shares: Floats) -> float:
    """Σ shares × terms. A dot product would go to BLAS, whose sum depends on the thread count."""
    return float((shares * terms).sum())


def weighted_mean(values: Floats, shares: Floats) -> float:
    """The mean, with a second pass to remove the rounding of the first."""
    rough = average(values, shares)
    return rough + average(values - rough, shares)


def mean_and_std(values: Floats, shares: Floats) -> tuple[float, float]:
    """The mean and the maximum-likelihood standard deviation, scaled so no square overflows."""
    mean = weighted_mean(values, shares)
    deviations = values - mean
    reach = float(np.abs(deviations).max())
    return mean, reach * math.sqrt(average((deviations / reach) ** 2, shares))


def falling_root(
    function: Callable[[float], tuple[float, float]], lower: float, upper: float, start: float
) -> float:
    """Where a function falls through zero between two positive bounds.

    `function` returns its value and slope. Newton's method runs from `start`; a step that leaves
    the bracket, or is not half as long as the one before last, gives way to geometric bisection.
    """
    x = start
    earlier = last = math.inf
    for _ in range(_MOST_STEPS):
        value, slope = function(x)
        if value > 0:
            lower = x
        else:
            upper = x
        step = -value / slope if slope < 0 else math.inf
        # Convergence is quadratic, so the error after such a step is below rounding.
        if abs(step) <= MARGIN * x:
            return x + step
        if upper - lower <= LAST_BIT * x:
            break
        if not lower < x + step < upper or abs(step) > earlier / 2:
            following = math.sqrt(lower) * math.sqrt(upper)
        else:
            following = x + step
        earlier, last, x = last, abs(following - x), following
    return x
