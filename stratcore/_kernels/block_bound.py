"""A lower bound on the cost of every stratum that starts in one block of cuts and ends in another.

`fields.py` describes the blocks' tables. Such a stratum holds all of the stretch between the blocks,
and some units of each:

         block i                  stretch                  block j
    [ . . . . k_i units ][ M units, with mean m ][ k_j units . . . . ]
                      `leave`                 `enter`

Let Q be the stretch's sum of squares about m, R its summed residual variance, k = k_i + k_j, and c
the correction N / (N - ddof) at the largest N, where it is least. With N = M + k,

    N² S² = N × (correction × sum of squares + summed residual variance).

First order (`stretch_moments`). More units never lower a sum of squares. So with w = c Q + R,
N² S² ≥ M w. For two single cuts that is exact. Otherwise it loses in proportion to the blocks' width.

Second order (`add_claims`). The stretch's squares about the stratum's own mean μ are at least Q, and
the k_i units add theirs. With e the block's EDGE,

    Σ (y - μ)² = Σ (y - e)² + 2 (e - μ) Σ (y - e) + k_i (e - μ)²
               ≥ (k_i SPREAD - SHORTFALL) - 2 DRIFT max |e - μ| + k_i min (e - μ)².

Where y is x, each unit lies beyond e, and the last term alone is a bound. μ is unknown, but near m: a
block can pull it by SPAN (CENTROID - m) / M, give or take DRIFT / M, which gives the max and the min.
Adding these lines in k_i and k_j to w makes w', which DRIFT and SHORTFALL can put below w. N S² is at
least each of them, so N² S² = (M + k) N S² ≥ M w' + k w: the rows FACTOR and GROWTH. That is linear in
k_i and k_j, and every kind of cost is concave in it. It is for one study variable: a table with further
ones is never PAIRED.

The PRICED cost (`costs.py`) is the least over n of N S² (N / (r n) - 1) + price × n, in two cases.
With n ≤ M it is at least w' (M / (r n) - 1) + k w / (r n) + price × n: `take_some`. With more it is at
least a census of the stretch, and each of the k units either is paid for or leaves a variance of at
least w / (r N): `take_all`, where LEAST_VARIANCE is a bound below w / N.

A block's units are shared between two strata, as k_i and SPAN - k_i. The sum of their bounds is concave
in k_i, so it is least at 0 or at SPAN, and the programme needs only those two nodes for the block.
What is lost goes with the square of the block's width where y is smooth in x, and with the root of
its units where y is noisy.
"""

import math

import numpy as np

from stratcore._kernels import fields as at
from stratcore._kernels.compiling import inline
from stratcore._kernels.double_double import add, scatter
from stratcore._kernels.sample_limits import least_sample
from stratcore._kernels.tolerances import LAST_BIT
from stratcore._options.arrays import Floats

# CLAIM, SPAN, DRIFT, SPREAD and SHORTFALL.
_Block = tuple[float, float, float, float, float]


@inline
def stretch_moments(
    leave: Floats, i: int, enter: Floats, start: int, count: int, costing: Floats, row: Floats
) -> None:
    """The first-order bound, from node `i` of `leave` to `count` nodes of `enter`.

    A stretch too short to hold a stratum's least sample bounds nothing, and its INVERSE is 0.
    """
    sign, ddof, min_size = costing[at.DIRECTION], costing[at.DDOF], costing[at.MIN_SIZE]
    smallest = least_sample(min_size, costing[at.MIN_SAMPLE], 0.0)
    count_i, residual_i, span_i = leave[at.COUNT, i], leave[at.RESIDUAL, i], leave[at.SPAN, i]
    first_i, first_low_i = leave[at.FIRST, i], leave[at.FIRST_LOW, i]
    second_i, second_low_i = leave[at.SECOND, i], leave[at.SECOND_LOW, i]
    for step in range(count):
        t, j = np.uint64(step), np.uint64(start + step)
        signed = enter[at.COUNT, j] - count_i
        first, first_low = add(enter[at.FIRST, j], enter[at.FIRST_LOW, j], -first_i, -first_low_i)
        second, second_low = add(
            enter[at.SECOND, j], enter[at.SECOND_LOW, j], -second_i, -second_low_i
        )
        scale = abs(enter[at.SECOND, j]) + abs(second_i)
        size = sign * signed
        inverse = 1.0 / max(size, 1.0)
        squares = scatter(signed, first, first_low, second, second_low, scale) * inverse
        outer = size + span_i + enter[at.SPAN, j]
        correction = outer / max(outer - ddof, 1.0)
        residual = max(sign * (enter[at.RESIDUAL, j] - residual_i), 0.0)
        row[at.SIZE, t] = max(size, smallest)
        row[at.FACTOR, t] = size * (correction * squares + residual) if size >= smallest else 0.0
        row[at.GROWTH, t] = row[at.CLAIMED, t] = 0.0
        row[at.COST, t] = 0.0 if outer >= min_size else np.inf
        row[at.INVERSE, t] = inverse if size >= smallest else 0.0
        row[at.MEAN, t], row[at.SQUARES, t] = sign * first * inverse, squares
        row[at.CORRECTION, t], row[at.STRETCH_RESIDUAL, t] = correction, residual
    for variable in range(at.BLOCK_ROWS, len(leave)):
        further, further_i = np.uint64(variable), leave[variable, i]
        for step in range(count):
            t, j = np.uint64(step), np.uint64(start + step)
            outer = sign * (enter[at.COUNT, j] - count_i) + span_i + enter[at.SPAN, j]
            first = enter[further, j] - further_i
            explained = first * first * outer / max(outer - ddof, 1.0)
            row[at.FACTOR, t] = max(row[at.FACTOR, t] - explained, 0.0)


@inline
def _block_at(table: Floats, node: int | np.uint64) -> _Block:
    return (
        table[at.CLAIM, node],
        table[at.SPAN, node],
        table[at.DRIFT, node],
        table[at.SPREAD, node],
        table[at.SHORTFALL, node],
    )


@inline
def _least_added(
    block: _Block, offset: float, pulls: tuple[float, float], wander: float, room: float
) -> tuple[float, float]:
    """What a block's claimed units add by their distance from μ, and by their own spread.

    `offset` is e - m. Each block can move μ from m by up to its one of `pulls`, and both by `wander`
    either way. Zero is a bound too. It is used where the line would lose over half of what it can
    gain, or of `room`, which keeps w' above zero. That choice is the same for both of a block's nodes.
    """
    claim, span, drift, spread, shortfall = block
    side = math.copysign(1.0, offset)
    towards = max(side * pulls[0], 0.0) + max(side * pulls[1], 0.0) + wander
    nearest = max(abs(offset) - towards, 0.0)
    drifted = 2 * drift * (abs(offset) + abs(pulls[0]) + abs(pulls[1]) + wander)
    is_used = 2 * (drifted + shortfall) <= min(span * (nearest * nearest + spread), room)
    return (
        claim * nearest * nearest - drifted if is_used else 0.0,
        claim * spread - shortfall if is_used else 0.0,
    )


@inline
def add_claims(leave: Floats, i: int, enter: Floats, start: int, count: int, row: Floats) -> None:
    """Raise the first-order bound in `row` to the second-order one."""
    claim_i, span_i, drift_i, _, _ = block_i = _block_at(leave, i)
    edge_i, centroid_i = leave[at.EDGE, i], leave[at.CENTROID, i]
    for step in range(count):
        t, j = np.uint64(step), np.uint64(start + step)
        claim_j, span_j, drift_j, _, _ = block_j = _block_at(enter, j)
        edge_j, centroid_j = enter[at.EDGE, j], enter[at.CENTROID, j]
        inverse, mean, squares = row[at.INVERSE, t], row[at.MEAN, t], row[at.SQUARES, t]
        correction, residual = row[at.CORRECTION, t], row[at.STRETCH_RESIDUAL, t]
        pulls = span_i * inverse * (centroid_i - mean), span_j * inverse * (centroid_j - mean)
        rounding = LAST_BIT * (abs(edge_i) + abs(edge_j) + abs(mean))
        wander = (drift_i + drift_j) * inverse + rounding
        room = squares + 0.5 * residual  # the correction is at most 2
        far_i, spread_i = _least_added(block_i, edge_i - mean, pulls, wander, room)
        far_j, spread_j = _least_added(block_j, edge_j - mean, pulls, wander, room)
        whole = correction * (squares + (far_i + far_j)) + (residual + (spread_i + spread_j))
        between = correction * squares + residual
        claimed = claim_i + claim_j if inverse > 0 else 0.0
        row[at.FACTOR, t] = row[at.SIZE, t] * max(whole, 0.0) if inverse > 0 else 0.0
        row[at.GROWTH, t], row[at.CLAIMED, t] = claimed * between, claimed
        row[at.LEAST_VARIANCE, t] = between * inverse * max(1 - (span_i + span_j) * inverse, 0.0)
