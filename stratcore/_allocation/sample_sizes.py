"""The one allocation: whole n_h for given strata and a target."""

import math
from collections.abc import Sequence

import numpy as np

from stratcore._allocation.gaps import relative_gap
from stratcore._allocation.knapsack import optimal
from stratcore._allocation.loads import Loads
from stratcore._allocation.many_targets import allocated, filled
from stratcore._allocation.marginal import by_marginal_gain
from stratcore._allocation.rules import rule_of
from stratcore._allocation.strata import Strata
from stratcore._allocation.target import MORE_ROOM, OutOfReach, Target
from stratcore._kernels.tolerances import SOLVER, TINY
from stratcore._options.arrays import Floats
from stratcore._options.definitions import Allocation


def sample_sizes(
    by_variable: Sequence[Strata],
    target: Target,
    allocation: Allocation,
    share: Floats | None = None,
    errors: Floats | None = None,
) -> tuple[Floats, list[str]]:
    """Whole n_h in [least_h, N_h] for the target, and any warning.

    Costs are in the user's unit. Neyman allocation minimises the variance; with a fixed n and
    costs it minimises Σ N_h² S_h² / (c_h n_h), which makes n_h fall with √c_h. Proportional and
    equal allocation minimise Σ N_h² / n_h and Σ 1 / n_h. `share` stands in for N_h in those.
    `errors` are what a take-none stratum adds to each variable's mean squared error.
    """
    if target.limits:
        return for_loads(loads_of(by_variable, target, errors), target)
    strata = by_variable[0]
    if target.kind == "variance" and errors is not None:
        target = target._replace(value=target.value - errors[0])
    _check_reach(strata, target)
    constraint, costs = target.constraint(strata.cost)
    counted = strata._replace(cost=costs)
    if allocation == "neyman" and target.kind != "sample_size":
        best, gap = optimal(counted, constraint)
        return best.n, _unproved(gap)
    priority = rule_of(allocation).priority(strata, strata.size if share is None else share)
    # The walk divides each gain by its cost, and the rule has already said how costs count.
    n = by_marginal_gain(counted, constraint, priority * costs).n
    if target.kind == "sample_size" and n.sum() < target.value:
        # What is left can only go to strata with no variance.
        n = by_marginal_gain(counted._replace(least=n), constraint, strata.size**2).n
    return n, []


def loads_of(by_variable: Sequence[Strata], target: Target, errors: Floats | None = None) -> Loads:
    """For a target with several study variables."""
    loads = Loads.of(by_variable, target.limits)
    if errors is not None:
        loads = loads._replace(fixed=errors / np.maximum(target.limits, TINY))
    return spending(loads, None if target.kind == "variance" else target)


def spending(loads: Loads, spend: Target | None) -> Loads:
    """With a sample size or a budget, if there is one."""
    if spend is None:
        return loads
    costs = np.ones(len(loads.strata.cost)) if spend.kind == "sample_size" else loads.strata.cost
    return loads._replace(strata=loads.strata._replace(cost=costs), budget=spend.value)


def for_loads(loads: Loads, target: Target) -> tuple[Floats, list[str]]:
    """`sample_sizes` under many targets."""
    if target.kind != "variance":
        _check_reach(loads.strata, target)
    n, value, bound = allocated(loads)
    if value == math.inf:
        raise _beyond_a_census(float(loads.ratios(n).max()), float(n.sum()))
    if target.kind == "sample_size":
        n = filled(loads, n)
    return n, _unproved(relative_gap(value, bound, SOLVER))


def _unproved(gap: float) -> list[str]:
    if gap == 0:
        return []
    claim = f"its gap from the best is at most {gap:.2g}" if gap < math.inf else "it has no proof"
    return [f"There are too many allocations to try all. This one may not be the best: {claim}."]


def _beyond_a_census(ratio: float, most: float) -> OutOfReach:
    times = f"{math.sqrt(ratio):.6g} times the target" if ratio < math.inf else "more"
    return OutOfReach(
        f"cv cannot be reached: with non-response or a cut-off, even a census gives {times}. Raise "
        "cv, or standard_error if that is the target.",
        Target("sample_size", most),
    )


def _check_reach(strata: Strata, target: Target) -> None:
    constraint, costs = target.constraint(strata.cost)
    least, most = float(strata.least.sum()), float(strata.most.sum())
    if target.kind == "sample_size" and not least <= target.value <= most:
        low = target.value < least
        raise OutOfReach(
            f"sample_size must be from {least:,.0f} to {most:,.0f} for these strata, but got "
            f"{target.value:,.0f}. " + (MORE_ROOM if low else "Lower it."),
            Target("sample_size", least if low else most),
            low,
        )
    if target.kind == "budget" and strata.least @ costs > constraint.budget:
        cheapest = float(strata.least @ strata.cost)
        raise OutOfReach(
            f"budget must be at least {cheapest:,.10g} for these strata, but got "
            f"{target.value:,.10g}. {MORE_ROOM}",
            Target("sample_size", least),
            True,
        )
    census = float(strata.variances(strata.most).sum())
    if target.kind == "variance" and constraint.rank(0.0, census)[0] == math.inf:
        raise _beyond_a_census(census / target.value if target.value > 0 else math.inf, most)
