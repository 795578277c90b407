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

# CLAIM, SPAN, DRIFT, SPREAD and SHORTFALL.
_Block = tuple[float, float, float, float, float]


@inline
def _stretch_moments(
    leave: Floats, i: int, enter: Floats, start: int, count: int, costing: Floats, row: Floats
) -> None:
    """Bounds on every stratum from one block of cuts to another, by the stretch between them.

    For single cuts, these are the stratum's own figures.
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
        # N / (N - 1) falls as a stratum grows, so it is taken at the largest N.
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
    """What a block's claimed units add by their distance from the mean, and by their own spread.

    `offset` is from the mean to the block's EDGE. Each block can move the mean by up to its one of
    `pulls`, and by `wander` either way. A bound that would lose more than it gains, or take away more
    than half of `room`, is replaced by zero. That choice does not depend on the claim.
    """
    claim, span, drift, spread, shortfall = block
    side = math.copysign(1.0, offset)
    towards = max(side * pulls[0], 0.0) + max(side * pulls[1], 0.0) + wander
    nearest = max(abs(offset) - towards, 0.0)
    drifted = 2 * drift * (abs(offset) + abs(pulls[0]) + abs(pulls[1]) + wander)
    is_worth_it = 2 * (drifted + shortfall) <= min(span * (nearest * nearest + spread), room)
    return (
        claim * nearest * nearest - drifted if is_worth_it else 0.0,
        claim * spread - shortfall if is_worth_it else 0.0,
    )


@inline
def _add_claims(leave: Floats, i: int, enter: Floats, start: int, count: int, row: Floats) -> None:
    """Tighter bounds, where the blocks' values are known.

    A stratum holds the stretch between two blocks and k units of each. Those units add at least their
    squares about the stratum's mean, which `_least_added` bounds by a line in k. Dropping the product
    of the two increases leaves N² S² linear in each k, and the cost concave. So over a whole design the
    least cost is met with every k at none or all of its block, and the programme needs only those two
    nodes a block. The error is of second order in the block's width where the study variable is smooth
    in x, and goes with the root of the block's units where it is noisy.
    """
    claim_i, span_i, drift_i, _, _ = block_i = _block_at(leave, i)
    edge_i, centroid_i = leave[at.EDGE, i], leave[at.CENTROID, i]
    for step in range(count):
        t, j = np.uint64(step), np.uint64(start + step)
        claim_j, span_j, drift_j, _, _ = block_j = _block_at(enter, j)
        edge_j, centroid_j = enter[at.EDGE, j], enter[at.CENTROID, j]
        inverse, mean, squares = row[at.INVERSE, t], row[at.MEAN, t], row[at.SQUARES, t]
        correction, residual = row[at.CORRECTION, t], row[at.STRETCH_RESIDUAL, t]
        pulls = span_i * inverse * (centroid_i - mean), span_j * inverse * (centroid_j - mean)
        rounding = 1e-15 * (abs(edge_i) + abs(edge_j) + abs(mean))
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
        unsampled = costing[at.PAYS_CLAIMS] * weight / rate
        for t in range(count):
            size = max(row[at.SIZE, t], 1.0)
            factor, growth = weight * row[at.FACTOR, t], weight * row[at.GROWTH, t]
            least = least_sample(size, min_sample, least_share)
            n = best_sample(factor + growth, price * rate, least, size)
            take_some = sampling_variance(size, factor, n, rate, growth) + price * n
            take_all = sampling_variance(size, factor, size, rate) + price * size
            # Each claimed unit is either sampled too, or leaves a variance.
            take_all += row[at.CLAIMED, t] * min(price, unsampled * row[at.LEAST_VARIANCE, t])
            row[at.COST, t] += min(take_some, take_all) if row[at.SIZE, t] > 0 else 0.0


@inline
def _is_plain(table: Floats, costing: Floats) -> bool:
    """Whether this is Neyman's cost on a density: one band, one study variable and no correction."""
    has_one_band = costing[at.BANDS] == 1 and len(table) == 2 + at.BAND_FIRST
    return bool(has_one_band and costing[at.KIND] == at.NEYMAN and costing[at.DDOF] == 0)


@inline
def _plain_costs(
    leave: Floats, i: int, enter: Floats, start: int, count: int, costing: Floats, row: Floats
) -> None:
    """The bits of `_band_moments` and `_add_costs`, in one loop in place of three."""
    counts, firsts, seconds = 1 + at.BAND_COUNT, 1 + at.BAND_FIRST, 1 + at.BAND_SECOND
    count_i, first_i, second_i = leave[counts, i], leave[firsts, i], leave[seconds, i]
    least, weight = leave[at.COUNT, i] + costing[at.MIN_SIZE], costing[at.WEIGHT]
    for step in range(count):
        t, j = np.uint64(step), np.uint64(start + step)
        size, first = enter[counts, j] - count_i, enter[firsts, j] - first_i
        cost = weight * math.sqrt(max(size * (enter[seconds, j] - second_i) - first * first, 0.0))
        row[at.COST, t] = cost if enter[at.COUNT, j] >= least else np.inf


@kernel
def cost_row(
    leave: Floats, i: int, enter: Floats, start: int, count: int, costing: Floats, row: Floats
) -> None:
    """Fill `row` for the strata from node `i` of `leave` to `count` nodes of `enter`.

    `row` starts as zeros. A stratum that is too small costs infinity.
    """
    if _is_plain(leave, costing):
        _plain_costs(leave, i, enter, start, count, costing, row)
        return
    bands = int(costing[at.BANDS])
    if bands == 0:
        _stretch_moments(leave, i, enter, start, count, costing, row)
        has_claims = leave[at.PAIRED, i] > 0
        for t in range(count):
            has_claims |= enter[at.PAIRED, np.uint64(start + t)] > 0
        if has_claims:
            _add_claims(leave, i, enter, start, count, row)
    else:
        least = leave[at.COUNT, i] + costing[at.MIN_SIZE]
        for t in range(count):
            row[at.COST, t] = 0.0 if enter[at.COUNT, np.uint64(start + t)] >= least else np.inf
    for band in range(max(bands, 1)):
        if bands > 0:
            _band_moments(leave, i, enter, start, count, costing, row, band)
        _add_costs(count, costing, row)
