"""The targets' multipliers that give the highest bound on a pool of candidates.

For multipliers μ, the domains' cheapest values less Σ μ bound the cost. A target's squared bias b² lies
above its tangent at any β, so it is priced at 2 μ β b, and μ β² is subtracted too. The bound has kinks
where a domain changes candidate or a stratum its n_h. They are rounded off, and L-BFGS-B climbs it.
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
from stratcore._methods.joint.pricer import Candidate
from stratcore._options.arrays import Floats, Ints

# In units of the cheapest cost. The least gives a target with room to spare some say in the cuts.
LEAST_MULTIPLIER, _MOST_MULTIPLIER = 1e-4, 1e12


class Multipliers(NamedTuple):
    """`tangent` is β, in units of the root of the target's limit."""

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
    def credit(self) -> float:
        """What the tangents take back from the domains' values."""
        return float(self.weight @ self.tangent**2)

    def part(self, targets: Ints) -> "Multipliers":
        return Multipliers(self.weight[targets], self.tangent[targets])


def climbed(
    pool: Sequence[Sequence[Candidate]],
    table: TargetTable,
    budget: float,
    start: Multipliers,
    softness: float,
) -> Multipliers:
    """`softness` is the width of the rounding, in units of the cheapest cost."""
    every = [candidate for own in pool for candidate in own]
    strata = joined_strata([candidate.strata for candidate in every])
    cheapest, variables = float(strata.cost.min()), len(every[0].factors)
    arrays = (
        np.cumsum([0, *map(len, pool)]),
        np.cumsum([0, *(len(candidate.strata.size) for candidate in every)]),
        np.array([strata.size, strata.least, strata.most, strata.rate, strata.cost]),
        np.ascontiguousarray(np.hstack([candidate.factors for candidate in every]).T),
        np.array([candidate.bias for candidate in every]),
        np.array([candidate.unseen for candidate in every]),
    )
    count, has_bias = len(table), bool(arrays[4].any())
    # The bound's curvature in μ is about 1 / μ, so this scaling evens it out.
    scale = np.sqrt(np.maximum(start.weight / cheapest, 0.5 if budget == math.inf else 1e-3))
    scale = np.append(cheapest * scale, 1 / scale) if has_bias else cheapest * scale
    weight_sum = start.weight.sum()

    def unpacked(x: Floats) -> Multipliers:
        values = x * scale
        return Multipliers(values[:count], values[count:] if has_bias else np.zeros(count))

    def descent(x: Floats) -> tuple[float, Floats]:
        at = unpacked(x)
        prices = at.price_tables(table, variables)
        value, variance, bias = _softly_cheapest(*arrays, *prices, softness * cheapest)
        value -= at.credit
        by_weight, by_tangent = table.summed(variance) / table.limit, np.empty(0)
        if has_bias:
            bias = table.summed(bias) / np.sqrt(table.limit)
            by_weight += 2 * at.tangent * bias - at.tangent**2
            by_tangent = 2 * at.weight * (bias - at.tangent)
        if budget == math.inf:
            bound, slope = value - at.weight.sum(), np.append(by_weight - 1, by_tangent)
        else:
            ratio, unit = (value - budget) / at.weight.sum(), weight_sum / at.weight.sum()
            bound, slope = ratio * weight_sum, unit * np.append(by_weight - ratio, by_tangent)
        return -bound / cheapest, -slope * scale / cheapest

    least = LEAST_MULTIPLIER * (cheapest if budget == math.inf else weight_sum / count / 100)
    low = np.append(np.full(count, least), np.zeros(count))[: len(scale)]
    high = np.append(
        np.full(count, max(_MOST_MULTIPLIER * cheapest, least)), np.full(count, np.inf)
    )
    high = high[: len(scale)]
    first = np.clip(np.concatenate(start)[: len(scale)], low, high)
    found = minimize(
        descent,
        first / scale,
        jac=True,
        method="L-BFGS-B",
        bounds=np.array([low / scale, high / scale]).T,
        options={"maxiter": 60, "maxfun": 120, "ftol": 1e-9, "gtol": 1e-4},
    )
    return unpacked(found.x)


@kernel
def _softly_cheapest(
    domains: Ints,
    candidates: Ints,
    strata: Floats,
    factors: Floats,
    bias: Floats,
    unseen: Floats,
    variance_price: Floats,
    bias_price: Floats,
    softness: float,
) -> tuple[float, Floats, Floats]:
    """The sum of the domains' soft minima, and each domain's variances and bias at those.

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
                value, share = _soft_stratum(strata, h, factor, softness)
                values[c] += value
                for j in range(variables):
                    own[c, j] += share * factors[h, j]
            lowest = min(lowest, values[c])
        mass = 0.0
        for c in range(domains[d], domains[d + 1]):
            values[c] = math.exp((lowest - values[c]) / softness)
            mass += values[c]
        total += lowest - softness * math.log(mass)
        for c in range(domains[d], domains[d + 1]):
            for j in range(variables):
                variances[d, j] += values[c] / mass * own[c, j]
                biases[d, j] += values[c] / mass * bias[c, j]
    return total, variances, biases


@kernel
def _soft_stratum(strata: Floats, h: int, factor: float, softness: float) -> tuple[float, float]:
    """Its soft minimum over the best n and those beside it, and its variance for a factor of 1."""
    size, least, most, rate, cost = (
        strata[0, h],
        strata[1, h],
        strata[2, h],
        strata[3, h],
        strata[4, h],
    )
    best = best_sample(factor / rate, cost, least, most)
    lowest = cost * best + sampling_variance(size, factor, best, rate)
    # Neighbours differ by about cost / n, and only they may count.
    softness = min(softness, cost / best / 8)
    mass = share = 0.0
    for n in (best - 1, best, best + 1):
        if least <= n <= most:
            unit = sampling_variance(size, 1.0, n, rate)
            weight = math.exp(min(lowest - cost * n - factor * unit, 0.0) / softness)
            mass += weight
            share += weight * unit
    return lowest - softness * math.log(mass), share / mass
