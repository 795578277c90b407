"""One frame's designs by any method, sharing the fits and the sweep between them."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from stratcore._allocation.target import Target
from stratcore._arrays import Ints
from stratcore._choice import strata_counts
from stratcore._density.search import DensitySearch
from stratcore._errors import StratificationError
from stratcore._exact.candidates import Effort
from stratcore._exact.problem import Problem, spaced_cuts
from stratcore._exact.search import Found, best_design, least_sum
from stratcore._layout import Layout, stage_weights
from stratcore._moments import Moments
from stratcore._oneway.fitted import Fits, fit_points, fitted_span
from stratcore._oneway.frame import Frame
from stratcore._oneway.parts import Parts
from stratcore._oneway.rules import RULES
from stratcore._options import Options
from stratcore._points import Points
from stratcore._search.layout import CRITERIA
from stratcore._search.programme import Tiling
from stratcore._solver import Solver
from stratcore._support import families, given_boundaries


class OneWay(Solver):
    def __init__(self, frame: Frame, options: Options, tiling: Tiling) -> None:
        self.options, self.tiling = options, tiling
        self.parts = Parts(frame, options.take_all_above)
        self.fewest_strata = self.parts.fewest_strata
        self._searches: dict[bytes, DensitySearch] = {}
        if options.take_none and (self.parts.free.moments.mean < 0).any():
            raise StratificationError(
                "take_none needs a study variable of 0 or more, but some values are negative. "
                "Leave out take_none."
            )

    @property
    def population(self) -> Moments:
        return self.parts.whole

    @cached_property
    def fits(self) -> Fits:
        return fit_points(self.parts.free, families(self.options), self.tiling.runner)

    def layout(self, options: Options, n_strata: int, target: Target | None) -> Layout:
        if options.boundaries is not None:
            return self._given(options)
        problem = self.parts.problem(options, n_strata)
        if problem is None:
            return self.parts.layout(
                options, n_strata, self.parts.free, np.zeros(1, np.int64), gap=0.0
            )
        if options.method == "exact":
            return self.exact_layout(
                options, n_strata, self._exact(problem, options, n_strata, target)
            )
        return self._from_x_alone(problem, options, n_strata)

    def _exact(
        self, problem: Problem, options: Options, n_strata: int, target: Target | None
    ) -> Found:
        effort = Effort(self.tiling, options.max_work)
        fixed_n = target is not None and target.kind == "sample_size"
        if target is None or options.allocation != "neyman" or (fixed_n and np.ptp(problem.costs)):
            weights = stage_weights(options.allocation, problem.costs, problem.rates)
            return least_sum(problem, problem.rules(CRITERIA[options.allocation], weights), effort)
        forced = self.parts.forced_strata(options, n_strata)
        goal, costs = target.goal(np.append(problem.costs, forced.cost))
        spent = float(costs[problem.n_strata :] @ forced.size)
        goal = goal.less(spent, float(forced.variances(forced.size).sum()))
        problem = replace(problem, costs=costs[: problem.n_strata])
        if options.take_none:  # a fixed sample must still fit into what is left
            left = max(int(goal.budget) if fixed_n else 0, 1)
            problem = replace(problem, most_excluded=max(problem.points.size - left, 0))
            problem = problem.with_last_start_read()
        return best_design(problem, goal, effort)

    def exact_layout(self, options: Options, n_strata: int, found: Found) -> Layout:
        gap = found.gap if found.gap < math.inf else None
        claim = "has no proven distance from" if gap is None else f"is within {gap:.3g} of"
        stopped = (
            f"The search stopped at its limit of work or memory, and this design {claim} the "
            "optimum. A higher max_work may close the gap."
        )
        warnings = [] if gap == 0 else [stopped]
        return self.parts.layout(
            options, n_strata, found.points, found.cuts, None, warnings, gap=gap
        )

    def _from_x_alone(self, problem: Problem, options: Options, n_strata: int) -> Layout:
        facts: dict[str, Any] = {}
        warnings: list[str] = []
        inner = np.empty(0)
        if options.method == "fitted":
            best, classes = self.fits.ranked[0], self.fits.classes
            facts = {"family": best.family, "params": best.params} if best.params else {}
            if classes:
                warnings.append(f"The families were fitted to a summary in {classes:,} classes.")
        if problem.n_strata > 1 and options.method == "fitted":
            inner = self._density_search(problem, options).boundaries(problem.n_strata)
        elif problem.n_strata > 1:
            inner = RULES[options.method](problem.points, problem.n_strata, options)
        if not problem.points.ordered:
            warnings.append("This method sets the boundaries from x alone; y sets the allocation.")

        def placed(points: Points) -> tuple[Ints, Ints]:
            wanted = np.concatenate([[0], points.cuts_at(inner), [len(points)]])
            return wanted, spaced_cuts(points, wanted, problem.min_size)

        def passed(points: Points) -> Ints:
            """The last point that each moved cut went over."""
            wanted, cuts = placed(points)
            return np.where(cuts > wanted, cuts - 1, cuts)[np.flatnonzero(cuts != wanted)]

        points = problem.points.opened_at(inner).opened_where(passed)
        wanted, cuts = placed(points)
        if (moved := (cuts != wanted)[1:-1]).any():
            inner = np.where(moved, points.high[cuts[1:-1] - 1], inner)
            warnings.append(
                f"{moved.sum()} of the method's boundaries moved, so that no stratum has fewer than "
                f"min_size={problem.min_size} units."
            )
        return self.parts.layout(options, n_strata, points, cuts, inner, warnings, **facts)

    def _density_search(self, problem: Problem, options: Options) -> DensitySearch:
        weights = stage_weights(options.allocation, problem.costs, problem.rates)
        if np.ptp(weights) == 0:  # then one sweep serves a whole range of n_strata
            most = max(strata_counts(self.options)) - bool(self.parts.above)
            weights = np.ones(max(problem.n_strata, most))
        if (key := weights.tobytes()) not in self._searches:
            span = fitted_span(problem.points, self.fits)
            self._searches[key] = DensitySearch(
                span, options.allocation, weights, options.grid, self.tiling
            )
        return self._searches[key]

    def _given(self, options: Options) -> Layout:
        (inner,), parts = given_boundaries(options, 1), self.parts
        if parts.threshold is not None and len(inner) and inner[-1] > parts.threshold:
            raise StratificationError(
                f"boundaries must not lie above take_all_above={parts.threshold:g}, but the last is "
                f"{inner[-1]:g}. Leave it out."
            )
        if parts.above:
            inner = inner[inner != parts.threshold]
        points = parts.free.opened_at(inner)
        cuts = np.concatenate([[0], points.cuts_at(inner), [len(points)]])
        cut_off = None
        if options.take_none:
            if not len(inner):
                raise StratificationError("take_none needs a first boundary, to be the cut-off.")
            cut_off, inner, cuts = float(inner[0]), inner[1:], cuts[1:]
            if cuts[0] == len(points) and not (parts.above or parts.frame.certain):
                raise StratificationError(
                    f"boundaries start at {cut_off:g}, so take_none would leave out every unit. "
                    "Lower the first."
                )
        small = int(np.sum(np.diff(points.units_before(cuts)) < options.min_size))
        warning = f"{small} of the given strata have fewer than min_size={options.min_size} units."
        n_strata = len(cuts) - 1 + bool(parts.above)
        return parts.layout(
            options, n_strata, points, cuts, inner, [warning] * bool(small), cut_off, method="given"
        )
