"""The cheapest intervals of x at given prices. The variables' variances add up to that of one."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from stratcore._allocation.target import Prices
from stratcore._data.points import Points
from stratcore._design.partitions import Intervals
from stratcore._design.stratification import Found, Origin
from stratcore._kernels import fields as at
from stratcore._methods.exact import blocks
from stratcore._methods.exact.branching import branch_and_bound, least_sum
from stratcore._methods.exact.candidates import CandidateCuts, Effort
from stratcore._methods.exact.incumbents import Within
from stratcore._methods.exact.problem import Problem, packed_cuts
from stratcore._methods.joint.pricer import Candidate, Pricer
from stratcore._methods.tree.rivals import as_tree
from stratcore._methods.workspace import Workspace
from stratcore._options.arrays import Floats, Ints
from stratcore._options.definitions import Options

_GRID = 64
_NEARBY = np.array([0, 1, 2, 3, 5, 8, 13, 21, 40, 80, 200, 500, 2000])
_MOST_WORK_TO_LIST = 3e7


@dataclass(frozen=True, eq=False)
class _WeightedPoints(Points):
    """Running sums of several variables, each times the root of its weight."""

    each: Sequence[Points] = ()
    weights: Floats = field(default_factory=lambda: np.ones(1))

    @property
    def can_scan(self) -> bool:
        """`moments` are of the first variable alone."""
        return False

    @cached_property
    def sums(self) -> Floats:
        sums = np.zeros((len(self) + 1, at.RUNNING_ROWS + len(self.each) - 1))
        sums[:, at.COUNT] = self.each[0].sums[:, at.COUNT]
        firsts = [at.FIRST, *range(at.RUNNING_ROWS, sums.shape[1])]
        for points, weight, first in zip(self.each, self.weights, firsts, strict=True):
            sums[:, first] = np.sqrt(weight) * points.sums[:, at.FIRST]
            sums[:, at.SECOND] += weight * points.sums[:, at.SECOND]
            sums[:, at.RESIDUAL] += weight * points.sums[:, at.RESIDUAL]
        return sums


@dataclass(frozen=True, eq=False)
class _PricedProblem(Problem):
    """`left_out` is the price of starting at each cut, which never falls."""

    left_out: Floats = field(default_factory=lambda: np.zeros(1))

    def bias(self, cuts: Ints) -> Floats:
        return np.zeros(len(cuts))

    def left_out_error(self, cuts: Ints) -> Floats:
        return self.left_out[cuts]


class IntervalPricer(Pricer):
    def __init__(self, workspace: Workspace, options: Options, problem: Problem) -> None:
        super().__init__(workspace, options)
        self.study = self.population.free.study
        points = problem.points
        self.problem = replace(problem, most_excluded=points.size - 1 if options.take_none else 0)
        self.packed = packed_cuts(points, problem.min_size, problem.n_strata)
        self.grid = blocks.cover(points, 0, len(points), _GRID)[:, 0]

    def cheap(self, prices: Prices, hint: Any, turn: int) -> list[Candidate]:
        """On a grid, and near the best cuts so far."""
        problem, known = self._priced(prices), self.packed if hint is None else hint
        end = len(problem.points)
        near = np.add.outer(known, np.append(_NEARBY, -_NEARBY)).clip(0, end)
        stages = [np.union1d(self.grid, cuts) for cuts in near[:-1]]
        stages[0] = stages[0][stages[0] <= problem.last_start]
        alive = [*map(blocks.single, stages), blocks.single(np.array([end]))]
        _, cuts = CandidateCuts(problem, alive, Effort()).best_cuts(_costings(problem))
        return [self._at(cuts)]

    def cheapest(self, prices: Prices) -> tuple[Candidate, float]:
        problem = self._priced(prices)
        best = least_sum(
            problem, _costings(problem), Effort(self.workspace.tiling, self.options.max_work)
        )
        candidate = self._at(best.cuts)
        forced = self._forced_value(prices, candidate)
        return candidate, forced + (candidate.value(prices) - forced) / (1 + best.gap)

    def within(self, prices: Prices, ceiling: float, most: int) -> list[Candidate] | None:
        problem = self._priced(prices)
        ceiling -= self._forced_value(prices, self._at(self.packed))
        listing = Within(_costings(problem), ceiling * (1 + 1e-9), most)
        branch_and_bound(
            problem, listing, Effort(limit=min(_MOST_WORK_TO_LIST, self.options.max_work))
        )
        return None if listing.designs is None else list(map(self._at, listing.designs))

    def _forced_value(self, prices: Prices, candidate: Candidate) -> float:
        forced = candidate.priced_strata(prices).take(slice(self.problem.n_strata, None))
        return float(forced.cost @ forced.size + forced.variances(forced.size).sum())

    def _priced(self, prices: Prices) -> Problem:
        each, first = list(self.study.values()), self.problem.points
        points = _WeightedPoints(
            first.low, first.high, first.moments, False, None, each, prices.variance
        )
        left_out, penalty = np.zeros(self.problem.last_start + 1), self.options.bias_penalty
        for own, variance, bias in zip(each, *prices, strict=True) if len(left_out) > 1 else ():
            size, mean, _, residual = own.moments.take(slice(len(left_out) - 1))
            left_out[1:] += np.cumsum(
                penalty * bias * size * mean + penalty**2 * variance * residual
            )
        given: dict[str, Any] = {
            name: getattr(self.problem, name) for name in Problem.__dataclass_fields__
        }
        given["points"] = points
        return _PricedProblem(**given, left_out=left_out)

    def _at(self, cuts: Ints) -> Candidate:
        take_none = int(cuts[0] > 0)
        edges = np.append(0, cuts) if take_none else cuts
        study = {name: points.between(edges) for name, points in self.study.items()}
        partition = Intervals.at_cuts(self.problem.points, edges)
        found = Found(partition, study, Origin("exact"), take_none)
        if self.population.columns is not None:
            found = as_tree(found, (0,), self.population, self.options.method)
        return self.candidate(found, cuts)


def _costings(problem: Problem) -> Floats:
    return problem.costings(at.PRICED, price=1.0)
