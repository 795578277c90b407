"""A frame split into the points that a method cuts and the strata that are settled beforehand."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from stratcore import _histogram as histogram
from stratcore._allocation.marginal import Strata
from stratcore._allocation.target import costs_and_rates
from stratcore._arrays import Floats, Ints
from stratcore._choice import too_many_strata
from stratcore._errors import StratificationError
from stratcore._exact.problem import Problem, packed_cuts
from stratcore._layout import Layout
from stratcore._limits import MAX_DISTINCT
from stratcore._moments import joined
from stratcore._oneway.frame import Frame
from stratcore._options import Options
from stratcore._points import Points


class Parts:
    """`free` are the points to cut, and `above` those past `take_all_above`.

    `n_strata` counts the strata of both. A take-none or certainty stratum comes in addition.
    """

    def __init__(self, frame: Frame, take_all_above: float | None) -> None:
        if len(frame.points) > MAX_DISTINCT:
            raise StratificationError(
                f"x has {len(frame.points):,} distinct values and the limit in memory is "
                f"{MAX_DISTINCT:,}. Store it as Parquet and use `stratflow run`, which works in passes."
            )
        self.frame, self.threshold = frame, take_all_above
        self.free, self.above = frame.points, frame.points.take(slice(0))
        if take_all_above is not None:
            points = frame.points.opened_at(np.array([take_all_above]))
            cut = int(points.cuts_at(np.array([take_all_above]))[0])
            self.free, self.above = points.take(slice(cut)), points.take(slice(cut, None))
        self.whole = joined([part.whole() for part in (self.free, self.above, frame.certain)])

    @property
    def fewest_strata(self) -> int:
        return 2 if self.free and self.above else 1

    @cached_property
    def histogram(self) -> histogram.Histogram | None:
        return histogram.of_points(self.frame.points)

    def problem(self, options: Options, n_strata: int) -> Problem | None:
        """The free points' problem, or None where there are none."""
        if n_strata < self.fewest_strata:
            raise StratificationError(
                "n_strata is 1, but the units above take_all_above make one stratum and the rest "
                "need another. Raise n_strata."
            )
        count = n_strata - bool(self.above)
        min_size = min(options.min_size, max(self.free.size, 1))
        most = max(len(packed_cuts(self.free, min_size, count)) - 1 + bool(self.above), 1)
        if n_strata > most:
            forced = bool(self.above or self.frame.certain)
            raise too_many_strata(n_strata, most, self.free, options.min_size, forced=forced)
        if not self.free:
            return None
        costs, rates = costs_and_rates(options, n_strata)
        return Problem(
            self.free, costs[:count], rates[:count], options.min_sample, min_size, options.ddof
        )

    def forced_strata(self, options: Options, n_strata: int) -> Strata:
        """The take-all and certainty strata, which have the last stratum's cost and response rate."""
        moments = self.whole.take(np.flatnonzero(self.whole.size[1:]) + 1)
        costs, rates = (
            np.full(len(moments.size), c[-1]) for c in costs_and_rates(options, n_strata)
        )
        return Strata(moments.size, moments.area(options.ddof), rates, costs, moments.size)

    def layout(
        self,
        options: Options,
        n_strata: int,
        points: Points,
        cuts: Ints,
        inner: Floats | None = None,
        warnings: Sequence[str] = (),
        cut_off: float | None = None,
        **facts: Any,
    ) -> Layout:
        """The strata between `cuts` of the free points, with the forced ones around them."""
        frame = self.frame
        boundaries = (points.high[cuts[1:-1] - 1] if inner is None else inner).tolist()
        forced, stage = [""] * (len(cuts) - 1), list(range(len(cuts) - 1))
        if cuts[0] > 0 or cut_off is not None:
            boundaries.insert(0, points.high[cuts[0] - 1] if cut_off is None else cut_off)
            forced, stage, cuts = ["take_none", *forced], [0, *stage], np.append(0, cuts)
        moments = [points.between(cuts)]
        if self.above:
            boundaries += [self.threshold] * bool(forced)
            forced, stage, moments = (
                [*forced, "take_all"],
                [*stage, -1],
                [*moments, self.above.whole()],
            )
        lower, upper = [], []
        if forced:
            ends = [*frame.points.low[:1], *frame.points.high[-1:], *boundaries] or [
                frame.certain.low[0]
            ]
            lower, upper = [min(ends), *boundaries], [*boundaries, max(ends)]
        if certain := frame.certain:
            forced, stage, moments = (
                [*forced, "certainty"],
                [*stage, -1],
                [*moments, certain.whole()],
            )
            lower, upper = [*lower, certain.low[0]], [*upper, certain.high[-1]]
        costs, rates = costs_and_rates(options, n_strata)
        return Layout(
            boundaries=np.array(boundaries, dtype=float),
            limits={"lower": np.array(lower), "upper": np.array(upper)},
            study={frame.variable: joined(moments)},
            forced=forced,
            costs=costs[stage],
            rates=rates[stage],
            ddof=options.ddof,
            histogram=self.histogram,
            facts={"method": options.method, "model": frame.model, "rows_dropped": frame.dropped}
            | facts,
            warnings=tuple(warnings),
        )
