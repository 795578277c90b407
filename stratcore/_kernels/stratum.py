"""One stratum's variance and the limits on its sample. Kernels and arrays share these formulae.

A stratum's variance factor is N² S².
"""

import math
from typing import Any

import numpy as np

from stratcore._kernels.compiling import inline


@inline
def sampling_variance(size: Any, factor: Any, n: Any, rate: Any, growth: Any = 0.0) -> Any:
    """N² S² (1 / (r n) - 1 / N), the variance of the estimated total. It is exactly 0 for a census.

    `growth` is a further part of N² S², without the finite population correction.
    """
    answers = rate * n
    return (factor * ((size - answers) / size) + growth) / answers


@inline
def least_sample(size: Any, min_sample: Any) -> Any:
    """The least n_h of a stratum that is not forced. The most is its size."""
    return np.minimum(size, min_sample)


@inline
def best_sample(factor: float, price: float, least: float, most: float) -> float:
    """The whole n in [least, most] that minimises factor / n + price n."""
    return min(max(np.floor(0.5 + math.sqrt(0.25 + factor / price)), least), most)
