"""Whether any design can meet the targets or keep within the amount, and the refusal if not."""

import math
from collections.abc import Sequence

import numpy as np

from stratcore._allocation.target import MORE_ROOM, OutOfReach, Prices, Target
from stratcore._methods.joint.master import Master
from stratcore._methods.joint.pool import Pool
from stratcore._methods.joint.pricer import Candidate

# With multipliers of this many unit costs, the cost of the sample is lost in rounding.
_PROHIBITIVE = 1e15


def check_reach(pool: Pool, master: Master) -> list[Candidate]:
    """Where the first candidates are out of reach, try the extremes. Returns those to start from."""
    start = pool.first
    if master.fixes_sample_size and master.budget > _most_sampled(pool):
        refuse(pool, master, start)
    if master.is_knapsack and sum(own.strata.least.sum() for own in start) > master.budget:
        cost_alone = dict.fromkeys(range(len(pool)), (Prices(*np.zeros((2, pool.variables))),))
        start = [cheapest for cheapest, _ in pool.domains.call("exact", cost_alone).values()]
        if sum(own.strata.least.sum() for own in start) > master.budget:
            refuse(pool, master, start)
    if master.spend is None:
        loads = master.loads(start)
        if loads.value(loads.strata.most) == math.inf:
            _check_census(pool, master)
    return start


def _check_census(pool: Pool, master: Master) -> None:
    """With non-response, even a census has a variance, which the cuts can only do so much for."""
    table, least = master.table, np.zeros((len(pool), pool.variables))
    census = table.spread(_PROHIBITIVE * pool.unit_cost / table.limit, pool.variables)
    for variable in np.unique(table.variable):
        only = np.arange(pool.variables) == variable
        prices = [Prices(row * only, np.sqrt(row * _PROHIBITIVE) * only) for row in census]
        pool.price_heuristically(prices, 0)
        pool.price_exactly(prices)
        for domain, best in enumerate(pool.best(prices)):
            strata = best.strata_for(variable)
            least[domain, variable] = strata.variances(strata.most).sum()
    table.refuse_beyond(table.summed(least) / table.limit, "even by a census, for non-response")


def refuse(pool: Pool, master: Master, nearest: Sequence[Candidate]) -> None:
    """Say why these candidates, the nearest that were found, will not do."""
    loads, spend = master.loads(nearest), master.spend
    strata = loads.strata
    if spend is None:
        master.table.refuse_beyond(loads.ratios(strata.most), "together with the others")
        return
    least, most = float(strata.cost @ strata.least), _most_sampled(pool)
    is_low = spend.value < least
    allowed = f"from {least:,.0f} to {most:,.0f}"
    if spend.kind == "budget":
        allowed = f"at least {least:,.10g}"
    remedy = MORE_ROOM if is_low else "Lower it."
    raise OutOfReach(
        f"{spend.kind} must be {allowed} for these strata, but got {spend.value:,.10g}. {remedy}",
        Target("sample_size", float(strata.least.sum()) if is_low else most),
        is_low,
    )


def _most_sampled(pool: Pool) -> float:
    return sum(outline.most_sampled for outline in pool.outlines)
