"""Sums and products carried in two floats, about 32 digits (Dekker 1971; Knuth's two-sum)."""

from collections.abc import Callable
from typing import Any

from numba import float64
from numba.extending import intrinsic

from stratcore._kernels.compiling import inline

# The relative error of a long sum in two floats, which carry 1e-32 at each step.
_ERROR = 1e-30


def _fused(_context: Any, a: Any, b: Any, c: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.fma(*args)

    return float64(float64, float64, float64), emit


fma: Callable[[float, float, float], float] = intrinsic(_fused)


@inline
def add(a: float, a_low: float, b: float, b_low: float) -> tuple[float, float]:
    high = a + b
    back = high - a
    low = (a - (high - back)) + (b - back) + (a_low + b_low)
    total = high + low
    return total, low - (total - high)


@inline
def multiply(a: float, a_low: float, b: float, b_low: float) -> tuple[float, float]:
    high = a * b
    return high, fma(a, b, -high) + (a * b_low + a_low * b)


@inline
def scatter(
    size: float, first: float, first_low: float, second: float, second_low: float, scale: float
) -> float:
    """N Σy² - (Σy)², which is N times the centred sum of squares.

    `scale` is the size of the running sums that Σy² is a difference of. A result within their
    rounding error is zero, so a constant stratum has no variance at all.
    """
    p, p_low = multiply(size, 0.0, second, second_low)
    q, q_low = multiply(first, first_low, first, first_low)
    result = (p - q) + (p_low - q_low)
    return result if result > _ERROR * scale * abs(size) else 0.0
