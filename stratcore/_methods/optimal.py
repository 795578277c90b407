"""The method `exact`: the best intervals of x for what was asked, with what can be proved of them."""

import math
from dataclasses import replace

import numpy as np

from stratcore._allocation.constraint import Constraint
from stratcore._allocation.gaps import relative_gap
from stratcore._allocation.rules import rule_of
from stratcore._allocation.sample_sizes import sample_sizes
from stratcore._allocation.strata import per_stratum
from stratcore._allocation.target import OutOfReach, Target
from stratcore._data.population import Population
from stratcore._design.stratification import Found, forced_strata, stratification_of
from stratcore._methods.direct.scoring import Scoring
from stratcore._methods.direct.search import best_nearby, best_of_all, can_try_all
from stratcore._methods.exact.branching import BestCuts, best_design, least_sum, rough
from stratcore._methods.exact.candidates import Effort
from stratcore._methods.exact.found import found_at, nothing_to_cut
from stratcore._methods.exact.pricer import IntervalPricer
from stratcore._methods.exact.problem import Problem, problem_of
from stratcore._methods.joint.one_domain import by_pricing
from stratcore._methods.workspace import Workspace
from stratcore._options.arrays import Floats
from stratcore._options.definitions import Options

_LOCAL = "With this allocation or model the boundaries are a local optimum."
_BESIDE_NEYMAN = " The gap is their distance from the best design with Neyman allocation."
_STAND_IN = (
    "With sample_size and unequal costs, the design minimises Σ W S √c and not the variance, and "
    "the gap is its distance from the least variance for this n. To weigh costs against "
    "precision, give budget."
)


def exact(workspace: Workspace, options: Options, target: Target | None) -> Found:
    population = workspace.population
    problem = problem_of(population, options)
    if problem is None:
        return nothing_to_cut(population, "exact")
    if target is not None and any(target.limits):  # there are several study variables
        return by_pricing(IntervalPricer, workspace, options, target)
    effort = Effort(workspace.tiling, options.max_work)
    if (
        target is not None and target.limits
    ):  # no variance is allowed, so what varies is taken whole
        found = exact(workspace, options, None)
        return found._replace(origin=found.origin._replace(gap=None))
    if target is None:
        return found_at(population, least_sum(problem, _objective(problem, options), effort))
    asked = _Asked(population, problem, options, target)
    if options.allocation != "neyman" or options.survival_rates:
        return asked.directly(effort)
    if target.kind == "sample_size" and np.ptp(problem.costs) > 0:
        found = found_at(population, least_sum(problem, _objective(problem, options), effort))
        optimum = asked.jointly(effort)
        try:
            return asked.beside(found, optimum, _STAND_IN)
        except OutOfReach:  # the objective knows nothing of the limits on n_h
            return asked.beside(found_at(population, optimum), optimum, _STAND_IN)
    return found_at(population, asked.jointly(effort))


def _objective(problem: Problem, options: Options) -> Floats:
    rule = rule_of(options.allocation)
    return problem.costings(rule.cost_kind, rule.stage_weights(problem.costs, problem.rates))


class _Asked:
    """A target, as what the forced strata leave of it for the free units."""

    def __init__(
        self, population: Population, problem: Problem, options: Options, target: Target
    ) -> None:
        self.population, self.options, self.target = population, options, target
        self.unit_costs = problem.costs
        self.forced = forced_strata(population, options, options.strata_counts[0])
        constraint, costs = target.constraint(np.append(problem.costs, self.forced.cost))
        free_costs, forced_costs = np.split(costs, [problem.n_strata])
        self.spent = float(forced_costs @ self.forced.size)
        self.unanswered = float(self.forced.variances(self.forced.size).sum())
        self.constraint = constraint.less(self.spent, self.unanswered)
        self.problem = replace(problem, costs=free_costs)
        if target.kind == "sample_size" and not options.take_none:
            self._check_weights()

    def _check_weights(self) -> None:
        """A search for a design that cannot exist would try every cut."""
        least = self.problem.least_total_sample + self.spent
        if self.options.max_weight is not None and self.target.value < least:
            raise OutOfReach(
                f"max_weight={self.options.max_weight:g} needs a sample of at least {least:,.0f}, but "
                f"sample_size is {self.target.value:,.0f}. Raise one of them.",
                Target("sample_size", least),
            )

    def jointly(self, effort: Effort) -> BestCuts:
        """The best cuts for the allocation that is best for them."""
        problem = self.problem
        if self.options.take_none:  # a fixed sample must still fit into what is left
            left = max(int(self.constraint.budget), 1) if self.target.kind == "sample_size" else 1
            problem = replace(problem, most_excluded=max(problem.points.size - left, 0))
            problem = problem.with_last_start_read()
        return best_design(problem, self.constraint, effort)

    def directly(self, effort: Effort) -> Found:
        problem, options, scoring = self.problem, self.options, self._scoring()
        is_neyman = options.allocation == "neyman"
        take_all = range(1 if is_neyman else problem.n_strata)
        start = rough(problem, _objective(problem, options)).cuts
        # With unequal costs, Neyman's n_h come from a knapsack that the scores only come near.
        is_scored_exactly = not (is_neyman and np.ptp(problem.costs) > 0)
        if is_scored_exactly and can_try_all(problem.points, problem.n_strata, take_all):
            cuts, count = best_of_all(problem.points, scoring, take_all, start)
            best = BestCuts(problem.points, cuts, 0.0)
            return found_at(self.population, best)._replace(take_all=count)
        neyman = self.jointly(effort)
        start = neyman.points.cuts_at(np.append(-np.inf, problem.points.high)[start])
        cuts, count = best_nearby(neyman.points, scoring, take_all, [neyman.cuts, start])
        found = found_at(self.population, neyman._replace(cuts=cuts))._replace(take_all=count)
        if options.survival_rates:  # the joint search knew nothing of them
            return found._replace(origin=found.origin._replace(gap=None, warnings=(_LOCAL,)))
        return self.beside(found, neyman, _LOCAL + _BESIDE_NEYMAN)

    def beside(self, found: Found, optimum: BestCuts, warning: str) -> Found:
        """With its gap from the bound that the joint search has proved for every allocation."""
        (strata,) = stratification_of(self.population, found, self.options).strata(self.options)
        n, _ = sample_sizes([strata], self.target, self.options.allocation)
        cost = float(self.problem.costs @ n[: self.problem.n_strata]) + self.spent
        gap = relative_gap(
            float(strata.variances(n).sum()), optimum.variance_bound + self.unanswered
        )
        if not self.constraint.limits_cost:
            gap = relative_gap(cost, optimum.cost_bound + self.spent) or gap
        origin = found.origin._replace(
            gap=gap if gap < math.inf else None, warnings=(warning,) if gap else ()
        )
        return found._replace(origin=origin)

    def _scoring(self) -> Scoring:
        problem, options, constraint = self.problem, self.options, self.constraint
        rule = rule_of(options.allocation)
        survival = per_stratum(options.survival_rates, "model.survival", options.strata_counts[0])
        cv = 0.0
        if options.survival_rates and self.target.cv is not None:
            cv, constraint = self.target.cv, Constraint(variance=-self.unanswered)
        emphasis = problem.costs
        if options.allocation == "neyman":
            emphasis = 1 / problem.rates
            if self.target.kind == "sample_size":
                emphasis = emphasis * self.unit_costs.max() / self.unit_costs
        return Scoring(
            costs=problem.costs,
            rates=problem.rates,
            survival=survival[: problem.n_strata],
            emphasis=emphasis,
            powers=rule.powers,
            min_size=float(problem.min_size),
            min_sample=float(problem.min_sample),
            least_share=problem.least_share,
            ddof=float(problem.ddof),
            budget=constraint.budget,
            variance=constraint.variance,
            cv=cv,
            forced_total=float(self.forced.size @ self.forced.mean),
        )
