"""The `exact` method: the best intervals of x, with a proof."""

import math
from dataclasses import replace

import numpy as np

from stratcore._allocation.rules import RULES
from stratcore._allocation.target import Target
from stratcore._data.population import Population
from stratcore._design.partitions import Intervals
from stratcore._design.stratification import Found, Origin, forced_strata
from stratcore._methods.exact.branching import BestCuts, best_design, least_sum
from stratcore._methods.exact.candidates import Effort
from stratcore._methods.exact.problem import Problem, problem_of
from stratcore._methods.workspace import Workspace
from stratcore._options.definitions import Options


def exact(workspace: Workspace, options: Options, target: Target | None) -> Found:
    population = workspace.population
    problem = problem_of(population, options)
    if problem is None:
        return nothing_to_cut(population, "exact")
    effort = Effort(workspace.tiling, options.max_work)
    if target is not None and _is_joint(problem, options, target):
        best = _for_target(population, problem, options, target, effort)
    else:
        rule = RULES[options.allocation]
        weights = rule.stage_weights(problem.costs, problem.rates)
        best = least_sum(problem, problem.costings(rule.cost_kind, weights), effort)
    return found_at(population, best)


def _is_joint(problem: Problem, options: Options, target: Target) -> bool:
    """Whether the allocation minimises what the target asks for, so both can be chosen together."""
    has_unequal_costs = target.kind == "sample_size" and np.ptp(problem.costs) > 0
    return options.allocation == "neyman" and not has_unequal_costs


def _for_target(
    population: Population, problem: Problem, options: Options, target: Target, effort: Effort
) -> BestCuts:
    forced = forced_strata(population, options, options.strata_counts[0])
    constraint, costs = target.constraint(np.append(problem.costs, forced.cost))
    free_costs, forced_costs = np.split(costs, [problem.n_strata])
    constraint = constraint.less(
        float(forced_costs @ forced.size), float(forced.variances(forced.size).sum())
    )
    problem = replace(problem, costs=free_costs)
    if options.take_none:  # a fixed sample must still fit into what is left
        left = max(int(constraint.budget), 1) if target.kind == "sample_size" else 1
        problem = replace(problem, most_excluded=max(problem.points.size - left, 0))
        problem = problem.with_last_start_read()
    return best_design(problem, constraint, effort)


def found_at(population: Population, best: BestCuts) -> Found:
    gap = best.gap if best.gap < math.inf else None
    warnings: tuple[str, ...] = ()
    if gap != 0:
        claim = "has no proven distance from" if gap is None else f"is within {gap:.3g} of"
        warnings = (
            f"The search stopped at its limit of work or memory, and this design {claim} the "
            "optimum. A higher max_work may close the gap.",
        )
    cut_off = bool(best.cuts[0] > 0)
    cuts = np.append(0, best.cuts) if cut_off else best.cuts
    (name,) = population.free.study
    origin = Origin("exact", gap, warnings=warnings)
    study = {name: best.points.between(cuts)}
    return Found(Intervals.at_cuts(best.points, cuts), study, origin, cut_off)


def nothing_to_cut(population: Population, method: str) -> Found:
    """Every unit is forced, so there is only one design."""
    study = {name: moments.take(slice(0)) for name, moments in population.free.totals.items()}
    return Found(Intervals(np.empty(0)), study, Origin(method, gap=0.0))
