"""How far a value can lie above the optimum, given a bound below that."""

import math

from stratcore._kernels.tolerances import ROUNDING, SOLVER

# A value and its bound may each be off by ROUNDING, and each is widened by as much.
_EXACT = 4 * ROUNDING


def relative_gap(value: float, bound: float, tolerance: float = _EXACT) -> float:
    """(value - bound) / bound, or 0 within the tolerance. It is infinite without a bound above 0."""
    if value < math.inf and value - bound <= tolerance * value:
        return 0.0
    return (value - bound) / bound if bound > 0 else math.inf


def is_proved(value: float, bound: float) -> bool:
    """Where the bound may come from a solver."""
    return value <= bound * (1 + SOLVER)


def stopped_short(gap: float, optimum: str = "the optimum") -> str:
    claim = f"is within {gap:.3g} of" if gap < math.inf else "has no proven distance from"
    return f"The search stopped short of a proof, and this design {claim} {optimum}."


MORE_WORK = " A higher max_work may close the gap."
