"""One row of the objective matrix: the cost of the strata from one cut to many.

The loops have no branches but selects and use unsigned indices, so they compile to vector code.
"""

import math

import numpy as np

from stratcore._kernels import fields as at
from stratcore._kernels.compiling import inline, kernel
from stratcore._kernels.double_double import add, scatter
from stratcore._kernels.sample_limits import best_sample, least_sample
from stratcore._kernels.stratum_variance import sampling_variance
from stratcore._options.arrays import Floats


@inline
def variance_bound(size: float, factor: float, growth: float, n: float, rate: float) -> float:
    """The least variance of the strata that a row of `cost_row` stands for, at this sample size."""
    variance: float = sampling_variance(size, factor, n, rate, growth if n < size else 0.0)
    return variance


@inline
def _block_moments(
    leave: Floats, i: int, enter: Floats, start: int, count: int, costing: Floats, row: Floats
) -> None:
    """Bounds on every stratum that starts in one block of cuts and ends in another.

    Such a stratum holds the stretch between the blocks and k units of each. With ordered values,
    each of those units adds at least d² to the sum of squares, where d is the distance from the
    block's near edge to the furthest the mean can move. Dropping the product of the two increases
    leaves N² S² linear in each k, and the cost concave. So over a whole design the least cost is
    met with every k at none or all of its block, and the programme needs only those two nodes a
    block. The error is of second order in the block's width, and zero for single cuts.
    """
    sign, ddof, min_size = costing[at.DIRECTION], costing[at.DDOF], costing[at.MIN_SIZE]
    smallest = least_sample(min_size, costing[at.MIN_SAMPLE], 0.0)
    count_i, residual_i = leave[at.COUNT, i], leave[at.RESIDUAL, i]
    first_i, first_low_i = leave[at.FIRST, i], leave[at.FIRST_LOW, i]
    second_i, second_low_i = leave[at.SECOND, i], leave[at.SECOND_LOW, i]
    claim_i, span_i = leave[at.CLAIM, i], leave[at.SPAN, i]
    edge_i, centroid_i = leave[at.EDGE, i], leave[at.CENTROID, i]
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
        mean = sign * first * inverse
        claim_j, span_j, edge_j = enter[at.CLAIM, j], enter[at.SPAN, j], enter[at.EDGE, j]
        ahead = sign * (edge_j - mean - span_j * inverse * (enter[at.CENTROID, j] - mean))
        behind = sign * (mean - edge_i - span_i * inverse * (mean - centroid_i))
        rounding = 1e-15 * (abs(edge_i) + abs(edge_j) + abs(mean))
        ahead, behind = max(ahead - rounding, 0.0), max(behind - rounding, 0.0)
        added = claim_j * ahead * ahead + claim_i * behind * behind
        # N / (N - 1) falls as a stratum grows, so it is taken at the largest N.
        outer = size + span_i + span_j
        correction = outer / max(outer - ddof, 1.0)
        residual = max(sign * (enter[at.RESIDUAL, j] - residual_i), 0.0)
        factor = size * (correction * (squares + added) + residual)
        growth = (claim_i + claim_j) * (correction * squares + residual)
        row[at.SIZE, t] = max(size, smallest)
        row[at.FACTOR, t] = factor if size >= smallest else 0.0
        row[at.GROWTH, t] = growth if size >= smallest else 0.0
        row[at.COST, t] = 0.0 if outer >= min_size else np.inf
    for variable in range(at.BLOCK_ROWS, len(leave)):
        further, further_i = np.uint64(variable), leave[variable, i]
        for step in range(count):
            t, j = np.uint64(step), np.uint64(start + step)
            outer = sign * (enter[at.COUNT, j] - count_i) + span_i + enter[at.SPAN, j]
            first = enter[further, j] - further_i
            explained = first * first * outer / max(outer - ddof, 1.0)
            row[at.FACTOR, t] = max(row[at.FACTOR, t] - explained, 0.0)


@inline
def _band_moments(
    leave: Floats,
    i: int,
    enter: Floats,
    start: int,
    count: int,
    costing: Floats,
    row: Floats,
    band: int,
) -> None:
    rows = (len(leave) - 1) // int(costing[at.BANDS])
    top = 1 + band * rows
    counts, seconds = np.uint64(top + at.BAND_COUNT), np.uint64(top + at.BAND_SECOND)
    firsts, residuals = np.uint64(top + at.BAND_FIRST), np.uint64(top + at.BAND_RESIDUAL)
    count_i, second_i, first_i = leave[counts, i], leave[seconds, i], leave[firsts, i]
    for step in range(count):
        t, j = np.uint64(step), np.uint64(start + step)
        size, first = enter[counts, j] - count_i, enter[firsts, j] - first_i
        row[at.SIZE, t] = size
        row[at.FACTOR, t] = max(size * (enter[seconds, j] - second_i) - first * first, 0.0)
    for variable in range(top + at.BAND_FIRST + 1, top + rows):
        first_i = leave[variable, i]
        for step in range(count):
            t, j = np.uint64(step), np.uint64(start + step)
            first = enter[np.uint64(variable), j] - first_i
            row[at.FACTOR, t] = max(row[at.FACTOR, t] - first * first, 0.0)
    if costing[at.DDOF] > 0:
        residual_i = leave[residuals, i]
        for step in range(count):
            t, j = np.uint64(step), np.uint64(start + step)
            size, residual = row[at.SIZE, t], max(enter[residuals, j] - residual_i, 0.0)
            row[at.FACTOR, t] = size * (row[at.FACTOR, t] / max(size - 1.0, 1.0) + residual)


@inline
def _add_costs(count: int, costing: Floats, row: Floats) -> None:
    kind, weight = costing[at.KIND], costing[at.WEIGHT]
    if kind == at.NEYMAN:
        for t in range(count):
            row[at.COST, t] += weight * math.sqrt(row[at.FACTOR, t] + row[at.GROWTH, t])
    elif kind == at.PROPORTIONAL:
        for t in range(count):
            row[at.COST, t] += weight * row[at.FACTOR, t] / max(row[at.SIZE, t], 1e-300)
    elif kind == at.EQUAL:
        for t in range(count):
            row[at.COST, t] += weight * (row[at.FACTOR, t] + row[at.GROWTH, t])
    elif kind == at.PRICED:
        price, rate = costing[at.PRICE], costing[at.RATE]
        min_sample, least_share = costing[at.MIN_SAMPLE], costing[at.LEAST_SHARE]
        for t in range(count):
            size = max(row[at.SIZE, t], 1.0)
            factor, growth = weight * row[at.FACTOR, t], weight * row[at.GROWTH, t]
            least = least_sample(size, min_sample, least_share)
            n = best_sample(factor + growth, price * rate, least, size)
            take_some = variance_bound(size, factor, growth, n, rate) + price * n
            take_all = variance_bound(size, factor, growth, size, rate) + price * size
            row[at.COST, t] += min(take_some, take_all) if row[at.SIZE, t] > 0 else 0.0


@kernel
def cost_row(
    leave: Floats, i: int, enter: Floats, start: int, count: int, costing: Floats, row: Floats
) -> None:
    """Fill `row` for the strata from node `i` of `leave` to `count` nodes of `enter`.

    `row` starts as zeros. A stratum that is too small costs infinity.
    """
    bands = int(costing[at.BANDS])
    if bands == 0:
        _block_moments(leave, i, enter, start, count, costing, row)
    else:
        least = leave[at.COUNT, i] + costing[at.MIN_SIZE]
        for t in range(count):
            row[at.COST, t] = 0.0 if enter[at.COUNT, np.uint64(start + t)] >= least else np.inf
    for band in range(max(bands, 1)):
        if bands > 0:
            _band_moments(leave, i, enter, start, count, costing, row, band)
        _add_costs(count, costing, row)
