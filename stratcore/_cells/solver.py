"""Two-way strata on data, and strata for several study variables. Both are local optima."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from stratcore._allocation.marginal import by_marginal_gain
from stratcore._allocation.several import Several
from stratcore._allocation.target import Target, variance_limits
from stratcore._arrays import Floats, Ints
from stratcore._cells.alternation import Alternation, Run, Score
from stratcore._cells.starts import starts
from stratcore._cells.table import Table
from stratcore._design import Design
from stratcore._layout import Layout, cell_limits, design_for, design_with
from stratcore._moments import Moments, joined, of_units
from stratcore._oneway.frame import Frame
from stratcore._oneway.solver import OneWay
from stratcore._options import Options
from stratcore._search.layout import CRITERIA, PRICED
from stratcore._search.programme import Tiling
from stratcore._solver import Solver
from stratcore._support import given_boundaries
from stratcore._units import Units

_FINALISTS = 3


class Cells(Solver):
    def __init__(self, units: Units, options: Options, tiling: Tiling) -> None:
        self.units, self.options, self.tiling = units, options, tiling
        flagged = np.zeros(len(units), dtype=bool) if units.certain is None else units.certain
        self.table, self.certain = Table(units.take(~flagged)), units.take(flagged)
        self._study = [_pooled(y, units.residual) for y in units.study.values()]
        self._certain = {
            name: _pooled(y, self.certain.residual) for name, y in self.certain.study.items()
        }

    @property
    def population(self) -> Moments:
        return self._study[0]

    def target(self, options: Options) -> Target | None:
        """Several variables' limits are not a `Target`; they follow from `options.cv`."""
        return None if self._several(options) else super().target(options)

    def layout(self, options: Options, n_strata: int, target: Target | None) -> Layout:
        axes = self.table.axes
        if options.boundaries is not None or not len(self.table.units):
            given = options.boundaries is not None
            inner = given_boundaries(options, len(axes)) if given else [np.empty(0) for _ in axes]
            cuts = [
                np.array([0, *a.points.cuts_at(b), len(a.points)])
                for a, b in zip(axes, inner, strict=True)
            ]
            return self._layout(cuts, options, inner, "given" if given else "alternating")
        counts = options.n_strata if isinstance(options.n_strata, tuple) else (n_strata,)
        if len(self._study) == 1 and 1 in counts:
            return self._one_way(counts, options, target)
        runs = sorted(self.runs(counts, options, target), key=lambda run: run.ranks[-1])
        distinct = list({run.ranks[-1]: run for run in reversed(runs)}.values())[::-1]
        finalists = [self._layout(run.cuts, options) for run in distinct[:_FINALISTS]]
        best = finalists[0]
        if self._several(options):
            best = min(finalists, key=lambda layout: self._limited(layout, options).whole().sum())
        local = "This design is a local optimum: the best of several starts, with no proof."
        return replace(best, warnings=(local,))

    def runs(self, counts: Sequence[int], options: Options, target: Target | None) -> list[Run]:
        search = Alternation(
            self.table, partial(self._score, options, target), options, self.tiling
        )
        begun = starts(self.table, counts, options)
        return [search.run(cuts, first) for cuts in begun for first in range(len(counts))]

    def allocated(self, layout: Layout, options: Options, target: Target | None) -> Design:
        if self._several(options):
            return design_with(layout, options, self._limited(layout, options).whole())
        return design_for(layout, options, target)

    def _several(self, options: Options) -> bool:
        return len(self._study) > 1 and options.cv is not None

    def _limited(self, layout: Layout, options: Options) -> Several:
        strata = layout.strata(options.min_sample)
        areas = np.array([m.area(options.ddof)[layout.sampled] for m in layout.study.values()])
        limits = np.array(variance_limits(options, self._study))
        return Several.of(strata.size, strata.least, areas, limits)

    def _score(self, options: Options, target: Target | None, cuts: Sequence[Ints]) -> Score:
        layout, one = self._layout(cuts, options), np.ones(1)
        if self._several(options):
            _, multipliers, n = self._limited(layout, options).continuous()
            limits = np.array(variance_limits(options, self._study))
            return Score(
                (round(n, 6),), PRICED, 1.0, multipliers / np.where(limits > 0, limits, np.inf)
            )
        if target is None or options.allocation != "neyman":
            return Score(
                (layout.objective(options.allocation),), CRITERIA[options.allocation], 0.0, one
            )
        goal = target.goal(one)[0]
        found = by_marginal_gain(layout.strata(options.min_sample), goal)
        price = found.price or found.variance / found.cost or 1.0
        # Cells that need more than the sample are made to merge by a high price.
        price = max(price, found.variance) if found.cost > goal.budget else price
        return Score((*goal.rank(found.cost, found.variance), found.cost), PRICED, price, one)

    def _one_way(self, counts: Sequence[int], options: Options, target: Target | None) -> Layout:
        """With one band on an axis the problem is one-way, and is solved exactly."""
        free = int(counts[0] == 1)
        frame = Frame.of(replace(self.units, axes=(self.units.axes[free],)))
        exact = OneWay(frame, options, self.tiling).layout(options, counts[free], target)
        cuts = [np.array([0, len(axis.points)]) for axis in self.table.axes]
        inner = self.table.axes[free].points.cuts_at(exact.boundaries)
        cuts[free] = np.insert(cuts[free], 1, inner)
        return replace(self._layout(cuts, options), facts=exact.facts, warnings=exact.warnings)

    def _layout(
        self,
        cuts: Sequence[Ints],
        options: Options,
        inner: Sequence[Floats] | None = None,
        method: str = "alternating",
    ) -> Layout:
        if inner is None:
            inner = [a.points.high[c[1:-1] - 1] for a, c in zip(self.table.axes, cuts, strict=True)]
        ends = [(a.points.low[:1], a.points.high[-1:]) for a in self.table.axes]
        edges = [
            np.array([min([*low, *b], default=0.0), *b, max([*high, *b], default=0.0)])
            for (low, high), b in zip(ends, inner, strict=True)
        ]
        limits, study = cell_limits(edges), self.table.cells(cuts)
        forced = [""] * len(limits["lower"])
        if len(self.certain):
            extent = cell_limits([np.array([axis.min(), axis.max()]) for axis in self.certain.axes])
            limits = {name: np.append(limit, extent[name]) for name, limit in limits.items()}
            study = {
                name: joined([moments, self._certain[name]]) for name, moments in study.items()
            }
            forced.append("certainty")
        return Layout(
            boundaries=tuple(inner) if len(inner) == 2 else inner[0],
            limits=limits,
            study=study,
            forced=forced,
            costs=np.ones(len(forced)),
            rates=np.ones(len(forced)),
            ddof=options.ddof,
            histogram=self.table.histogram,
            facts={"method": method, "model": self.units.model, "rows_dropped": self.units.dropped},
        )


def _pooled(y: Floats, residual: Floats | None) -> Moments:
    return of_units(np.sort(y), None if residual is None else np.sort(residual)).pooled()
