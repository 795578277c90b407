"""A user's target, and the allocation that meets it on given strata."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple, cast

import numpy as np

from stratcore._allocation.goal import Goal, whole_costs
from stratcore._allocation.knapsack import optimal
from stratcore._allocation.marginal import Strata, by_marginal_gain
from stratcore._arrays import Floats
from stratcore._errors import StratificationError
from stratcore._moments import Moments
from stratcore._options import Options


class Target(NamedTuple):
    """`variance` is the mean squared error of the estimated total; a CV becomes one."""

    kind: Literal["sample_size", "budget", "variance"]
    value: float

    def goal(self, costs: Floats) -> tuple[Goal, Floats]:
        """The goal, and the whole unit costs that it counts in."""
        if self.kind == "sample_size":
            return Goal(budget=self.value), np.ones(len(costs))
        whole, unit = whole_costs(costs)
        if self.kind == "budget":
            return Goal(budget=float(math.floor(self.value / unit * (1 + 1e-14)))), whole
        return Goal(variance=self.value), whole


class OutOfReach(StratificationError):
    """No allocation meets the target. `nearest` is the closest target that one does."""

    def __init__(self, message: str, nearest: Target, fewer_strata_help: bool = False) -> None:
        super().__init__(message)
        self.nearest, self.fewer_strata_help = nearest, fewer_strata_help

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (str(self), self.nearest, self.fewer_strata_help)


def target_of(options: Options, population: Moments) -> Target | None:
    """The options' target for a population with these moments of the study variable."""
    if isinstance(options.sample_size, int):
        return Target("sample_size", float(options.sample_size))
    if isinstance(options.budget, float):
        return Target("budget", options.budget)
    return (
        None
        if options.cv is None
        else Target("variance", variance_limits(options, [population])[0])
    )


def variance_limits(options: Options, study: Sequence[Moments]) -> list[float]:
    """For each study variable, the variance of its total that `cv` allows."""
    cvs = options.cv if isinstance(options.cv, tuple) else (options.cv,) * len(study)
    if len(cvs) != len(study):
        raise StratificationError(
            f"cv has {len(cvs)} values and y has {len(study)}. Give one cv for each column of y, or "
            "one for all."
        )
    return [
        _variance_limit(cast(float, cv), moments) for cv, moments in zip(cvs, study, strict=True)
    ]


def _variance_limit(cv: float, moments: Moments) -> float:
    total = moments.total()
    # Values that cancel leave rounding error, which is no basis for a CV.
    if cv > 0 and abs(total) <= 1e-14 * math.sqrt(moments.pooled().area(0)[0]):
        raise OutOfReach(
            "cv cannot be a target, because the mean is zero. Give sample_size instead.",
            Target("variance", 0.0),
        )
    return (cv * total) ** 2


def per_stratum(values: float | tuple[float, ...] | None, name: str, n_strata: int) -> Floats:
    if isinstance(values, tuple) and len(values) not in (1, n_strata):
        raise StratificationError(
            f"{name} has {len(values)} values for {n_strata} strata. Give one for each, or one for all."
        )
    return np.full(n_strata, 1.0 if values is None else values, dtype=float)


def costs_and_rates(options: Options, n_strata: int) -> tuple[Floats, Floats]:
    costs = per_stratum(options.costs, "costs", n_strata)
    return costs, per_stratum(options.response_rates, "response_rates", n_strata)


def allocated(
    strata: Strata, target: Target, rule: str, share: Floats | None = None
) -> tuple[Floats, list[str]]:
    """Whole n_h in [least_h, N_h] for the target, and any warning.

    `strata.cost` is in the user's unit. Neyman allocation minimises the variance; with a fixed n
    and costs it minimises Σ N_h² S_h² / (c_h n_h), which makes n_h fall with √c_h. Proportional
    and equal allocation minimise Σ N_h² / n_h and Σ 1 / n_h. `share` stands in for N_h in those.
    """
    costs = strata.cost
    goal, whole = target.goal(costs)
    _check_reach(strata, target, goal, whole)
    strata = strata._replace(cost=whole)
    if rule == "neyman" and target.kind != "sample_size":
        best, proved = optimal(strata, goal)
        unproved = "These costs allow too many allocations to try all; this may not be the best."
        return best.n, [] if proved else [unproved]
    size = strata.size if share is None else share
    priority = {
        "neyman": strata.area * (size / strata.size) ** 2 / strata.rate / (costs / costs.max()),
        "proportional": size**2 * whole,
        "equal": whole,
    }[rule]
    n = by_marginal_gain(strata, goal, priority).n
    if target.kind == "sample_size" and n.sum() < target.value:
        # What is left can only go to strata with no variance.
        n = by_marginal_gain(strata._replace(least=n), goal, strata.size**2).n
    return n, []


def _check_reach(strata: Strata, target: Target, goal: Goal, whole: Floats) -> None:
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
    if target.kind == "budget" and strata.least @ whole > goal.budget:
        cheapest = float(strata.least @ strata.cost)
        raise OutOfReach(
            f"budget must be at least {cheapest:,.10g} for these strata, but got "
            f"{target.value:,.10g}. Raise it, or lower n_strata or min_sample.",
            Target("sample_size", least),
            True,
        )
    census = float(strata.variances(strata.size).sum())
    if target.kind == "variance" and goal.rank(0.0, census)[0] == math.inf:
        times = (
            f"{math.sqrt(census / target.value):.6g} times the target"
            if target.value > 0
            else "more"
        )
        raise OutOfReach(
            f"cv cannot be reached: with non-response or a cut-off, even a census gives {times}. "
            "Raise cv.",
            Target("sample_size", most),
        )
