"""Given strata under many targets: what each stratum adds to each, and the best continuous n_h.

Bethel (1989) and Chromy (1987) solve the continuous problem by iterating on the targets' multipliers.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratcore._allocation.strata import Strata
from stratcore._kernels.compiling import kernel
from stratcore._kernels.stratum_variance import sampling_variance
from stratcore._kernels.tolerances import FEW_BITS, SOLVER
from stratcore._options.arrays import Floats, Ints

# Chromy's algorithm converges linearly, and slowly where a target only just binds.
_MOST_TURNS = 2000
# A multiplier is scaled by the square of its target's excess, within these limits, or by the last
# where no n_h would do. Falling slowly keeps one that will be needed from vanishing.
_LEAST_CHANGE, _MOST_CHANGE, _BLIND_CHANGE = 0.25, 1e4, 4.0
# Multipliers and the scale stay within this factor of 1, so that their products cannot overflow.
_RANGE = 1e30


class Continuous(NamedTuple):
    """`scale` is the common factor on all the limits, which is 1 without a budget."""

    n: Floats
    multipliers: Floats
    scale: float


class Loads(NamedTuple):
    """Stratum `stratum[k]` has the load `load[k]` on target `target[k]`: its N² S² over the limit.

    A target's ratio is Σ load (1 / (r n) - 1 / N) + `fixed`, and must not exceed 1. With a finite
    `budget`, the largest ratio is minimised instead. The `factor` of `strata` is not used.
    """

    strata: Strata
    target: Ints
    stratum: Ints
    load: Floats
    fixed: Floats
    budget: float = math.inf

    @classmethod
    def of(cls, by_variable: Sequence[Strata], limits: Sequence[float]) -> "Loads":
        """One target for each variable, over all the strata.

        A limit of zero is met by taking all of every stratum in which that variable varies.
        """
        strata, limit = by_variable[0], np.array(limits)
        factors = np.array([each.factor for each in by_variable])
        least = np.where((factors[limit == 0] > 0).any(axis=0), strata.size, strata.least)
        load = factors / np.where(limit > 0, limit, np.inf)[:, None]
        target, stratum = np.indices(load.shape).reshape(2, -1)
        return cls(
            strata._replace(least=least), target, stratum, load.ravel(), np.zeros(len(limit))
        )

    def ratios(self, n: Floats) -> Floats:
        size, rate, at = self.strata.size, self.strata.rate, self.stratum
        variances = sampling_variance(size[at], self.load, n[at], rate[at])
        return np.bincount(self.target, variances, len(self.fixed)) + self.fixed

    def gains(self, n: Floats) -> Floats:
        """For each load, by how much its ratio falls from n to n + 1."""
        return self.load / (self.strata.rate * np.maximum(n * (n + 1), 1))[self.stratum]

    def priced(self, multipliers: Floats) -> Strata:
        """The strata, each with one variance factor: its loads at these multipliers."""
        weighted = multipliers[self.target] * self.load
        factor = np.bincount(self.stratum, weighted, len(self.strata.size)).astype(float)
        return self.strata._replace(factor=factor)

    def value(self, n: Floats) -> float:
        """What is minimised: the cost or, with a budget, the largest ratio. Infinite if not allowed."""
        cost, worst = float(self.strata.cost @ n), float(self.ratios(n).max())
        if self.budget < math.inf:
            return worst if cost <= self.budget * (1 + FEW_BITS) else math.inf
        return cost if worst <= 1 else math.inf

    def continuous(self) -> Continuous:
        strata = self.strata
        table = np.array([strata.size, strata.least, strata.most, strata.rate, strata.cost])
        return Continuous(*_chromy(table, *self[1:]))


@kernel
def _chromy(
    table: Floats, target: Ints, stratum: Ints, load: Floats, fixed: Floats, budget: float
) -> tuple[Floats, Floats, float]:
    """For each target, `has` is the part of its ratio that falls with n, and `may` the room for it."""
    size, least, most, rate, cost = table[0], table[1], table[2], table[3], table[4]
    multipliers, n, scale = np.full(len(fixed), cost.min()), least.copy(), 1.0
    weighted, has, may = np.empty(len(n)), np.empty(len(fixed)), np.empty(len(fixed))
    for _ in range(_MOST_TURNS):
        weighted[:], has[:], may[:] = 0.0, 0.0, scale - fixed
        for k in range(len(load)):
            weighted[stratum[k]] += multipliers[target[k]] * load[k]
        for h in range(len(n)):
            n[h] = min(max(math.sqrt(weighted[h] / (rate[h] * cost[h])), least[h]), most[h])
        for k in range(len(load)):
            h = stratum[k]
            if n[h] < most[h]:
                has[target[k]] += load[k] / (rate[h] * n[h])
                may[target[k]] += load[k] / size[h]
            else:  # no multiplier can lower what such a stratum adds
                may[target[k]] -= sampling_variance(size[h], load[k], n[h], rate[h])
        unsettled = 0.0
        for t in range(len(fixed)):
            excess = (has[t] - may[t]) / scale
            unsettled = max(unsettled, excess, multipliers[t] * scale / cost.min() * abs(excess))
            change = _BLIND_CHANGE
            if may[t] > 0:
                change = min(max((has[t] / may[t]) ** 2, _LEAST_CHANGE), _MOST_CHANGE)
            multipliers[t] = min(max(multipliers[t] * change, 1 / _RANGE), _RANGE)
        if budget < np.inf:
            overspent = np.sum(cost * n) / budget
            scale = min(max(scale * overspent**0.5, 1 / _RANGE), _RANGE)
            unsettled = max(unsettled, abs(overspent - 1))
        if unsettled < SOLVER:
            break
    return n, multipliers, scale
