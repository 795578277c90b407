"""The tile kernel: a rectangle of the objective matrix, folded into every stage as it is made."""

import numpy as np

from stratcore._kernels.compiling import int64, kernel
from stratcore._kernels.costs import cost_row
from stratcore._kernels.fields import COST, SCRATCH_ROWS
from stratcore._options.arrays import Floats, Ints

# Columns handled at a time, so that a row, its inputs and its minima stay in the first-level cache.
_STRIP = 256


@kernel
def fold_tile(
    leave: Floats,
    values: Floats,
    enter: Floats,
    best: Floats,
    costing: Floats,
    weights: Floats,
    diagonal: bool | np.bool_,
) -> None:
    """Lower best[k, j] to values[k, i] + weights[k] c(i, j), over all i, j and stages k.

    On a diagonal tile only i < j counts, and `values` is `best` one stage earlier: a column is
    final by the time it is read. Each sum is computed in one way and a minimum is exact, so the
    result does not depend on how the matrix is tiled. Time O(stages × rows × columns), memory O(1).
    """
    row = np.zeros((SCRATCH_ROWS, _STRIP))
    for strip in range(0, enter.shape[1], _STRIP):
        stop = min(strip + _STRIP, enter.shape[1])
        for i in range(stop - 1 if diagonal else leave.shape[1]):
            start = max(strip, i + 1) if diagonal else strip
            costed = False
            for k in range(len(weights)):
                base, weight = values[k, i], weights[k]
                if base == np.inf:
                    continue
                if not costed:
                    cost_row(leave, i, enter, start, stop - start, costing, row)
                    costed = True
                for t in range(stop - start):
                    j = np.uint64(start + t)
                    # Adding zero keeps this a plain store. A masked one is much slower.
                    best[k, j] = min(best[k, j], base + weight * row[COST, t]) + 0.0


@kernel
def next_stage(leave: Floats, values: Floats, enter: Floats, costing: Floats) -> Floats:
    """`fold_tile` where one tile is a whole stage."""
    best = np.full((1, enter.shape[1]), np.inf)
    fold_tile(leave, values.reshape(1, -1), enter, best, costing, np.ones(1), np.bool_(False))
    least: Floats = best[0]
    return least


@kernel
def best_source(
    leave: Floats, values: Floats, enter: Floats, j: int, costing: Floats, weight: float
) -> int:
    """The lowest i that attains column j's minimum.

    Working out one column again while backtracking is cheaper than carrying an argument beside
    every minimum in the tiles.
    """
    row = np.zeros((SCRATCH_ROWS, 1))
    best, source = np.inf, 0
    for i in range(len(values)):
        if values[i] < best:
            cost_row(leave, i, enter, j, int64(1), costing, row)
            value = values[i] + weight * row[COST, 0]
            if value < best:
                best, source = value, i
    return source


@kernel
def cost_matrix(leave: Floats, sources: Ints, enter: Floats, costing: Floats) -> Floats:
    """c(i, j) itself, for some i and all j."""
    count = enter.shape[1]
    costs, row = np.empty((len(sources), count)), np.zeros((SCRATCH_ROWS, count))
    for at in range(len(sources)):
        cost_row(leave, sources[at], enter, int64(0), count, costing, row)
        costs[at] = row[COST]
    return costs
