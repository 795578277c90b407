"""A stratum that is drawn with probabilities in proportion to size, and its variance.

The variance becomes the stratum's variance factor, which is N² S² where the probabilities are equal.
From there on, such a stratum is costed like any other.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from stratcore._data.moments import Moments
from stratcore._data.points import from_units
from stratcore._data.population import Population
from stratcore._options.arrays import Floats
from stratcore._options.definitions import Options
from stratcore._options.errors import StratificationError, counted

# Stands for a size of zero, so that such units still fill a sample that has all the others.
_NO_SIZE = 1e-100
# Rounding may leave a probability this far below 1, or a sum of them this share from its n.
_ROUNDING = 1e-11


class SizeMeasure(NamedTuple):
    """A unit's size from its x: a power of x over `unit`, or else read from a `curve` of x and size."""

    power: float = 1.0
    unit: float = 1.0
    curve: tuple[Floats, Floats] | None = None

    def of(self, x: Floats, floor: float, count: Floats | None = None) -> Floats:
        """Without a `floor` on the probability, a size of zero is refused."""
        if self.curve is None:
            size = (np.maximum(x, 0.0) / self.unit) ** self.power
        else:
            size = np.interp(x, *self.curve)
        if not floor and (has_none := size <= 0).any():
            units = int(has_none.sum() if count is None else count[has_none].sum())
            raise StratificationError(
                f"{counted(units, 'unit has', 'units have')} a size of zero or less, and would have "
                'no chance with method="pps". Give max_weight, which is a floor on the probability.'
            )
        return np.maximum(size, _NO_SIZE)


def capped(size: Floats, scale: float, floor: float) -> Floats:
    """The inclusion probabilities."""
    p = np.maximum(scale * size, floor)
    p[p >= 1 - _ROUNDING] = 1.0
    return p


class Scaling:
    """The sum of the probabilities, which is linear in the scale but where a unit meets a limit."""

    def __init__(self, size: Floats, count: Floats, floor: float) -> None:
        order = np.argsort(size, kind="stable")
        size = size[order]
        units = np.append(0.0, np.cumsum(count[order]))
        mass = np.append(0.0, np.cumsum(count[order] * size))
        ends = 1 / size[::-1]
        self._scales = np.unique(
            np.concatenate([[0.0], ends, floor * ends[: len(ends) * (floor > 0)]])
        )
        low = len(size) - np.searchsorted(floor * ends, self._scales, "right")
        high = len(size) - np.searchsorted(ends, self._scales, "right")
        low = np.minimum(low, high)
        between = self._scales * (mass[high] - mass[low])
        self._sums = np.maximum.accumulate(floor * units[low] + between + (units[-1] - units[high]))

    def total(self, scale: float) -> float:
        return float(np.interp(scale, self._scales, self._sums))

    def scale(self, n: float) -> float:
        return float(np.interp(n, self._sums, self._scales))


class Unequal(NamedTuple):
    """A unit's probability is `scale` times its size, but at least `floor` and at most 1."""

    measure: SizeMeasure
    scale: float
    floor: float

    def probabilities(self, x: Floats, count: Floats | None = None) -> Floats:
        return capped(self.measure.of(x, self.floor, count), self.scale, self.floor)

    def summing_to(self, n: float, x: Floats, count: Floats | None = None) -> "Unequal":
        """For a sample of n from these values, each of which `count` units have."""
        count = np.ones(len(x)) if count is None else count
        if abs(count @ self.probabilities(x, count) - n) <= _ROUNDING * n:
            return self
        floor = min(self.floor, n / count.sum())
        scaling = Scaling(self.measure.of(x, floor), count, floor)
        return self._replace(scale=scaling.scale(n), floor=floor)

    def circular(self, population: Population, options: Options) -> tuple[str, ...]:
        """A warning where y is the size itself, which a sample of fixed size estimates exactly."""
        is_x = self.measure.power == 1 and self.measure.curve is None
        if not (is_x and population.free.points.ordered) or options.scheme == "poisson":
            return ()
        return (
            "x is both the size and the study variable, so the design states little or no error. A "
            "survey's values will differ: give y, previous, past_sample, or a model with a variance.",
        )

    def outgrown(self, n: float, size: float) -> tuple[str, ...]:
        """A warning where n of so many units are too few for the floor."""
        if self.floor == 1 or n >= self.floor * size * (1 - _ROUNDING):
            return ()
        return (
            f"{n:,.0f} of {size:,.0f} units are too few to keep to max_weight, so they are drawn "
            f"with equal probabilities and a weight of {size / n:.4g}. Stratify this frame anew.",
        )


def squared_errors(e: Moments, p: Floats, options: Options) -> Floats:
    """For each point, the expected squares that the variance weights by 1 / p - 1.

    Under Poisson sampling they are those of e. A sample of fixed size has Rosén's (1997) approximation,
    in which they are about a multiple of p. With equal p that is simple random sampling's variance.
    """
    spare, centre, correction = e.size * (1 - p), 0.0, 1.0
    if options.scheme != "poisson" and spare.any():
        centre = float(spare @ e.mean / (spare @ p))
        units = float(e.size[p < 1].sum())
        correction = units / max(units - options.ddof, 1.0)
    return correction * (e.squares + e.size * (e.mean - centre * p) ** 2) + e.residual


def variance(e: Moments, p: Floats, options: Options) -> float:
    """Of the estimated total."""
    return float(squared_errors(e, p, options) @ (1 / p - 1))


def residuals(population: Population, points: int | None = None) -> dict[str, Moments]:
    """What each study variable's estimator expands, at each free value of x.

    With a number of `points`, it is for a stratum of the first so many, which has any separate ratio.
    """
    estimation, each = population.estimation, {}
    for (name, own), totals in zip(population.free.study.items(), population.totals, strict=True):
        e = each[name] = own.moments.take(slice(points))
        if estimation is None or name not in estimation.estimators:
            continue
        # The linearised variable is the residual plus the mean of y.
        each[name] = e._replace(mean=e.mean - totals.total() / totals.size.sum())
        if points and name in estimation.separate:
            assert estimation.units is not None
            units = estimation.units.units
            inside = units.axes[0] <= own.high[points - 1]
            inside &= True if units.certain is None else ~units.certain
            y, a = units.study[name].take(inside), estimation.units.auxiliary[name][inside]
            ratio = y.expected.sum() / a.sum() if a.sum() else 0.0
            each[name] = from_units(
                units.axes[0][inside], y.expected - ratio * a, y.residual
            ).moments
    return each


class UnequalStratum(NamedTuple):
    """How a design's first stratum is drawn, and each study variable's variance factor there."""

    draw: Unequal
    factors: Mapping[str, float]

    @classmethod
    def of(
        cls, population: Population, points: int, n: float, draw: Unequal, options: Options
    ) -> "UnequalStratum":
        """For n units from the first so many free values of x."""
        x, count = (
            population.free.points.high[:points],
            population.free.points.moments.size[:points],
        )
        size = float(count.sum())
        if n >= size:
            return cls(draw._replace(floor=1.0), {})
        draw = draw.summing_to(n, x, count)
        p, each = draw.probabilities(x, count), residuals(population, points)
        sampled = (size - n) / size / n
        return cls(draw, {name: variance(e, p, options) / sampled for name, e in each.items()})
