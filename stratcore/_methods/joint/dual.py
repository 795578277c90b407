"""The Lagrangian dual of the restricted master problem: the multipliers with the highest bound.

Over the pool, the bound at multipliers μ is

    L(μ) = Σ over domains of the least priced value of any of its candidates - Σ μ.

With a budget B it is a bound on the largest ratio, (Σ least priced values - B) / Σ μ.

A target's squared bias b² is not a sum over domains, but its tangent 2 β b - β² is, and lies below it
for any β. So the bias is priced at 2 μ β, the bound loses μ β², and β is chosen along with μ.

L has kinks where a domain changes candidate or a stratum its n_h. Each minimum is therefore smoothed to
-s log Σ exp(-value / s) (Nesterov 2005), and L-BFGS-B maximises that. This only picks the multipliers:
the bound that is claimed is worked out at them without smoothing, and holds for any.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from stratcore._allocation.strata import joined_strata
from stratcore._allocation.target import Prices
from stratcore._allocation.target_table import TargetTable
from stratcore._kernels.compiling import kernel
from stratcore._kernels.sample_limits import best_sample
from stratcore._kernels.stratum_variance import sampling_variance
from stratcore._methods.joint.master import Master
from stratcore._methods.joint.pricer import Candidate
from stratcore._options.arrays import Floats, Ints

# In units of the cheapest cost. The least gives a target with room to spare some say in the cuts.
LEAST_MULTIPLIER, _MOST_MULTIPLIER = 1e-4, 1e12
# With a budget the multipliers have no natural unit, and the least is this share of their mean.
LEAST_SHARE = 1e-6
# For scaling, a multiplier counts as at least this: without a budget, and with one.
_LEAST_SCALED, _LEAST_SCALED_WITH_BUDGET = 0.5, 1e-3
# Each round starts from the last one's multipliers, so no one maximisation has to be precise.
_EFFORT = {"maxiter": 60, "maxfun": 120, "ftol": 1e-9, "gtol": 1e-4}
# A stratum's priced value differs by about cost / n at the next n. Its smoothing is this much finer.
_FINER = 8


class Multipliers(NamedTuple):
    """For each target, `weight` is its multiplier μ, and `tangent` is β in roots of its limit."""

    weight: Floats
    tangent: Floats

    def prices(self, table: TargetTable, variables: int) -> list[Prices]:
        return list(map(Prices, *self.price_tables(table, variables)))

    def price_tables(self, table: TargetTable, variables: int) -> tuple[Floats, Floats]:
        variance = table.spread(self.weight / table.limit, variables)
        if not self.tangent.any():
            return variance, np.zeros_like(variance)
        return variance, table.spread(
            2 * self.weight * self.tangent / np.sqrt(table.limit), variables
        )

    @property
    def intercept(self) -> float:
        """Σ μ β², by which the tangents lie below zero where nothing is left out."""
        return float(self.weight @ self.tangent**2)

    def part(self, targets: Ints) -> "Multipliers":
        return Multipliers(self.weight[targets], self.tangent[targets])


def maximised(
    pool: Sequence[Sequence[Candidate]], master: Master, start: Multipliers, smoothing: float
) -> Multipliers:
    """`smoothing` is s, in units of the cheapest cost."""
    dual = _SmoothedDual(pool, master, start, smoothing)
    low, high = dual.limits()
    first = np.clip(np.concatenate(start)[: len(low)], low, high) / dual.scale
    bounds = np.array([low, high]).T / dual.scale[:, None]
    found = minimize(
        dual.negated, first, jac=True, method="L-BFGS-B", bounds=bounds, options=_EFFORT
    )
    return dual.multipliers(found.x)


class _SmoothedDual:
    """A function of x, which is μ and then, if any candidate has a bias, β; both over `scale`."""

    def __init__(
        self,
        pool: Sequence[Sequence[Candidate]],
        master: Master,
        start: Multipliers,
        smoothing: float,
    ) -> None:
        every = [candidate for own in pool for candidate in own]
        strata = joined_strata([candidate.strata for candidate in every])
        bias = np.array([candidate.bias for candidate in every])
        self.arrays = (
            np.cumsum([0, *map(len, pool)]),
            np.cumsum([0, *(len(candidate.strata.size) for candidate in every)]),
            np.array([strata.size, strata.least, strata.most, strata.rate, strata.cost]),
            np.ascontiguousarray(np.hstack([candidate.factors for candidate in every]).T),
            bias,
            np.array([candidate.unseen for candidate in every]),
        )
        self.table, self.budget, self.variables = master.table, master.budget, bias.shape[1]
        self.unit, self.has_bias = float(strata.cost.min()), bool(bias.any())
        self.smoothing, self.first_sum = smoothing * self.unit, start.weight.sum()
        # The curvature in μ is about 1 / μ, and in β about μ, so this scaling evens it out.
        least = _LEAST_SCALED if master.spend is None else _LEAST_SCALED_WITH_BUDGET
        root = np.sqrt(np.maximum(start.weight / self.unit, least))
        self.scale = np.append(self.unit * root, 1 / root if self.has_bias else [])

    def limits(self) -> tuple[Floats, Floats]:
        count = len(self.table)
        least = LEAST_MULTIPLIER * self.unit
        if self.budget < math.inf:
            least = LEAST_SHARE * self.first_sum / count
        low = np.repeat([least, 0.0], count)
        high = np.repeat([max(_MOST_MULTIPLIER * self.unit, least), np.inf], count)
        return low[: len(self.scale)], high[: len(self.scale)]

    def multipliers(self, x: Floats) -> Multipliers:
        values, count = x * self.scale, len(self.table)
        return Multipliers(values[:count], values[count:] if self.has_bias else np.zeros(count))

    def negated(self, x: Floats) -> tuple[float, Floats]:
        """-L and its gradient, in units of the cheapest cost."""
        at, table = self.multipliers(x), self.table
        prices = at.price_tables(table, self.variables)
        value, variance, bias = _smoothed_minima(*self.arrays, *prices, self.smoothing)
        value -= at.intercept
        by_weight, by_tangent = table.summed(variance) / table.limit, np.empty(0)
        if self.has_bias:
            bias = table.summed(bias) / np.sqrt(table.limit)
            by_weight += 2 * at.tangent * bias - at.tangent**2
            by_tangent = 2 * at.weight * (bias - at.tangent)
        if self.budget == math.inf:
            bound, slope = value - at.weight.sum(), np.append(by_weight - 1, by_tangent)
        else:  # the first Σ μ turns a ratio into a cost
            ratio, share = (value - self.budget) / at.weight.sum(), self.first_sum / at.weight.sum()
            bound, slope = ratio * self.first_sum, share * np.append(by_weight - ratio, by_tangent)
        return -bound / self.unit, -slope * self.scale / self.unit


@kernel
def _smoothed_minima(
    domains: Ints,
    candidates: Ints,
    strata: Floats,
    factors: Floats,
    bias: Floats,
    unseen: Floats,
    variance_price: Floats,
    bias_price: Floats,
    smoothing: float,
) -> tuple[float, Floats, Floats]:
    """The sum of the domains' smoothed minima, and each domain's variances and bias at those.

    `domains` and `candidates` are where each one's candidates and strata start.
    """
    variances, biases = np.zeros(variance_price.shape), np.zeros(variance_price.shape)
    values, own = np.zeros(len(bias)), unseen.copy()
    total, variables = 0.0, factors.shape[1]
    for d in range(len(domains) - 1):
        lowest = np.inf
        for c in range(domains[d], domains[d + 1]):
            for j in range(variables):
                values[c] += variance_price[d, j] * unseen[c, j] + bias_price[d, j] * bias[c, j]
            for h in range(candidates[c], candidates[c + 1]):
                factor = 0.0
                for j in range(variables):
                    factor += variance_price[d, j] * factors[h, j]
                value, share = _smoothed_stratum(strata, h, factor, smoothing)
                values[c] += value
                for j in range(variables):
                    own[c, j] += share * factors[h, j]
            lowest = min(lowest, values[c])
        mass = 0.0
        for c in range(domains[d], domains[d + 1]):
            values[c] = math.exp((lowest - values[c]) / smoothing)
            mass += values[c]
        total += lowest - smoothing * math.log(mass)
        for c in range(domains[d], domains[d + 1]):
            for j in range(variables):
                variances[d, j] += values[c] / mass * own[c, j]
                biases[d, j] += values[c] / mass * bias[c, j]
    return total, variances, biases


@kernel
def _smoothed_stratum(
    strata: Floats, h: int, factor: float, smoothing: float
) -> tuple[float, float]:
    """Its smoothed minimum over the best n and those beside it, and its variance for a factor of 1."""
    size, least, most, rate, cost = (
        strata[0, h],
        strata[1, h],
        strata[2, h],
        strata[3, h],
        strata[4, h],
    )
    best = best_sample(factor / rate, cost, least, most)
    lowest = cost * best + sampling_variance(size, factor, best, rate)
    smoothing = min(smoothing, cost / best / _FINER)
    mass = share = 0.0
    for n in (best - 1, best, best + 1):
        if least <= n <= most:
            unit = sampling_variance(size, 1.0, n, rate)
            weight = math.exp(min(lowest - cost * n - factor * unit, 0.0) / smoothing)
            mass += weight
            share += weight * unit
    return lowest - smoothing * math.log(mass), share / mass
