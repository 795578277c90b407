"""The allocation rules. A new one is an entry in RULES, and a name in `Options.allocation`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stratcore._allocation.strata import Strata
from stratcore._kernels.fields import EQUAL, NEYMAN, PROPORTIONAL
from stratcore._options.arrays import Floats


class Rule(NamedTuple):
    """How a sample is shared, and the classical objective Σ W^p (S²)^q that goes with that.

    Attributes:
        priority: a_h, given the strata and the sizes to go by. n_h is in proportion to its root.
        weight_power, variance_power: p and q.
        cost_kind: The kernels' name for the objective.
    """

    priority: Callable[[Strata, Floats], Floats]
    weight_power: int
    variance_power: float
    cost_kind: int

    def terms(self, weight: Floats, variance: Floats) -> Floats:
        """Each stratum's term of the objective."""
        terms: Floats = weight**self.weight_power * variance**self.variance_power
        return terms

    def stage_weights(self, costs: Floats, rates: Floats) -> Floats:
        """What each stratum's term is multiplied by."""
        weights: Floats = np.sqrt(costs) / rates**self.variance_power
        return weights


def _neyman(strata: Strata, size: Floats) -> Floats:
    relative_cost = strata.cost / strata.cost.max()
    priority: Floats = strata.factor * (size / strata.size) ** 2 / strata.rate / relative_cost
    return priority


def _proportional(strata: Strata, size: Floats) -> Floats:
    return size**2


def _equal(strata: Strata, size: Floats) -> Floats:
    return np.ones(len(size))


RULES = {
    "neyman": Rule(_neyman, 1, 0.5, NEYMAN),
    "proportional": Rule(_proportional, 1, 1.0, PROPORTIONAL),
    "equal": Rule(_equal, 2, 1.0, EQUAL),
}
