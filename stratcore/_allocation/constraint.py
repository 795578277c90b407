"""A target as the searches count it: a limit on the cost, or on the variance. The other is minimised.

Variances are those of the estimated total. Costs are whole numbers; a sample size is a budget
where every unit costs 1.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from stratcore._kernels.tolerances import FEW_BITS, LAST_BIT, ROUNDING
from stratcore._options.arrays import Floats

# Costs are counted in at most this many parts of the largest, so that a design's cost is a whole number
# that a float holds exactly. Fractions are recognised up to a tenth of that, which leaves a test of fit.
_MOST_PARTS = 10**8


class Constraint(NamedTuple):
    """Exactly one of the limits is finite."""

    budget: float = math.inf
    variance: float = math.inf

    @property
    def limits_cost(self) -> bool:
        return self.budget < math.inf

    def rank(self, cost: float, variance: float) -> tuple[float, float]:
        """Lower is better; infinite where the limit is broken."""
        if cost > self.budget or variance > self.variance * (1 + ROUNDING):
            return math.inf, math.inf
        return (variance, cost) if self.limits_cost else (cost, variance)

    def corners(self, cost: float, variance: float) -> Floats:
        """Rows of (cost, variance): whatever ranks as well as the given pair is within one."""
        up = 1 + ROUNDING
        if self.limits_cost:
            return np.array([[self.budget, variance * up]])
        return np.array([[cost, variance * up], [cost - 1, self.variance * up]])

    def ceiling(self, price: float, cost: float, variance: float) -> float:
        """The most that variance + price × cost can be for anything that ranks as well."""
        corners = self.corners(cost, variance).tolist()
        return float(max(v + price * c for c, v in corners)) * (1 + ROUNDING)

    def less(self, cost: float, variance: float) -> "Constraint":
        """What is left once a fixed part of the design is paid for."""
        return Constraint(self.budget - cost, self.variance - variance)


def integer_costs(costs: Floats) -> tuple[Floats, float]:
    """The costs as whole multiples of their largest common unit, and that unit.

    Costs with no common unit above 1e-8 of the largest are rounded up to it.
    """
    largest = float(costs.max())
    if costs.min() == largest:
        return np.ones(len(costs)), largest
    ratios = [Fraction(cost / largest).limit_denominator(_MOST_PARTS // 10) for cost in costs]
    units = math.lcm(*(ratio.denominator for ratio in ratios))
    units = min(units, _MOST_PARTS)
    if not np.allclose([float(r) * largest for r in ratios], costs, rtol=LAST_BIT, atol=0):
        units = _MOST_PARTS
    return np.ceil(costs / largest * units * (1 - FEW_BITS)), largest / units


def common_unit(costs: Floats) -> float:
    """That of which every cost is a whole multiple, or 0 if there is none."""
    distinct = np.unique(costs)
    counted, unit = integer_costs(distinct)
    return unit if np.allclose(counted * unit, distinct, rtol=ROUNDING, atol=0) else 0.0
