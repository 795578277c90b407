"""A stratum's variance. Kernels and arrays share these formulae.

Its variance factor is N² S².
"""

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
def unit_variance(size: Any, squares: Any, residual: Any, ddof: Any) -> Any:
    """S², or its expectation under a model. One unit has no spread of its own."""
    return squares / np.maximum(size - ddof, 1.0) + residual / np.maximum(size, 1.0)


@inline
def surviving(size: Any, mean: Any, squares: Any, residual: Any, chance: Any) -> Any:
    """The mean, centred squares and residual, where y is zero but for this chance."""
    lost = chance * (1 - chance) * (squares + size * mean**2)
    return chance * mean, chance**2 * squares, chance * residual + lost
