"""One row of the objective matrix: the cost of the strata from one cut to many.

The loops have no branches but selects and use unsigned indices, so they compile to vector code.
"""

import math

import numpy as np

from stratcore._arrays import Floats
from stratcore._jit import inline, kernel
from stratcore._search import layout as at
from stratcore._search.double_double import add, scatter


@inline
def best_sample(area: float, price: float, least: float, most: float) -> float:
    """The whole n in [least, most] that minimises area / n + price n."""
    return min(max(np.floor(0.5 + math.sqrt(0.25 + area / price)), least), most)


@inline
def sampling_variance(size: float, area: float, growth: float, n: float, rate: float) -> float:
    """N² S² (1 / (r n) - 1 / N), in a form that is exactly zero for a census."""
    answers = rate * n
    grown = growth if n < size else 0.0
    return (area * ((size - answers) / size) + grown) / answers


@inline
def _block_moments(
    leave: Floats, i: int, enter: Floats, start: int, count: int, rule: Floats, row: Floats
) -> None:
    """Bounds on every stratum that starts in one block of cuts and ends in another.

    Such a stratum holds the stretch between the blocks and k units of each. With ordered values,
    each of those units adds at least d² to the sum of squares, where d is the distance from the
    block's near edge to the furthest the mean can move. Dropping the product of the two increases
    leaves N² S² linear in each k, and the cost concave. So over a whole design the least cost is
    met with every k at none or all of its block, and the programme needs only those two nodes a
    block. The error is of second order in the block's width, and zero for single cuts.
    """
    sign, ddof, min_size = rule[at.DIRECTION], rule[at.DDOF], rule[at.MIN_SIZE]
    smallest = min(rule[at.MIN_SAMPLE], min_size)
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
        area = size * (correction * (squares + added) + residual)
        growth = (claim_i + claim_j) * (correction * squares + residual)
        row[at.SIZE, t] = max(size, smallest)
        row[at.AREA, t] = area if size >= smallest else 0.0
        row[at.GROWTH, t] = growth if size >= smallest else 0.0
        row[at.COST, t] = 0.0 if outer >= min_size else np.inf


@inline
def _band_moments(
    leave: Floats,
    i: int,
    enter: Floats,
    start: int,
    count: int,
    rule: Floats,
    row: Floats,
    band: int,
) -> None:
    rows = (len(leave) - 1) // int(rule[at.BANDS])
    top = 1 + band * rows
    counts, seconds = np.uint64(top + at.BAND_COUNT), np.uint64(top + at.BAND_SECOND)
    firsts, residuals = np.uint64(top + at.BAND_FIRST), np.uint64(top + at.BAND_RESIDUAL)
    count_i, second_i, first_i = leave[counts, i], leave[seconds, i], leave[firsts, i]
    for step in range(count):
        t, j = np.uint64(step), np.uint64(start + step)
        size, first = enter[counts, j] - count_i, enter[firsts, j] - first_i
        row[at.SIZE, t] = size
        row[at.AREA, t] = max(size * (enter[seconds, j] - second_i) - first * first, 0.0)
    for variable in range(top + at.BAND_FIRST + 1, top + rows):
        first_i = leave[variable, i]
        for step in range(count):
            t, j = np.uint64(step), np.uint64(start + step)
            first = enter[np.uint64(variable), j] - first_i
            row[at.AREA, t] = max(row[at.AREA, t] - first * first, 0.0)
    if rule[at.DDOF] > 0:
        residual_i = leave[residuals, i]
        for step in range(count):
            t, j = np.uint64(step), np.uint64(start + step)
            size, residual = row[at.SIZE, t], max(enter[residuals, j] - residual_i, 0.0)
            row[at.AREA, t] = size * (row[at.AREA, t] / max(size - 1.0, 1.0) + residual)


@inline
def _add_costs(count: int, rule: Floats, row: Floats) -> None:
    kind, weight = rule[at.KIND], rule[at.WEIGHT]
    if kind == at.NEYMAN:
        for t in range(count):
            row[at.COST, t] += weight * math.sqrt(row[at.AREA, t] + row[at.GROWTH, t])
    elif kind == at.PROPORTIONAL:
        for t in range(count):
            row[at.COST, t] += weight * row[at.AREA, t] / max(row[at.SIZE, t], 1e-300)
    elif kind == at.EQUAL:
        for t in range(count):
            row[at.COST, t] += weight * (row[at.AREA, t] + row[at.GROWTH, t])
    else:
        price, rate, min_sample = rule[at.PRICE], rule[at.RATE], rule[at.MIN_SAMPLE]
        for t in range(count):
            size, area = max(row[at.SIZE, t], 1.0), weight * row[at.AREA, t]
            growth = weight * row[at.GROWTH, t]
            n = best_sample(area + growth, price * rate, min_sample, size)
            some = sampling_variance(size, area, growth, n, rate) + price * n
            whole = sampling_variance(size, area, growth, size, rate) + price * size
            row[at.COST, t] += min(some, whole) if row[at.SIZE, t] > 0 else 0.0


@kernel
def cost_row(
    leave: Floats, i: int, enter: Floats, start: int, count: int, rule: Floats, row: Floats
) -> None:
    """Fill `row` for the strata from node `i` of `leave` to `count` nodes of `enter`.

    `row` starts as zeros. A stratum that is too small costs infinity.
    """
    bands = int(rule[at.BANDS])
    if bands == 0:
        _block_moments(leave, i, enter, start, count, rule, row)
    else:
        least = leave[at.COUNT, i] + rule[at.MIN_SIZE]
        for t in range(count):
            row[at.COST, t] = 0.0 if enter[at.COUNT, np.uint64(start + t)] >= least else np.inf
    for band in range(max(bands, 1)):
        if bands > 0:
            _band_moments(leave, i, enter, start, count, rule, row, band)
        _add_costs(count, rule, row)
