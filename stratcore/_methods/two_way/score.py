"""How good some cells are for a goal, and the cost of a cell that a step minimises to improve them."""

from typing import NamedTuple

import numpy as np

from stratcore._allocation.marginal import by_marginal_gain
from stratcore._allocation.rules import rule_of
from stratcore._allocation.sample_sizes import loads_of
from stratcore._allocation.strata import Strata
from stratcore._allocation.target import Prices, Target
from stratcore._design.stratification import Found, stratification_of
from stratcore._kernels.fields import PRICED
from stratcore._methods.joint.pricer import Pricer
from stratcore._options.arrays import Floats

# The population's own target, the prices of targets that it shares, or else the classical objective.
Goal = Target | Prices | None
# Chromy's algorithm gives a cost to about this many decimals. Closer ones rank as equal.
_DECIMALS = 6


class Score(NamedTuple):
    """A lower `rank` is better. The rest make a step's costing.

    A step knows one `price` of a unit and one response `rate`; only the rank has each cell's own.
    `weights` multiply the variables' variances. They and the price are the Lagrange multipliers of
    the goal at these cells.
    """

    rank: tuple[float, ...]
    kind: int
    price: float
    weights: Floats
    rate: float


def score(pricer: Pricer, goal: Goal, grid: Found) -> Score:
    options = pricer.options
    if isinstance(goal, Prices):
        candidate = pricer.candidate(grid)
        return _priced((candidate.value(goal),), candidate.strata, goal.variance)
    cells = stratification_of(pricer.population, grid, options)
    if goal is None or options.allocation != "neyman":
        kind = rule_of(options.allocation).cost_kind
        return Score((cells.objective(options.allocation),), kind, 0.0, np.ones(1), 1.0)
    by_variable = cells.strata(options)
    return _for_several(by_variable, goal) if goal.limits else _for_one(by_variable[0], goal)


def _priced(rank: tuple[float, ...], strata: Strata, weights: Floats, price: float = 1.0) -> Score:
    return Score(
        rank, PRICED, price * float(strata.cost.mean()), weights, float(strata.rate.mean())
    )


def _for_several(by_variable: list[Strata], target: Target) -> Score:
    """With continuous n_h."""
    loads, limits = loads_of(by_variable, target), np.array(target.limits)
    n, multipliers, value = loads.continuous()
    if target.kind == "variance":
        value = round(float(loads.strata.cost @ n + multipliers @ (loads.ratios(n) - 1)), _DECIMALS)
    return _priced((value,), loads.strata, multipliers / np.where(limits > 0, limits, np.inf))


def _for_one(strata: Strata, target: Target) -> Score:
    """Cells that miss the target rank by how near they come."""
    constraint, costs = target.constraint(strata.cost)
    strata = strata._replace(cost=costs)
    found = by_marginal_gain(strata, constraint)
    price = found.positive_price()
    if found.cost > constraint.budget:  # a high price makes cells merge until the sample is enough
        price = max(price, found.variance)
    nearness = found.cost if constraint.limits_cost else found.variance
    return _priced(
        (*constraint.rank(found.cost, found.variance), nearness), strata, np.ones(1), price
    )
