"""The one allocation: whole n_h for given strata and a target."""

import math
from collections.abc import Sequence

from stratcore._allocation.knapsack import optimal
from stratcore._allocation.marginal import by_marginal_gain
from stratcore._allocation.rules import rule_of
from stratcore._allocation.several import Loads
from stratcore._allocation.strata import Strata
from stratcore._allocation.target import OutOfReach, Target
from stratcore._options.arrays import Floats
from stratcore._options.definitions import Allocation


def sample_sizes(
    by_variable: Sequence[Strata],
    target: Target,
    allocation: Allocation,
    share: Floats | None = None,
) -> tuple[Floats, list[str]]:
    """Whole n_h in [least_h, N_h] for the target, and any warning.

    Costs are in the user's unit. Neyman allocation minimises the variance; with a fixed n and
    costs it minimises Σ N_h² S_h² / (c_h n_h), which makes n_h fall with √c_h. Proportional and
    equal allocation minimise Σ N_h² / n_h and Σ 1 / n_h. `share` stands in for N_h in those.
    """
    if target.further:
        return Loads.of(by_variable, target.values).integer(), []
    strata = by_variable[0]
    _check_reach(strata, target)
    constraint, costs = target.constraint(strata.cost)
    counted = strata._replace(cost=costs)
    if allocation == "neyman" and target.kind != "sample_size":
        best, proved = optimal(counted, constraint)
        unproved = "These costs allow too many allocations to try all; this may not be the best."
        return best.n, [] if proved else [unproved]
    priority = rule_of(allocation).priority(strata, strata.size if share is None else share)
    # The walk divides each gain by its cost, and the rule has already said how costs count.
    n = by_marginal_gain(counted, constraint, priority * costs).n
    if target.kind == "sample_size" and n.sum() < target.value:
        # What is left can only go to strata with no variance.
        n = by_marginal_gain(counted._replace(least=n), constraint, strata.size**2).n
    return n, []


def _check_reach(strata: Strata, target: Target) -> None:
    constraint, costs = target.constraint(strata.cost)
    least, most = float(strata.least.sum()), float(strata.size.sum())
    if target.kind == "sample_size" and not least <= target.value <= most:
        low = target.value < least
        raise OutOfReach(
            f"sample_size must be from {least:,.0f} to {most:,.0f} for these strata, but got "
            f"{target.value:,.0f}. "
            + ("Raise it, or lower n_strata or min_sample." if low else "Lower it."),
            Target("sample_size", least if low else most),
            low,
        )
    if target.kind == "budget" and strata.least @ costs > constraint.budget:
        cheapest = float(strata.least @ strata.cost)
        raise OutOfReach(
            f"budget must be at least {cheapest:,.10g} for these strata, but got "
            f"{target.value:,.10g}. Raise it, or lower n_strata or min_sample.",
            Target("sample_size", least),
            True,
        )
    census = float(strata.variances(strata.size).sum())
    if target.kind == "variance" and constraint.rank(0.0, census)[0] == math.inf:
        times = "more"
        if target.value > 0:
            times = f"{math.sqrt(census / target.value):.6g} times the target"
        raise OutOfReach(
            f"cv cannot be reached: with non-response or a cut-off, even a census gives {times}. "
            "Raise cv.",
            Target("sample_size", most),
        )
