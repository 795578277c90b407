"""One row of the objective matrix: the cost of the strata from one cut to many.

The loops have no branches but selects and use unsigned indices, so they compile to vector code.
"""

import math

import numpy as np

from stratcore._kernels import fields as at
from stratcore._kernels.block_bound import add_claims, stretch_moments
from stratcore._kernels.compiling import inline, kernel
from stratcore._kernels.sample_limits import best_sample, least_sample
from stratcore._kernels.stratum_variance import sampling_variance
from stratcore._kernels.tolerances import TINY
from stratcore._options.arrays import Floats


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
    """SIZE and FACTOR of the cells in one band of a band table."""
    rows = (len(leave) - 1) // int(costing[at.BANDS])
    top = 1 + band * rows
    counts, seconds = np.uint64(top + at.COUNT), np.uint64(top + at.SECOND)
    firsts, residuals = np.uint64(top + at.FIRST), np.uint64(top + at.RESIDUAL)
    count_i, second_i, first_i = leave[counts, i], leave[seconds, i], leave[firsts, i]
    for step in range(count):
        t, j = np.uint64(step), np.uint64(start + step)
        size, first = enter[counts, j] - count_i, enter[firsts, j] - first_i
        row[at.SIZE, t] = size
        row[at.FACTOR, t] = max(size * (enter[seconds, j] - second_i) - first * first, 0.0)
    for variable in range(top + at.FIRST + 1, top + rows):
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
    """Add to COST what SIZE and FACTOR make of it."""
    kind, weight = costing[at.KIND], costing[at.WEIGHT]
    if kind == at.NEYMAN:
        for t in range(count):
            row[at.COST, t] += weight * math.sqrt(row[at.FACTOR, t] + row[at.GROWTH, t])
    elif kind == at.PROPORTIONAL:
        for t in range(count):
            row[at.COST, t] += weight * row[at.FACTOR, t] / max(row[at.SIZE, t], TINY)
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
    has_one_band = costing[at.BANDS] == 1 and len(table) == 2 + at.FIRST
    return bool(has_one_band and costing[at.KIND] == at.NEYMAN and costing[at.DDOF] == 0)


@inline
def _plain_costs(
    leave: Floats, i: int, enter: Floats, start: int, count: int, costing: Floats, row: Floats
) -> None:
    """The bits of `_band_moments` and `_add_costs`, in one loop in place of three."""
    counts, firsts, seconds = 1 + at.COUNT, 1 + at.FIRST, 1 + at.SECOND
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
        stretch_moments(leave, i, enter, start, count, costing, row)
        has_claims = leave[at.PAIRED, i] > 0
        for t in range(count):
            has_claims |= enter[at.PAIRED, np.uint64(start + t)] > 0
        if has_claims:
            add_claims(leave, i, enter, start, count, row)
    else:
        least = leave[at.COUNT, i] + costing[at.MIN_SIZE]
        for t in range(count):
            row[at.COST, t] = 0.0 if enter[at.COUNT, np.uint64(start + t)] >= least else np.inf
    for band in range(max(bands, 1)):
        if bands > 0:
            _band_moments(leave, i, enter, start, count, costing, row, band)
        _add_costs(count, costing, row)
