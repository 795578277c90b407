"""The limits on a stratum's n_h. Every search and allocation takes them from here."""

import math
from typing import Any

import numpy as np

from stratcore._kernels.compiling import inline
from stratcore._kernels.tolerances import LAST_BIT


@inline
def least_sample(size: Any, min_sample: Any, least_share: Any) -> Any:
    """The least n_h of a stratum that is not forced. `least_share` is 1 / `max_weight`, or 0.

    The bounds of the exact search need it never to fall as the size grows. The most is the size.
    """
    for_weight = np.ceil(size * least_share * (1 - LAST_BIT))
    return np.minimum(size, np.maximum(min_sample, for_weight))


@inline
def best_sample(factor: float, price: float, least: float, most: float) -> float:
    """The whole n in [least, most] that minimises factor / n + price n."""
    return min(max(np.floor(0.5 + math.sqrt(0.25 + factor / price)), least), most)
