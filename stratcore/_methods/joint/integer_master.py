"""The integer master problem on enumerated columns, for HiGHS.

There is a binary x for each column, and one of each domain's is 1. Each target has two more variables,
its bias b and a stand-in q for b², and a last variable z is the largest ratio.

    minimise    Σ cost x                         or, with a budget, z subject to Σ cost x ≤ budget
    subject to  Σ ratio x + q ≤ 1                or, with a budget, ≤ z
                Σ bias x = b
                q ≥ 2 β b - β²                   for each of some β

The tangents lie below b² (an outer approximation), so the solver's bound is true. Its solution may
break a target, and is checked.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint
from scipy.sparse import coo_array, eye_array, hstack

from stratcore._allocation.integer_programme import GAP_OF_RATIO, SCALE, minimised
from stratcore._kernels.tolerances import ROUNDING
from stratcore._methods.joint.columns import Columns
from stratcore._methods.joint.master import Choice, Master
from stratcore._options.arrays import Floats

# A few seconds at the most columns.
_NODES = 300
# The β. Between two of them, q is under b² by at most 0.02% of the limit.
_TANGENTS = np.linspace(0.025, 1, 40)


def best_choice(
    columns: Sequence[Columns], master: Master, incumbent: float
) -> tuple[Choice | None, float]:
    """The best choice of one column for each domain that is found, and a bound on any.

    `incumbent` is the value of the best design so far.
    """
    if not all(own.candidates for own in columns):
        return None, math.inf
    programme = _Programme(columns, master, incumbent)
    rows = [programme.one_each(), *programme.within_limits(), *programme.within_budget()]
    x, bound = minimised(programme.objective(), rows, len(programme.domain), _NODES, GAP_OF_RATIO)
    bound *= programme.cost_unit if master.spend is None else programme.ratio_unit / SCALE
    if x is None:
        return None, bound
    picks = [
        (own, int(np.argmax(x[np.flatnonzero(programme.domain == d)])))
        for d, own in enumerate(columns)
    ]
    chosen = [own.candidates[at] for own, at in picks]
    n = np.concatenate([own.n[at] for own, at in picks])
    value = master.loads(chosen).value(n)
    return (Choice(chosen, n, value) if value < math.inf else master.allocated(chosen)), bound


class _Programme:
    """The rows, over x, b, q and z. Costs are in `cost_unit`, and ratios in `ratio_unit`."""

    def __init__(self, columns: Sequence[Columns], master: Master, incumbent: float) -> None:
        table, self.budget, self.has_budget = master.table, master.budget, master.spend is not None
        self.domain = np.repeat(np.arange(len(columns)), [len(own.cost) for own in columns])
        variance, bias = np.hsplit(np.vstack([own.errors for own in columns]), 2)
        covered = table.members[:, self.domain].toarray()
        ratio = covered * variance.T[table.variable] / table.limit[:, None]
        bias = covered * bias.T[table.variable] / np.sqrt(table.limit)[:, None]
        self.ratio_unit = 1.0
        if self.has_budget:  # the tangents must reach any bias that a better design could have
            firsts = np.searchsorted(self.domain, np.arange(len(columns)))
            most_bias = np.maximum.reduceat(bias, firsts, axis=1).sum(axis=1).max()
            self.ratio_unit = float(max(ratio.max(), min(most_bias**2, incumbent))) or 1.0
        self.ratio, self.bias = ratio / self.ratio_unit, bias / math.sqrt(self.ratio_unit)
        self.cost_unit = min(float(own.candidates[0].strata.cost.min()) for own in columns)
        costs = [own.cost / self.cost_unit for own in columns]
        self.cost = np.concatenate([*costs, np.zeros(2 * len(table) + 1)])

    def objective(self) -> Floats:
        return np.append(0 * self.cost[:-1], SCALE) if self.has_budget else self.cost

    def one_each(self) -> LinearConstraint:
        count, shape = len(self.domain), (self.domain[-1] + 1, len(self.cost))
        return LinearConstraint(
            coo_array((np.ones(count), (self.domain, np.arange(count))), shape), 1, 1
        )

    def within_limits(self) -> list[LinearConstraint]:
        limits = self._by_target(self.ratio, q=1, z=-float(self.has_budget))
        rows = [LinearConstraint(limits, ub=SCALE * (not self.has_budget))]
        if self.bias.any():
            rows.append(LinearConstraint(self._by_target(self.bias, b=-1), 0, 0))
            for at in _TANGENTS:
                tangent = self._by_target(self.bias.shape, b=2 * at, q=-1)
                rows.append(LinearConstraint(tangent, ub=SCALE * at**2))
        return rows

    def within_budget(self) -> list[LinearConstraint]:
        most = self.budget / self.cost_unit * (1 + 10 * ROUNDING)
        return [LinearConstraint(self.cost, ub=most)] if self.has_budget else []

    def _by_target(self, x: Any, b: float = 0, q: float = 0, z: float = 0) -> coo_array:
        """A row for each target, from each variable's coefficients. `x` may be the shape of zeros."""
        count = len(self.ratio)
        own = [k * eye_array(count) if k else coo_array((count, count)) for k in (b, q)]
        return SCALE * hstack([coo_array(x), *own, np.full((count, 1), z)])
