"""Interval moments of smooth densities: the closed form, and quadrature where that cancels."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stratcore._densities.families.density import Density, IntervalMoments
from stratcore._densities.families.pieces import breaks_within, piecewise_moments
from stratcore._options.arrays import Flags, Floats

ORDERS = np.arange(3.0)[:, None]

_nodes, _weights = np.polynomial.legendre.leggauss(12)
_NODES, _WEIGHTS = (_nodes[:, None] + 1) / 2, _weights[:, None] / 2

# Tail probabilities down to underflow, each at most e³ times the next.
_TAILS = np.exp(-np.r_[0:4:0.5, 4:12:1, 12:744:3]) / 2
# A closed form is kept if it magnifies rounding by less than this, which leaves about 1e-12.
_MAX_MAGNIFICATION = 2000.0
# Nor is one kept whose second moment is under this, since its terms may have underflowed.
_LEAST_SQUARE = 1e-200
# Enough to go from the least float to the greatest.
_DOUBLINGS = 2100
# Pieces integrated at a time, so that their nodes stay in cache.
_BATCH = 1024


class Antiderivatives(NamedTuple):
    """Partial moments of z = (x - origin) / unit: a row for each order 0 to 2, a column a point.

    `below` integrates up to the point and `above` from it, each up to a constant. `loss` is the
    factor by which their rounding error exceeds that of an elementary function.
    """

    origin: float
    unit: float
    below: Floats
    above: Floats
    loss: float = 1.0


@dataclass(frozen=True)
class SmoothDensity(Density):
    """A density that is analytic inside its support.

    An interval's moments are differences of antiderivatives, taken from the nearer tail. Those
    cancel when the interval is narrow, far out or far from the origin, so each result comes with an
    estimate of its rounding error. Where that is too large, composite 12-point Gauss-Legendre
    quadrature replaces it, on pieces short enough for the rule to be exact to rounding.
    """

    @abstractmethod
    def _logpdf(self, x: Floats, step: Floats | float = 0.0) -> Floats:
        """The log density at x + step, centred before the sum is rounded."""

    @abstractmethod
    def _antiderivatives(self, x: Floats) -> Antiderivatives: ...

    @property
    def _singularity(self) -> tuple[float, float] | None:
        """The real point nearest to a complex singularity, and a positive distance to it."""
        return None

    @cached_property
    def _breaks(self) -> Floats:
        """Piece ends: quantiles, and points at doubling distances from the singularity."""
        breaks = np.concatenate([self.ppf(_TAILS), self.isf(_TAILS)])
        if self._singularity is not None:
            centre, distance = self._singularity
            doublings = np.ldexp(distance, np.arange(_DOUBLINGS))
            ladder = np.concatenate([centre - doublings, centre + doublings])
            breaks = np.append(breaks, ladder[(ladder > breaks.min()) & (ladder < breaks.max())])
            if centre == self.support[0]:
                breaks = np.maximum(breaks, centre + distance)
        return np.unique(np.nan_to_num(breaks))

    def _moments(self, lower: Floats, upper: Floats) -> IntervalMoments:
        result = np.empty((3, lower.size))
        pending = np.ones(lower.size, dtype=np.bool_)
        wide = np.flatnonzero(breaks_within(self._breaks, lower, upper)[1] > 1)
        if wide.size:
            result[:, wide], accurate = self._closed_form(lower[wide], upper[wide])
            pending[wide[accurate]] = False
        if pending.any():
            result[:, pending] = piecewise_moments(
                self._quadrature, self._breaks, lower[pending], upper[pending]
            )
        return result[0], result[1], result[2]

    def _closed_form(self, lower: Floats, upper: Floats) -> tuple[IntervalMoments, Flags]:
        """The moments, and whether each interval's can be trusted."""
        origin, unit, below, above, loss = self._antiderivatives(np.concatenate([lower, upper]))
        n = lower.size
        size_below = np.abs(below[:, :n]) + np.abs(below[:, n:])
        size_above = np.abs(above[:, :n]) + np.abs(above[:, n:])
        raw = np.where(
            size_above < size_below, above[:, :n] - above[:, n:], below[:, n:] - below[:, :n]
        )
        mass = raw[0]
        mean, square = raw[1:] / mass
        variance = square - mean * mean

        size = np.fmin(size_below, size_above) / mass
        magnification = (size[0] * square + 2 * size[1] * np.abs(mean) + size[2]) / variance
        # A tail probability exp(-t) inherits t roundings from its exponent.
        magnification *= loss * (1 + np.abs(np.log(mass)))
        accurate = (
            (magnification > 0) & (magnification < _MAX_MAGNIFICATION) & (raw[2] > _LEAST_SQUARE)
        )
        return (mass, origin + unit * mean, variance * unit * unit), accurate

    def _quadrature(self, left: Floats, right: Floats) -> tuple[Floats, Floats, Floats]:
        mass, offset, std = np.empty((3, left.size))
        for start in range(0, left.size, _BATCH):
            batch = slice(start, start + _BATCH)
            width = right[batch] - left[batch]
            log_density = self._logpdf(left[batch], _NODES * width)
            peak = log_density.max(axis=0)
            weights = _WEIGHTS * np.exp(log_density - peak)
            total = weights.sum(axis=0)
            centre = (weights * _NODES).sum(axis=0) / total
            mass[batch] = np.exp(peak + np.log(width * total))
            offset[batch] = width * centre
            std[batch] = width * np.sqrt((weights * (_NODES - centre) ** 2).sum(axis=0) / total)
        # Before the first break the density may be unbounded, and no rule resolves that.
        early = right <= self._breaks[0]
        if early.any():
            mass[early] = self.cdf(right[early]) - self.cdf(left[early])
        return mass, offset, std
