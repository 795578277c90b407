"""A bound that is tight just where blocks are not: where the study variable hardly depends on x.

With n_h not whole, dividing a stratum never raises its cost. So a design costs at least the sum over
its points (Godambe and Joshi 1965), plus what each stratum's stretch between two blocks costs above
the sum over that stretch's points.
"""

import numpy as np

from stratcore._data.moments import Moments
from stratcore._kernels import fields as at
from stratcore._kernels.tolerances import LONG_SUM, TINY
from stratcore._methods.exact import blocks
from stratcore._methods.exact.problem import Problem
from stratcore._options.arrays import Floats

# Their stretches make a square table, of about 10 ms.
_BLOCKS = 400


def floor(problem: Problem, costings: Floats) -> float:
    """Below the sum of any design's costs under `costings`."""
    points = problem.points
    if problem.most_excluded or not points.can_scan:
        return 0.0
    by_point = np.append(0.0, np.cumsum(_least_cost(points.moments, costings)))
    rows = blocks.cover(points, 0, len(points), _BLOCKS)
    first, last = np.sort(rows, axis=0).T
    # Strata start at the first cut or in a block, and end in a block or at the last cut.
    starts, ends = np.meshgrid(np.append(0, last), np.append(first, len(points)), indexing="ij")
    stretches = points.between(np.stack([starts, np.maximum(starts, ends)], axis=-1).ravel())
    whole = _least_cost(stretches.take(slice(None, None, 2)), costings).reshape(starts.shape)
    excess = np.where(ends > starts, whole - (by_point[ends] - by_point[starts]), 0.0)
    least = excess[0]
    for _ in range(problem.n_strata - 1):
        least = (least[:-1, None] + excess[1:]).min(axis=0)
    return float(by_point[-1] + least[-1]) * (1 - LONG_SUM)


def _least_cost(groups: Moments, costings: Floats) -> Floats:
    """Of each group as a stratum, in the stage that suits it best."""
    size = np.maximum(groups.size, 1.0)
    squares: Floats = np.maximum(groups.squares + groups.residual, 0.0)
    kind, weight = costings[0, at.KIND], float(costings[:, at.WEIGHT].min())
    if kind == at.NEYMAN:
        return weight * np.sqrt(size * squares)
    if kind != at.PRICED:  # N S², which is also below N² S²
        return weight * squares
    price, rate = costings[:, at.PRICE].min(), costings[:, at.RATE].max()
    fraction = np.sqrt(weight * squares / (rate * price * size))
    fraction = fraction.clip(max(costings[0, at.LEAST_SHARE], TINY**0.5), 1.0)
    cost: Floats = weight * squares * (1 / (rate * fraction) - 1) + price * fraction * size
    return cost
