"""The rank of some cuts, found by allocating to their strata just as the design will be."""

from typing import NamedTuple

import numpy as np

from stratcore._allocation import marginal
from stratcore._allocation.rules import power_priority
from stratcore._kernels.compiling import kernel
from stratcore._kernels.running_sums import moments_between
from stratcore._kernels.sample_limits import least_sample
from stratcore._kernels.stratum_variance import surviving, unit_variance
from stratcore._kernels.tolerances import MARGIN, ROUNDING
from stratcore._options.arrays import Floats, Ints


class Scoring(NamedTuple):
    """The first four have a value for each stratum, and `emphasis` multiplies its priority.

    One of `budget` and `variance` is finite, and is what the forced strata leave. Survival rates
    make the total depend on the cuts; `cv` is then above 0, and `variance` grows by
    (cv × (`forced_total` + the strata's total))².
    """

    costs: Floats
    rates: Floats
    survival: Floats
    emphasis: Floats
    powers: tuple[float, float, float]
    min_size: float
    min_sample: float
    least_share: float
    ddof: float
    budget: float
    variance: float
    cv: float
    forced_total: float


@kernel
def best_of(
    sums: Floats, centre: float, trials: Ints, take_all: int, scoring: Scoring, best: Floats
) -> int:
    """The row of `trials` that ranks best, if any is better than `best`, which it then replaces.

    A rank is by how much the target is missed, then what is minimised, then the other of cost and
    variance. The last `take_all` strata are take-all. Returns -1 where no row is better.
    """
    chosen, count = -1, trials.shape[1] - 1
    table = np.empty((marginal.PRIORITY + 1, count))
    size, factor, least = table[marginal.SIZE], table[marginal.FACTOR], table[marginal.LEAST]
    table[marginal.RATE], table[marginal.COST] = scoring.rates, scoring.costs
    mean = np.empty(count)
    for row in range(len(trials)):
        moments = moments_between(sums, centre, trials[row])
        if moments[0].min() < scoring.min_size:
            continue
        for h in range(count):
            size[h] = moments[0, h]
            mean[h], squares, residual = surviving(
                size[h], moments[1, h], moments[2, h], moments[3, h], scoring.survival[h]
            )
            factor[h] = size[h] ** 2 * unit_variance(size[h], squares, residual, scoring.ddof)
            least[h] = least_sample(size[h], scoring.min_sample, scoring.least_share)
            if h >= count - take_all:
                least[h] = size[h]
        total = scoring.forced_total + np.sum(size * mean)
        limit = (scoring.variance + (scoring.cv * total) ** 2) * (1 + ROUNDING)
        if best[0] == 0 and _cannot_beat(table, scoring.budget, limit, best[1]):
            continue
        table[marginal.MOST] = size
        table[marginal.PRIORITY] = (
            power_priority(size, mean, factor, scoring.powers) * scoring.emphasis
        )
        _, cost, variance, _ = marginal.walk(table, scoring.budget, limit)
        if scoring.budget < np.inf:
            rank = max(cost - scoring.budget, 0.0), variance, cost
        else:
            rank = max(variance - limit, 0.0), cost, variance
        if rank < (best[0], best[1], best[2]):
            best[0], best[1], best[2] = rank
            chosen = row
    return chosen


@kernel
def _cannot_beat(table: Floats, budget: float, limit: float, value: float) -> bool:
    """Even with Neyman's continuous n_h and no limits on them."""
    spread = correction = spent = 0.0
    for h in range(table.shape[1]):
        size, factor, rate, cost, least = (
            table[marginal.SIZE, h],
            table[marginal.FACTOR, h],
            table[marginal.RATE, h],
            table[marginal.COST, h],
            table[marginal.LEAST, h],
        )
        if least == size:
            spent += cost * size
        else:
            spread += np.sqrt(factor * cost / rate)
            correction += factor / size
    money, variance = (budget, value) if budget < np.inf else (value, limit)
    return bool(spread**2 > (money - spent) * (variance + correction) * (1 + MARGIN))
