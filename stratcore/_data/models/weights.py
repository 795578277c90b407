"""What each unit of a weighted sample should count for in learning y from x.

A weight says how many units of the frame a sampled unit stands for. To learn y at a given x, only the
weights relative to those of other units with that x matter: a giant with a weight of 1 tells as much
of giants as a small unit with a weight of 500 does of small units (Pfeffermann and Sverchkov 1999).
"""

import numpy as np

from stratcore._data.models.pairs import Pairs
from stratcore._data.sorting import sorted_by
from stratcore._options.arrays import Floats

# The neighbours on each side whose mean weight is typical of an x: this many, or this share of all.
_FEWEST_NEIGHBOURS, _NEIGHBOURS = 10, 0.1


def weighted_pairs(x: Floats, y: Floats, weight: Floats | None) -> Pairs:
    """Their sizes sum to the effective sample size (Kish 1965)."""
    if weight is None:
        return Pairs.of(x, y)
    known = ~np.isnan(x + y)
    x, y, weight = sorted_by([x[known], y[known], weight[known]])
    if _follow_x(weight):
        return Pairs.of(x, y)
    reach = max(_FEWEST_NEIGHBOURS, int(_NEIGHBOURS * len(x)))
    at, below = np.arange(len(x)), np.append(0.0, np.cumsum(weight))
    first, end = np.maximum(at - reach, 0), np.minimum(at + reach + 1, len(x))
    return Pairs.of(x, y, effective(weight * (end - first) / (below[end] - below[first])))


def effective(weight: Floats) -> Floats:
    """The weights, scaled so that they sum to the effective sample size."""
    scaled: Floats = weight * (weight.sum() / (weight @ weight))
    return scaled


def _follow_x(weight: Floats) -> bool:
    """Whether weights in the order of x are a few steps, as from strata on x. They then say nothing."""
    steps = np.count_nonzero(np.diff(weight))
    return bool(steps < min(2 * len(np.unique(weight)), len(weight) / 2) or steps == 0)
