"""Branch and bound over blocks of cuts.

Each level runs the programme forward and backward on lower bounds, discards every block that cannot
hold a cut of a design as good as the best known, and halves the rest. What is left at single cuts
is searched in full. Equal values are never split and no value is left out, so the result is optimal
over all designs. Among equal designs the first found is kept, which depends only on the data.

The bounds are derived in `_kernels/block_bound.py`.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stratcore._allocation.constraint import Constraint
from stratcore._data.points import Points
from stratcore._kernels.fields import NEYMAN, PRICED, PROPORTIONAL
from stratcore._methods.exact.candidates import CandidateCuts, Effort, OutOfWork
from stratcore._methods.exact.cuts_and_sizes import CutsAndSizes
from stratcore._methods.exact.incumbents import Incumbent, LeastSum, narrow
from stratcore._methods.exact.problem import Problem, packed_cuts
from stratcore._options.arrays import Floats, Ints

# Over a frame that is read in passes. Two or three are usual.
_MOST_PASSES = 8


class BestCuts(NamedTuple):
    """`cuts` index `points`, which are finer than the problem's where bins had to be read.

    A search for a target also gives the bounds that it has proved.
    """

    points: Points
    cuts: Ints
    gap: float
    cost_bound: float = 0.0
    variance_bound: float = 0.0


def least_sum(problem: Problem, costings: Floats, effort: Effort) -> BestCuts:
    """The cuts that minimise the sum of the strata's costs under `costings`."""
    return branch_and_bound(problem, rough(problem, costings), effort)


def best_design(problem: Problem, constraint: Constraint, effort: Effort) -> BestCuts:
    """The cuts whose best allocation best meets the constraint.

    Minimises V = Σ N_h² S_h² (1 / (r_h n_h) - 1 / N_h), plus the squared total left out, subject to
    Σ c_h n_h ≤ budget; or the cost and then V, subject to V ≤ variance. N_h ≥ min_size and
    min(min_sample, N_h) ≤ n_h ≤ N_h. If no design meets the constraint, returns the one that comes
    nearest.
    """
    uncut = replace(problem, most_excluded=0)
    start = rough(uncut, uncut.costings(NEYMAN, np.sqrt(problem.costs / problem.rates))).cuts
    incumbent = CutsAndSizes(problem, constraint, start)
    if not incumbent.feasible:
        # Small strata need fewer than `min_sample`; a census still varies where some do not answer.
        if constraint.limits_cost:
            cost_alone = problem.costings(PRICED, 0.0, price=1.0)
            nearest = least_sum(replace(problem, bias_penalty=0.0), cost_alone, effort)
        else:
            nearest = least_sum(
                problem, problem.costings(PROPORTIONAL, 1 / problem.rates - 1), effort
            )
        problem = replace(problem, points=nearest.points)
        incumbent = CutsAndSizes(problem, constraint, nearest.cuts)
        if not incumbent.feasible:
            return nearest
    best = branch_and_bound(problem, incumbent, effort)
    return best._replace(cost_bound=incumbent.cost_bound, variance_bound=incumbent.variance_bound)


def rough(problem: Problem, costings: Floats) -> LeastSum:
    """A valid design from a coarse grid. It is not charged to any effort, so there always is one."""
    incumbent = LeastSum(costings, packed_cuts(problem.points, problem.min_size, problem.n_strata))
    incumbent.improve(CandidateCuts.everywhere(problem, Effort()))
    return incumbent


def branch_and_bound(problem: Problem, incumbent: Incumbent, effort: Effort) -> BestCuts:
    """Narrow the candidates until the incumbent is proved or the effort is spent."""
    with suppress(OutOfWork):
        for _ in range(_MOST_PASSES):
            unread = narrow(CandidateCuts.everywhere(problem, effort), incumbent)
            if unread is None:
                break
            coarse = problem.points
            bins = np.zeros(len(coarse), dtype=bool)
            for rows in unread.alive:
                bins[rows[rows[:, 0] < rows[:, 1], 0]] = True
            problem = replace(problem, points=coarse.opened(bins))
            incumbent.cuts = problem.points.cuts_at(np.append(-np.inf, coarse.high)[incumbent.cuts])
    if incumbent.gap > 0:
        incumbent.use_floor(problem)
    return BestCuts(problem.points, incumbent.cuts, incumbent.gap)
