"""Warnings for a design that rests on what will not hold: that no value moves, or its costs."""

import numpy as np

from stratcore._allocation.constraint import Constraint
from stratcore._allocation.marginal import by_marginal_gain
from stratcore._data.subset import Subset
from stratcore._design.design import Design
from stratcore._design.printing import percent
from stratcore._options.arrays import Floats

# The share of units that the test moves: mild, so that only a fragile design fails it.
_MOVERS = 0.05
# Movement must multiply the CV by the first, and other n_h must then beat it by the second. Past the
# third, the CV is a fiction whatever the n_h.
_WORSE, _AVOIDABLE, _FICTION = 1.8, 1.2, 10.0
# Values that are enough for a median.
_LOOKED_AT = 1024


def fragility(free: Subset, design: Design) -> list[str]:
    """For a design with a sample, and no model."""
    strata, n = design._details.sampled
    move = _typical_move(_some_values(free))
    moved = strata._replace(factor=strata.factor + strata.size**2 * _MOVERS * move**2)
    stated = (design._squared_error or 0.0) * design.population_size**2
    risked = stated + float((moved.variances(n) - strata.variances(n)).sum())
    if design.mean == 0 or risked <= _WORSE**2 * stated:
        return []
    best = by_marginal_gain(moved._replace(cost=np.ones(len(n))), Constraint(budget=float(n.sum())))
    is_avoidable = moved.variances(n).sum() > _AVOIDABLE**2 * best.variance
    if not is_avoidable and risked < _FICTION**2 * stated:
        return []
    worst = int(np.argmax(moved.variances(n) - strata.variances(n)))
    cv = np.sqrt(risked) / abs(design.mean * design.population_size)
    return [
        f"This design is fragile. If one unit in {1 / _MOVERS:.0f} moves by {move:,.3g} before the "
        f"survey, its CV is about {percent(cv)} and not {percent(design.rrmse or 0.0)}, above all "
        f"because {n[worst]:,.0f} units stand for a stratum of {strata.size[worst]:,.0f}. Give "
        "previous or a model, so that it allows for movement, or try a max_weight of "
        f"{max(min(2 * strata.size.sum() / n.sum(), strata.size[worst] / n[worst] / 2), 1):,.0f}."
    ]


def shunned_strata(design: Design) -> list[str]:
    """A search escapes a stratum's cost or non-response by leaving it next to no sample."""
    strata, n = design._details.sampled
    price, least = strata.cost / strata.rate, design._details.options.min_sample
    shunned = (price > price.min()) & (n <= least + 1)
    # A few giants at the top are no escape, and a small sample is near the least everywhere.
    if design.method != "exact" or shunned[:-1].sum() < 2 or n.max() < 5 * least:
        return []
    return [
        f"{shunned.sum()} of the dearer strata get only {n[shunned].sum():,.0f} sampled units in all. "
        "costs and response_rates follow a stratum's number, not its units, so the search has moved "
        "units into cheaper strata. If they belong to the units, give boundaries, or make domains "
        "of the units that differ."
    ]


def _some_values(free: Subset) -> Floats:
    """Of the study variable, evenly through the units; or through the points, if one has them all."""
    if not free.is_on_one_number:
        values = next(iter(free.rows.study.values())).expected
        return values[:: len(values) // _LOOKED_AT + 1]
    points = free.points
    ranks = (np.arange(_LOOKED_AT) + 0.5) / _LOOKED_AT * points.size
    values = points.moments.mean[points.holding(ranks)]
    return values if np.ptp(values) else points.moments.mean[:: len(points) // _LOOKED_AT + 1]


def _typical_move(values: Floats) -> float:
    """From the median to the median of the values beyond it, on the side where that is further."""
    middle = np.median(values)
    sides = values[values > middle], values[values < middle]
    return max((float(abs(np.median(side) - middle)) for side in sides if len(side)), default=0.0)
