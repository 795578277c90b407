"""Logarithms that keep their accuracy on values close together and far from zero."""

import numpy as np

from stratcore._kernels.tolerances import TINY
from stratcore._options.arrays import Floats

# There the first term left out of the series is under the last bit.
_SERIES_BELOW = 0.01


def log_ratio(x: Floats, centre: float, step: Floats | float = 0.0) -> Floats:
    """log((x + step) / centre), also where the ratio is near 1 or is not representable."""
    change = ((x - centre) + step) / centre
    result = np.asarray(np.log1p(change))
    far = (change < -0.5) | (change > 1 / TINY)
    if far.any():
        total = np.asarray(x + step)[far]
        ratio = total / centre
        logs = np.log(ratio)
        extreme = (ratio < TINY) | (ratio > 1 / TINY)
        logs[extreme] = np.log(total[extreme]) - np.log(centre)
        result[far] = logs
    return result


def exp_excess(t: Floats) -> Floats:
    """exp(t) - 1 - t, by its series where the difference cancels."""
    series = 1 + t / 3 * (1 + t / 4 * (1 + t / 5 * (1 + t / 6 * (1 + t / 7))))
    return np.where(np.abs(t) < _SERIES_BELOW, t * t / 2 * series, np.expm1(t) - t)
