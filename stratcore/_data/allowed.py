"""The boundaries that a design may use: round numbers, or those of a list.

A search that cuts between values can only find allowed boundaries once each value is rounded up to
the next allowed one. So every search, and its proof, serves unchanged on the rounded population.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stratcore._data.points import Points, combined
from stratcore._data.population import Population
from stratcore._data.subset import Subset
from stratcore._options.arrays import Floats, Ints
from stratcore._options.definitions import Options
from stratcore._options.errors import StratificationError, did_you_mean

# The least power of ten that a float holds with all its digits.
_LEAST_EXPONENT = -300
# The greatest power of ten that a float holds exactly.
_EXACT_EXPONENT = 22


class Allowed(NamedTuple):
    """On one axis. With neither `digits` nor `listed`, any boundary is. `threshold` always is."""

    digits: int | None = None
    listed: tuple[float, ...] | None = None
    threshold: float | None = None

    @classmethod
    def on_axis(cls, options: Options, axis: int, names: tuple[str, ...]) -> "Allowed":
        """`names` are those of a tree's columns."""
        listed = options.allowed_boundaries
        if isinstance(listed, dict):
            listed = listed.get(names[axis])
        elif listed and isinstance(listed[0], tuple):
            listed = listed[axis]
        threshold = options.threshold("") if axis == 0 else None
        return cls(options.boundary_digits, listed, threshold)

    def rounded_up(self, values: Floats) -> Floats:
        """The least allowed boundary that is not below each value; infinite where there is none."""
        if self.digits is not None:
            above = _up_to_digits(values, self.digits)
        elif self.listed is not None:
            listed = np.unique([*self.listed, np.inf])
            above = listed[np.searchsorted(listed, values)]
        else:
            return values
        if self.threshold is None:
            return above
        return np.where(values <= self.threshold, np.minimum(above, self.threshold), above)


def _up_to_digits(values: Floats, digits: int) -> Floats:
    magnitude = np.floor(np.log10(np.abs(np.where(values == 0, 1.0, values))))
    exponent = np.maximum(magnitude - digits + 1, _LEAST_EXPONENT)
    # 3 / 10 is the float that is written 0.3, and 3 × 0.1 is not.
    times, over = 10.0 ** np.maximum(exponent, 0), 10.0 ** np.maximum(-exponent, 0)
    far = np.flatnonzero((np.abs(exponent) > _EXACT_EXPONENT) & np.isfinite(values))

    def written(steps: Floats) -> Floats:
        numbers: Floats = steps * times / over + 0.0
        numbers[far] = [float(f"{steps[at]:.0f}e{exponent[at]:.0f}") for at in far]
        return numbers

    steps = np.rint(values / times * over)
    return written(steps + (written(steps) < values))


def restricted(population: Population, options: Options) -> Population:
    """The same units, with their values on each numeric axis rounded up to allowed boundaries."""
    rest = population.rest
    if not (options.restricts_cuts and rest):
        return population
    names, classes = population.columns or ((), {})
    if isinstance(options.allowed_boundaries, dict):
        _check_names(options.allowed_boundaries, [name for name in names if name not in classes])
    if rest.is_on_one_number:
        allowed = Allowed.on_axis(options, 0, names)
        rest = Subset({name: _merged(points, allowed) for name, points in rest.study.items()})
    else:
        axes = list(rest.rows.axes)
        for axis, values in enumerate(axes):
            if not (names and names[axis] in classes):
                above = Allowed.on_axis(options, axis, names).rounded_up(values)
                axes[axis] = np.minimum(above, values.max())
        rest = Subset.of(replace(rest.rows, axes=tuple(axes)))
    return replace(population, rest=rest, unrounded=population)


def _check_names(listed: dict[str, tuple[float, ...]], numeric: list[str]) -> None:
    for name in listed:
        if name not in numeric:
            raise StratificationError(
                f"allowed_boundaries names {name!r}, which is not a numeric column. "
                + did_you_mean(name, numeric)
            )


def _merged(points: Points, allowed: Allowed) -> Points:
    """One point for each allowed boundary that has units just below it, and one for those above."""

    def across(own: Points) -> Ints:
        return np.flatnonzero(allowed.rounded_up(own.low) < own.high)

    if points.has_bins:  # one pass settles every bin that lies across a single boundary
        points = points.opened_at(np.unique(allowed.rounded_up(points.low[across(points)])))
        points = points.opened_where(across)
    values = np.minimum(allowed.rounded_up(points.high), points.high[-1])
    return combined([Points(values, values, points.moments, ordered=False)])
