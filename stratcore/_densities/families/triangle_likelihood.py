"""The global maximum of the triangular likelihood.

Between data values the log-likelihood is convex in the mode, so the best mode is a data value.
Given the mode, let u and v be the reciprocals of its distances to the two ends, and d_i the
distance from it to value i. The mean log-likelihood, less log 2, is

    Σ_left w_i log(1 - d_i u) + Σ_right w_i log(1 - d_i v) + log(u v / (u + v)),

which is concave in (u, v), so each mode has one best pair of ends. Over the modes there are many
local maxima, and branch and bound finds the highest. Replace the two sums by their tangents at any
pair of ends, with slopes -G and -H. What is left has its maximum in closed form, since

    max over u, v of log(u v / (u + v)) - G u - H v = -1 - 2 log(√G + √H),

and running sums give that bound for every mode in one pass. Solve the mode with the highest bound,
tighten all bounds with its ends, and repeat until none is above the best solved.

Lengths are in units of the data's range. An overhang is the distance from the outermost value to
the end of the support beyond it.
"""

import math
from typing import NamedTuple

import numpy as np

from stratcore._densities.families.estimation import average, falling_root
from stratcore._kernels.tolerances import ROUNDING, SOLVER
from stratcore._options.arrays import Floats

# A mode this near an end of the data has the right triangle's likelihood, to rounding.
_NEGLIGIBLE = 1e-30
# With more values than this, a first search on blocks of them pays.
_POOL_ABOVE = 4096
# Newton's method needs about five. The odds are bracketed far beyond any share of a frame.
_MOST_STEPS, _MOST_ODDS = 100, 1e100


class _Side:
    """The data as seen from one end. Index i counts inwards, and `mode` is such an index."""

    def __init__(self, values: Floats, shares: Floats) -> None:
        extent = values[-1] - values[0]
        self.depth: Floats = (values - values[0]) / extent
        self.gaps: Floats = np.diff(values) / extent
        self.shares = shares
        self.passed: Floats = np.cumsum(shares)

    def model(self, mode: int, overhang: float) -> tuple[float, float]:
        """(k, m) such that this side's equation gives the overhang k / p - m for a mass p.

        The equation is Σ w_i d_i / (depth_i + overhang) = p, the triangle's mass on this side. The
        sum's reciprocal is nearly linear in the overhang, and this is its tangent.
        """
        depth = self.depth[:mode]
        inverse = 1 / (depth + overhang)
        terms = self.shares[:mode] * (self.depth[mode] - depth) * inverse
        total, slope = float(terms.sum()), average(inverse, terms)
        return total * total / slope, total / slope - overhang

    def least_overhang(self, mode: int) -> float:
        """The overhang at which the outermost value alone makes the sum in `model` 1."""
        return float(self.shares[0] * self.depth[mode])

    def log_likelihood(self, mode: int, overhang: float) -> float:
        heights = (self.depth[:mode] + overhang) / (self.depth[mode] + overhang)
        return average(np.log(heights), self.shares[:mode])

    def tangents(self, overhang: float) -> tuple[Floats, Floats]:
        """For each inner mode, the intercept of this side's tangent and the root of its slope."""
        inverse = 1 / (self.depth[:-2] + overhang)
        gaps = self.gaps[:-1]
        value = -np.cumsum(self.passed[:-2] * np.log1p(gaps * inverse))
        pull = np.cumsum(gaps * np.cumsum(self.shares[:-2] * inverse))
        return value + pull, np.sqrt(pull * (self.depth[1:-1] + overhang))


class _Solution(NamedTuple):
    log_likelihood: float
    mode: int
    below: float
    above: float


def best_triangle(values: Floats, shares: Floats) -> tuple[float, float, float]:
    """The min, max and mode of greatest likelihood. Each mode solved costs O(n)."""
    left, right = _sides(values, shares)
    large = values.size > _POOL_ABOVE
    best = _search(left, right, _pooled_bounds(left) if large else np.full(values.size, np.inf))
    return *_ends(values, best), float(values[best.mode])


def best_right_triangle(values: Floats, shares: Floats) -> tuple[float, float]:
    """The min and max of greatest likelihood when the mode is the min."""
    return _ends(values, _solve(*_sides(values, shares), 0))


def _sides(values: Floats, shares: Floats) -> tuple[_Side, _Side]:
    return _Side(values, shares), _Side(-values[::-1], shares[::-1].copy())


def _search(left: _Side, right: _Side, bounds: Floats) -> _Solution:
    """Branch and bound over the modes. `bounds` has one for each, and is tightened in place."""
    first, final = _solve(left, right, 0), _solve(left, right, bounds.size - 1)
    best = max(first, final, key=lambda solution: solution.log_likelihood)
    at_first, at_final = left.depth <= _NEGLIGIBLE, right.depth[::-1] <= _NEGLIGIBLE
    bounds[at_first], bounds[at_final] = first.log_likelihood, final.log_likelihood
    below = above = 0.0
    while (highest := bounds.max()) > best.log_likelihood + ROUNDING:
        tied = np.flatnonzero(bounds == highest)
        solution = _solve(left, right, int(tied[tied.size // 2]), below, above)
        if solution.log_likelihood > best.log_likelihood + ROUNDING:
            best = solution
        below, above = solution.below, solution.above
        left_value, left_root = left.tangents(below)
        right_value, right_root = right.tangents(above)
        tangent = left_value + right_value[::-1] - 1 - 2 * np.log(left_root + right_root[::-1])
        bounds[1:-1] = np.fmin(bounds[1:-1], tangent)
        bounds[solution.mode] = solution.log_likelihood
    return best


def _pooled_bounds(side: _Side) -> Floats:
    """A bound for every mode, from the same search on the means of O(√n) blocks of values.

    A triangle's log density is concave, so moving a block to its mean can only raise the
    likelihood. On evenly spread data all modes are nearly as good and about √n must be solved;
    solving them on the blocks keeps the total cost linear.
    """
    depth, size = side.depth, side.depth.size
    # Blocks shrink towards the ends, where the log density bends most.
    steps = np.sin(np.linspace(0, math.pi / 2, int(6 * math.sqrt(size)), endpoint=False)) ** 2
    by_count, by_width = (steps * size).astype(np.int64), np.searchsorted(depth, steps)
    starts = np.unique(np.concatenate([by_count, by_width, [1, size - 1]]))
    shares = np.add.reduceat(side.shares, starts)
    means = np.add.reduceat(side.shares * depth, starts) / shares
    means = np.clip(means, depth[starts], np.maximum.reduceat(depth, starts))
    bounds = np.full(means.size, np.inf)
    _search(*_sides(means, shares), bounds)
    between: Floats = np.maximum(bounds[:-1], bounds[1:])
    return between.take(np.searchsorted(means[1:-1], depth))


def _solve(
    left: _Side, right: _Side, mode: int, below: float = 0.0, above: float = 0.0
) -> _Solution:
    """The best overhangs for one mode, by Newton's method from the given ones."""
    mirror = left.depth.size - 1 - mode
    rise, fall = float(left.depth[mode]), float(right.depth[mirror])
    least_below, least_above = left.least_overhang(mode), right.least_overhang(mirror)
    below, above = max(below, least_below), max(above, least_above)
    for _ in range(_MOST_STEPS):
        k_left, m_left = left.model(mode, below) if mode else (0.0, 0.0)
        k_right, m_right = right.model(mirror, above) if mirror else (0.0, 0.0)
        odds = 1.0
        if mode and mirror:
            odds = _odds(k_left, max(rise - m_left, 0.0), k_right, max(fall - m_right, 0.0))
        # The reciprocals of the masses on the two sides.
        over_left = 1 + 1 / odds if mirror else 1.0
        over_right = 1 + odds if mode else 1.0
        before = below, above
        below = max(k_left * over_left - m_left, least_below * over_left)
        above = max(k_right * over_right - m_right, least_above * over_right)
        if abs(below - before[0]) <= SOLVER * below and abs(above - before[1]) <= SOLVER * above:
            break
    sides = left.log_likelihood(mode, below) + right.log_likelihood(mirror, above)
    return _Solution(sides - math.log1p(below + above), mode, below, above)


def _odds(k_left: float, g_left: float, k_right: float, g_right: float) -> float:
    """The ratio of left mass to right at which two sides of length g + k / mass are as high."""

    def excess(odds: float) -> tuple[float, float]:
        left, right = g_left + k_left * (1 + 1 / odds), g_right + k_right * (1 + odds)
        return left - odds * right, -k_left / odds / odds - right - odds * k_right

    start = math.sqrt((g_left + k_left) / (g_right + k_right))
    return falling_root(excess, 1 / _MOST_ODDS, _MOST_ODDS, start)


def _ends(values: Floats, solution: _Solution) -> tuple[float, float]:
    """The support, kept clear of the data where an overhang is lost to rounding."""
    lower, upper = float(values[0]), float(values[-1])
    extent = upper - lower
    if solution.below:
        lower = min(lower - solution.below * extent, math.nextafter(lower, -math.inf))
    if solution.above:
        upper = max(upper + solution.above * extent, math.nextafter(upper, math.inf))
    return lower, upper
