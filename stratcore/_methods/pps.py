"""Sampling with probabilities in proportion to size: the sizes, and each domain's sample.

With a model and an estimator that has an auxiliary, a unit's size is the root of its residual's expected
square, which gives the least anticipated variance (Godambe and Joshi 1965). Several targets weight those
squares by their prices, which Chromy's (1987) iteration finds. Whole samples follow by bisection, and
there is no proof.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from stratcore._allocation.target import OutOfReach, Target
from stratcore._allocation.target_table import TargetTable, whole_frame
from stratcore._data.population import Population
from stratcore._design import unequal
from stratcore._design.partitions import of_boundaries
from stratcore._design.stratification import Found, Origin
from stratcore._design.unequal import Scaling, SizeMeasure, Unequal, UnequalStratum
from stratcore._kernels.tolerances import ROUNDING
from stratcore._methods.workspace import Workspace
from stratcore._options.arrays import Floats, Ints
from stratcore._options.combinations import NOT_FOR_PPS
from stratcore._options.definitions import Options

_MOST_ROUNDS = 200
_SETTLED = 1e-4  # the share by which the multipliers may still move, far less than a unit's worth
_LONGEST_STEP = 4.0  # the most by which a round multiplies or divides a multiplier
_BINDS = 0.99  # a target whose error is below this share of the worst one's has room to spare
_LEAST_WANTED = 1e-3  # so that some factor raises even a domain that no target has a use for
_FACTORS = 1e-12, 1e15  # on the wanted samples: these give every domain its least, and its most
_HALVINGS = 50  # which bring the logarithms of those together to 1e-13


class Proportional:
    """One domain. Its `n` is the sample of its free units, and `forced` come in addition."""

    def __init__(self, population: Population, options: Options) -> None:
        self.population, self.options, self._floor = population, options, options.least_share
        self._x, self._count = population.free.points.high, population.free.points.moments.size
        self.most = round(self._count.sum())
        self.forced = round(population.totals[0].size[1:].sum())
        self._residuals = list(unequal.residuals(population).values())
        self._squares = np.array(
            [(e.squares + e.residual) / e.size + e.mean**2 for e in self._residuals]
        )
        has_errors = any(e.residual.any() for e in self._residuals)
        self._is_optimal = options.size_power is None and options.uses_auxiliary and has_errors
        self._last: Floats | None = None
        if self._is_optimal:
            self._price(np.ones(len(self._residuals)))
        elif self.most:
            power = 1.0 if options.size_power is None else options.size_power
            self._measure_by(SizeMeasure(power, float(self._x[-1]) if self._x[-1] > 0 else 1.0))

    def _measure_by(self, measure: SizeMeasure) -> None:
        self._measure, self._size = measure, measure.of(self._x, self._floor, self._count)
        self._scaling = Scaling(self._size, self._count, self._floor)

    def _price(self, prices: Floats) -> None:
        size = np.sqrt(prices @ self._squares)
        if size.any():
            self._measure_by(SizeMeasure(curve=(self._x, size / size.max())))

    def _probabilities(self, n: float) -> Floats:
        return unequal.capped(self._size, self._scaling.scale(n), self._floor)

    def least(self) -> int:
        """The least n that keeps to `max_weight`, and leaves `min_sample` to be drawn by chance."""
        wanted = self.options.min_sample
        n = min(max(math.ceil(self._floor * self.most * (1 - ROUNDING)), wanted), self.most)
        while (
            n < self.most
            and (short := wanted - n + self._count[self._probabilities(n) == 1].sum()) > 0
        ):
            n = min(n + round(short), self.most)
        return n

    def wanted(self, prices: Floats) -> float:
        """One step towards the sizes and the n at which n plus the priced variances is least."""
        if not self.most:
            return 0.0
        if self._is_optimal:
            self._price(prices)
        p = self._probabilities(self.most / 2) if self._last is None else self._last
        errors = prices @ [unequal.squared_errors(e, p, self.options) for e in self._residuals]
        moves = (p > self._floor) & (p < 1)
        moves |= not moves.any()
        size = self._size[moves]
        scale = math.sqrt((errors[moves] / size).sum() / (self._count[moves] @ size))
        n = max(self._scaling.total(scale), _LEAST_WANTED)
        self._last = self._probabilities(n)
        return n

    def variances(self, n: float) -> Floats:
        if n >= self.most:
            return np.zeros(len(self._residuals))
        p, each = self._probabilities(n), self._residuals
        if self.options.has_separate_ratio:
            points = self._drawn_points(p)
            p, each = p[:points], list(unequal.residuals(self.population, points).values())
        return np.array([unequal.variance(e, p, self.options) for e in each])

    @staticmethod
    def _drawn_points(p: Floats) -> int:
        """Those below the take-all stratum. A census is one stratum."""
        return len(p) - int(np.argmax(p[::-1] < 1))

    def found(self, n: int) -> Found:
        population, free = self.population, self.population.free
        forced = population.totals[0].size[1:]
        if not self.most:
            none = {name: own.moments for name, own in free.study.items()}
            return Found(of_boundaries([np.zeros(0)]), none, Origin("pps"), sample=forced)
        points = self._drawn_points(self._probabilities(n))
        partition = of_boundaries([self._x[:-1][points - 1 : points]])
        study = partition.moments(free)
        above = next(iter(study.values())).size[1:]
        drawn = n - float(above.sum())
        draw = Unequal(self._measure, self._scaling.scale(n), self._floor)
        return Found(
            partition,
            study,
            Origin("pps", warnings=draw.circular(population, self.options)),
            take_all=len(above),
            sample=np.concatenate([[drawn], above, forced]),
            unequal=UnequalStratum.of(population, points, drawn, draw, self.options),
        )


def applies(population: Population, options: Options) -> bool:
    """Whether a design by size is a fair rival: x is positive, and is not itself what is estimated."""
    if not population.is_one_way or population.columns or not population.free:
        return False
    points, estimation = population.free.points, population.estimation
    lacks_units = options.has_separate_ratio and (estimation is None or estimation.units is None)
    is_refused = options.given(NOT_FOR_PPS) or options.survival_rates or lacks_units
    return bool(points.low[0] > 0 and not (points.ordered or points.has_bins or is_refused))


def pps(workspace: Workspace, options: Options, target: Target | None) -> Found:
    """A domain with its own target."""
    assert target is not None
    domain, names = (
        Proportional(workspace.population, options),
        list(workspace.population.free.study),
    )
    total = round(target.value) if target.kind == "sample_size" else None
    if total is None and not target.value:
        return domain.found(domain.most)
    totals = [moments.total() or 1.0 for moments in workspace.population.totals]
    table = whole_frame(names, totals, target.limits or [target.value])
    (n,), ratios, multipliers = sample_sizes([domain], table, total)
    found = domain.found(int(n))
    if total is None and target.limits:
        rows = table.reached(ratios, multipliers)
        return found._replace(origin=found.origin._replace(targets=rows))
    return found


def sample_sizes(
    domains: Sequence[Proportional], table: TargetTable, total: int | None
) -> tuple[Ints, Floats, Floats]:
    """Each domain's n, and each target's variance over its limit and its multiplier.

    The sample is the least that meets the targets; or with a `total`, for the least largest ratio.
    """
    forced = sum(domain.forced for domain in domains)
    spend = None if total is None else total - forced
    wanted, multipliers = np.ones(1), np.ones(1)
    if len(domains) > 1 or len(table) > 1:
        wanted, multipliers = _priced(domains, table, spend)
    least, most = np.array([(domain.least(), domain.most) for domain in domains]).T
    if total is not None:
        _require_between(total, forced + int(least.sum()), forced + int(most.sum()))
    variances = cache(lambda at, n: domains[at].variances(n))

    def ratios(n: Ints) -> Floats:
        return (
            table.summed(np.array([variances(*own) for own in enumerate(n.tolist())])) / table.limit
        )

    def sizes(factor: float) -> Ints:
        n: Ints = np.clip(np.round(factor * wanted), least, most).astype(np.int64)
        return n

    if spend is None:
        n = sizes(_turning_point(lambda factor: ratios(sizes(factor)).max() <= 1)[1])
        for at in np.flatnonzero(n > least):
            n[at] -= 1
            n[at] += ratios(n).max() > 1
    else:
        n, more = map(sizes, _turning_point(lambda factor: sizes(factor).sum() >= spend))
        n += np.diff(np.minimum(np.cumsum(more - n), spend - n.sum()), prepend=0)
    if len(table) == len(domains) == 1:
        multipliers = n.astype(float)  # as where the variance falls as 1 / n
    return n, ratios(n), multipliers


def _require_between(total: int, least: int, most: int) -> None:
    if total < least:
        raise OutOfReach(
            f"sample_size is {total:,}, but the units that are certain, min_sample and any "
            f"max_weight need {least:,}. Raise it, or lower min_sample, or raise any max_weight.",
            Target("sample_size", least),
            fewer_strata_help=True,
        )
    if total > most:
        raise OutOfReach(
            f"sample_size is {total:,}, but there are only {most:,} units. Lower it.",
            Target("sample_size", most),
        )


def _turning_point(is_enough: Callable[[float], bool]) -> tuple[float, float]:
    """A factor that is not enough, and one just above it that is."""
    low, high = _FACTORS
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return low, high


def _priced(
    domains: Sequence[Proportional], table: TargetTable, spend: int | None
) -> tuple[Floats, Floats]:
    """The n that each domain wants, and the multipliers, once those have settled."""
    least, variables = [domain.least() for domain in domains], len(domains[0].population.totals)
    multipliers, limit = np.ones(len(table)), table.limit
    for _ in range(_MOST_ROUNDS):
        prices = table.spread(multipliers / limit, variables)
        wanted = np.array([domain.wanted(own) for domain, own in zip(domains, prices, strict=True)])
        n = np.maximum(wanted, least)
        each = [domain.variances(own) for domain, own in zip(domains, n, strict=True)]
        step = ratios = table.summed(np.array(each)) / limit
        if spend is not None:
            mean = float(multipliers @ ratios / multipliers.sum())
            step = (ratios / mean if mean else np.ones(len(limit))) * (spend / max(n.sum(), 1)) ** 2
        before, multipliers = (
            multipliers,
            multipliers * np.clip(step, 1 / _LONGEST_STEP, _LONGEST_STEP),
        )
        is_met = spend is not None or ratios.max() <= 1 + _SETTLED
        if is_met and np.abs(multipliers - before).sum() <= _SETTLED * before.sum():
            break
    worst = 1.0 if spend is None else ratios.max()
    return wanted, np.where(ratios >= _BINDS * worst, multipliers, 0.0)
