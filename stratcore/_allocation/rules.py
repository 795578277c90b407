"""The allocation rules. A new one is an entry in _NAMED, and a name in the options' `Allocation`."""

from typing import NamedTuple

import numpy as np

from stratcore._allocation.strata import Strata
from stratcore._kernels.compiling import inline
from stratcore._kernels.fields import EQUAL, NEYMAN, PROPORTIONAL
from stratcore._kernels.tolerances import TINY
from stratcore._options.arrays import Floats
from stratcore._options.definitions import POWERS, Allocation

# Above zero even once it is divided by a cost and by n².
_LEAST_PRIORITY = 1e-200


class Rule(NamedTuple):
    """How a sample is shared, and the classical objective Σ W^p (S²)^q that goes with that.

    Attributes:
        powers: n_h is in proportion to N_h^(2 q1) mean_h^(2 q2) S_h^(2 q3).
        weight_power, variance_power: p and q.
        cost_kind: The kernels' name for the objective.
    """

    powers: tuple[float, float, float]
    weight_power: int
    variance_power: float
    cost_kind: int

    def priority(self, strata: Strata, size: Floats) -> Floats:
        """a_h, to whose root n_h is in proportion. `size` stands in for N_h."""
        factor = strata.factor * (size / strata.size) ** 2
        if self.powers != POWERS["neyman"]:
            return power_priority(size, strata.mean, factor, self.powers)
        priority: Floats = factor / strata.rate / (strata.cost / strata.cost.max())
        return priority

    def terms(self, weight: Floats, variance: Floats) -> Floats:
        """Each stratum's term of the objective."""
        terms: Floats = weight**self.weight_power * variance**self.variance_power
        return terms

    def stage_weights(self, costs: Floats, rates: Floats) -> Floats:
        """What each stratum's term is multiplied by."""
        weights: Floats = np.sqrt(costs) / rates**self.variance_power
        return weights


@inline
def power_priority(
    size: Floats, mean: Floats, factor: Floats, powers: tuple[float, float, float]
) -> Floats:
    """Never quite zero, so that every stratum can be given more where a target needs it."""
    magnitude, std = np.abs(mean), np.sqrt(factor) / np.maximum(size, TINY)
    unit = max(magnitude.max(), std.max(), TINY)
    shape = (magnitude / unit) ** (4 * powers[1]) * (std / unit) ** (4 * powers[2])
    priority: Floats = size ** (4 * powers[0]) * np.maximum(shape, _LEAST_PRIORITY)
    return priority


_NAMED = {
    "neyman": Rule(POWERS["neyman"], 1, 0.5, NEYMAN),
    "proportional": Rule(POWERS["proportional"], 1, 1.0, PROPORTIONAL),
    "equal": Rule(POWERS["equal"], 2, 1.0, EQUAL),
}


def rule_of(allocation: Allocation) -> Rule:
    """Power allocation has no objective that is a sum over strata, and borrows Neyman's."""
    if isinstance(allocation, str):
        return _NAMED[allocation]
    return _NAMED["neyman"]._replace(powers=allocation)
