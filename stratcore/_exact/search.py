"""Branch and bound over blocks of cuts.

Each level runs the programme forward and backward on lower bounds, discards every block that cannot
hold a cut of a design as good as the best known, and halves the rest. What is left at single cuts
is searched in full. Equal values are never split and no value is left out, so the result is optimal
over all designs. Among equal designs the first found is kept, which depends only on the data.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stratcore._allocation.goal import Goal
from stratcore._arrays import Floats, Ints
from stratcore._exact.aims import Aim, BestForGoal, LeastSum
from stratcore._exact.candidates import Candidates, Effort, OutOfWork
from stratcore._exact.problem import Problem, packed_cuts
from stratcore._points import Points
from stratcore._search.layout import NEYMAN, PRICED, PROPORTIONAL

_MOST_PASSES = 8


class Found(NamedTuple):
    """`cuts` index `points`, which are finer than the problem's where bins had to be read."""

    points: Points
    cuts: Ints
    gap: float


def least_sum(problem: Problem, rules: Floats, effort: Effort) -> Found:
    """The cuts that minimise the sum of the strata's costs under `rules`."""
    return pursue(problem, rough(problem, rules), effort)


def cheapest(problem: Problem, effort: Effort) -> Found:
    """The cuts whose least allowed sample costs least, whatever its error."""
    rules = problem.rules(PRICED, 0.0, price=1.0)
    return least_sum(replace(problem, ignores_bias=True), rules, effort)


def best_design(problem: Problem, goal: Goal, effort: Effort) -> Found:
    """The cuts whose best allocation best meets the goal.

    Minimises V = Σ N_h² S_h² (1 / (r_h n_h) - 1 / N_h), plus the squared total left out, subject to
    Σ c_h n_h ≤ budget; or the cost and then V, subject to V ≤ variance. N_h ≥ min_size and
    min(min_sample, N_h) ≤ n_h ≤ N_h. If no design meets the goal, returns the one that comes
    nearest.
    """
    uncut = replace(problem, most_excluded=0)
    start = rough(uncut, uncut.rules(NEYMAN, np.sqrt(problem.costs / problem.rates))).cuts
    aim = BestForGoal(problem, goal, start)
    if not aim.feasible:
        # Small strata need fewer than `min_sample`; a census still varies where some do not answer.
        if goal.spends:
            nearest = cheapest(problem, effort)
        else:
            nearest = least_sum(problem, problem.rules(PROPORTIONAL, 1 / problem.rates - 1), effort)
        problem = replace(problem, points=nearest.points)
        aim = BestForGoal(problem, goal, nearest.cuts)
        if not aim.feasible:
            return nearest
    return pursue(problem, aim, effort)


def rough(problem: Problem, rules: Floats) -> LeastSum:
    """A valid design from a coarse grid. It is not charged to any effort, so there always is one."""
    aim = LeastSum(rules, packed_cuts(problem.points, problem.min_size, problem.n_strata))
    aim.improve(Candidates.everywhere(problem, Effort()))
    return aim


def pursue(problem: Problem, aim: Aim, effort: Effort) -> Found:
    """Narrow the candidates until the aim is proved or the effort is spent."""
    with suppress(OutOfWork):
        for _ in range(_MOST_PASSES):
            unread = _narrow(Candidates.everywhere(problem, effort), aim)
            if unread is None:
                break
            coarse = problem.points
            bins = np.zeros(len(coarse), dtype=bool)
            for rows in unread.alive:
                bins[rows[rows[:, 0] < rows[:, 1], 0]] = True
            problem = replace(problem, points=coarse.opened(bins))
            aim.cuts = problem.points.cuts_at(np.append(-np.inf, coarse.high)[aim.cuts])
    return Found(problem.points, aim.cuts, aim.gap)


def _narrow(candidates: Candidates, aim: Aim) -> Candidates | None:
    """None when the search is over; otherwise the candidates, whose bins must be read to go on."""
    while aim.gap > 0:
        aim.improve(candidates)
        if candidates.are_cuts:
            aim.close(candidates)
            break
        keep = aim.prune(candidates)
        kept = candidates.surviving(keep)
        finer = candidates.halved(kept)
        if aim.gap > 0 and not finer.are_cuts and finer.blocks == sum(map(len, kept)):
            return finer
        candidates = finer
        aim.divide(candidates, _narrow)
    return None
