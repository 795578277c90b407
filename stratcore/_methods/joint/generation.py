"""Column generation: multipliers for the pool, and new candidates at their prices, in turn."""

import math

import numpy as np

from stratcore._allocation.strata import Strata
from stratcore._kernels.runner import Pulse
from stratcore._methods.joint.dual import LEAST_MULTIPLIER, LEAST_SHARE, Multipliers, maximised
from stratcore._methods.joint.master import Master
from stratcore._methods.joint.pool import Pool
from stratcore._methods.joint.reach import check_reach

# A stop for a heuristic that keeps finding crumbs. Most searches settle in under ten.
_MOST_ROUNDS = 24
# A round is idle if it saves less than this share of the cost, or of one unit's cost.
_IDLE_SHARE, _IDLE_UNITS = 2e-5, 0.003
# One idle round may be the heuristic's bad luck, so it takes two to stop. With more domains than
# this, their luck evens out, and one will do.
_MANY_DOMAINS = 60
# The dual's smoothing, in units of the cheapest cost. While the pool is thin it is wide, which keeps
# the prices from swinging between rounds. The last is fine, since the bound is taken there.
_EARLY_ROUNDS, _EARLY_SMOOTHING, _SMOOTHING, _LAST_SMOOTHING = 3, 0.05, 0.01, 0.002
# The first guess at a target's bias, as a share of the root of its limit.
_FIRST_TANGENT = 0.3
# At the opening prices a bias costs this many times more, so that the pool has designs without any.
_NO_BIAS = 1e9
# Chromy's multipliers run off beyond this, or its inverse, where the candidates can never meet the
# targets or cannot fail to.
_RUNAWAY = 1e20


def start_pool(pool: Pool, master: Master) -> Multipliers:
    """Give each domain its first candidates. Returns the multipliers of the allocation to those."""
    guess = _guessed(pool, master)
    unbiased = guess._replace(tangent=guess.tangent * _NO_BIAS)
    pool.price_heuristically(unbiased.prices(master.table, pool.variables), 0)
    check_reach(pool, master)
    best = pool.best(guess.prices(master.table, pool.variables))
    weight = master.loads(best).continuous().multipliers
    if not 1 / _RUNAWAY < weight.max() < _RUNAWAY:
        return guess
    return guess._replace(weight=weight + LEAST_SHARE * weight.max())


def generate_columns(
    pool: Pool, master: Master, multipliers: Multipliers, pulse: Pulse
) -> Multipliers:
    """Add candidates until pricing finds next to nothing. Returns the best multipliers for them."""
    idle = 0
    for turn in range(1, 1 + _MOST_ROUNDS):
        smoothing = _EARLY_SMOOTHING if turn <= _EARLY_ROUNDS else _SMOOTHING
        multipliers = maximised(pool.candidates, master, multipliers, smoothing)
        priced, saved = pool.price_heuristically(
            multipliers.prices(master.table, pool.variables), turn
        )
        cost, news = master.budget, f"Round {turn}: new strata saved {saved:,.3g}."
        if master.spend is None:
            cost = priced - multipliers.intercept - float(multipliers.weight.sum())
            news += f" The least cost is near {cost:,.6g}."
        pulse.say(news)
        is_idle = saved <= max(_IDLE_SHARE * abs(cost), _IDLE_UNITS * pool.unit_cost)
        idle = idle + 1 if is_idle else 0
        if idle == (1 if len(pool) > _MANY_DOMAINS else 2):
            break
    return maximised(pool.candidates, master, multipliers, _LAST_SMOOTHING)


def _guessed(pool: Pool, master: Master) -> Multipliers:
    """Those of one stratum for each domain. L strata divide its variance by about L²."""
    factors, size, counts, *_ = (np.array(column) for column in zip(*pool.outlines, strict=True))
    one = np.ones(len(size))
    strata = Strata(size, one, one, one, np.minimum(size, 2 * counts), size, one)
    # Every unit costs 1 here, so a real budget might buy a census, which has no multipliers.
    budget = min(master.budget, size.sum() / 2) if master.spend else math.inf
    loads = master.table.loads(strata, factors.T / counts**2, np.arange(len(size)), budget)
    weight = loads.continuous().multipliers + LEAST_MULTIPLIER
    return Multipliers(weight, np.full(len(weight), _FIRST_TANGENT))
