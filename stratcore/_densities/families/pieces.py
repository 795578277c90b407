"""Moments of intervals from the moments of their pieces."""

from collections.abc import Callable

import numpy as np

from stratcore._densities.families.density import IntervalMoments
from stratcore._options.arrays import Floats, Ints

# For pieces (left, right): the mass, the mean's distance from left, and the standard deviation.
PieceRule = Callable[[Floats, Floats], tuple[Floats, Floats, Floats]]


def breaks_within(breaks: Floats, lower: Floats, upper: Floats) -> tuple[Ints, Ints]:
    """For each interval, the index of the first break strictly inside it, and how many are."""
    first = np.searchsorted(breaks, lower, side="right")
    return first, np.maximum(np.searchsorted(breaks, upper, side="left") - first, 0)


def piecewise_moments(
    rule: PieceRule, breaks: Floats, lower: Floats, upper: Floats
) -> IntervalMoments:
    """Split each interval at the sorted breaks, apply the rule to the pieces, and pool them.

    Pooling adds the variance within pieces to that between them, about the pooled mean, so only
    positive terms are summed. The mean is found twice: far from zero its first rounding would
    otherwise show in the variance.
    """
    first, inside = breaks_within(breaks, lower, upper)
    if not inside.any():
        mass, offset, std = rule(lower, upper)
        return mass, lower + offset, std * std

    count = inside + 1
    ends = np.cumsum(count)
    starts = ends - count
    following = np.arange(ends[-1]) + np.repeat(first - starts, count)
    left, right = breaks.take(following - 1, mode="clip"), breaks.take(following, mode="clip")
    left[starts], right[ends - 1] = lower, upper

    part, offset, std = rule(left, right)
    empty = ~(part > 0)
    part[empty] = offset[empty] = std[empty] = 0.0
    mass = np.add.reduceat(part, starts)
    share = part / np.repeat(mass, count)
    rough = np.add.reduceat(share * (left + offset), starts)
    deviation = (left - np.repeat(rough, count)) + offset
    correction = np.add.reduceat(share * deviation, starts)
    deviation -= np.repeat(correction, count)
    variance = np.add.reduceat(share * std * std + share * deviation * deviation, starts)
    return mass, rough + correction, variance
