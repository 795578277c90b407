"""The fields of the kernels' arrays: a costing, and tables with a column for each candidate cut."""

import numpy as np

from stratcore._options.arrays import Floats

# What a stratum costs: N S, N S², N² S², or its variance plus the price of its sample.
NEYMAN, PROPORTIONAL, EQUAL, PRICED = range(4)

# A costing says how one stage's strata are costed. BANDS is 0 for a block table. DIRECTION is -1
# when a search runs from the last cut. PAYS_CLAIMS is 1 where a take-all stratum pays for the units
# that it claims of a block.
KIND, WEIGHT, PRICE, RATE, MIN_SAMPLE, LEAST_SHARE, MIN_SIZE, DDOF, BANDS = range(9)
DIRECTION, PAYS_CLAIMS = 9, 10

# A block table. The first six rows are running sums at the block's end nearest the stratum, and SPAN
# is the units in the block. A PAIRED block has two nodes, in which the stratum takes a CLAIM of none
# or all of them. CENTROID is their mean. Any k units from that end total k EDGE or lie further off,
# give or take DRIFT; and about EDGE they vary by k SPREAD, less at most SHORTFALL. Any rows past
# BLOCK_ROWS are the FIRST sums of further study variables, whose squares are part of SECOND.
COUNT, FIRST, FIRST_LOW, SECOND, SECOND_LOW, RESIDUAL = range(6)
SPAN, PAIRED, CLAIM, EDGE, CENTROID, DRIFT, SPREAD, SHORTFALL = range(6, 14)
RUNNING_ROWS, BLOCK_ROWS = 6, 14

# A band table: COUNT over all bands, then for each band these running sums, with one BAND_FIRST
# row for each study variable.
BAND_COUNT, BAND_RESIDUAL, BAND_SECOND, BAND_FIRST = range(4)

# Scratch rows describing the strata from one cut to many: N, N² S², what the claimed units add
# to N² S² by their number alone, the cost, the claimed units, and the least that S² can be.
SIZE, FACTOR, GROWTH, COST, CLAIMED, LEAST_VARIANCE = range(6)
# Further ones describe the stretch between two blocks: 1 / N, the mean, the centred sum of squares,
# its factor N / (N - ddof), and the residual variances.
INVERSE, MEAN, SQUARES, CORRECTION, STRETCH_RESIDUAL = range(6, 11)
SCRATCH_ROWS = 11


def known_kind(kind: int) -> int:
    """Checked outside the kernels, since one that can raise is a fifth slower."""
    if kind not in (NEYMAN, PROPORTIONAL, EQUAL, PRICED):
        raise ValueError(f"unknown kind of cost: {kind}")
    return kind


def make_costing(
    kind: int,
    *,
    weight: float = 1.0,
    price: float = 0.0,
    rate: float = 1.0,
    min_sample: int = 1,
    least_share: float = 0.0,
    min_size: float = 1.0,
    ddof: int = 0,
    bands: int = 0,
) -> Floats:
    own = known_kind(kind), weight, price, rate, min_sample, least_share, min_size, ddof, bands
    direction = pays_claims = 1
    fields = *own, direction, pays_claims
    return np.array(fields, dtype=float)


def band_table(count: Floats, first: Floats, second: Floats, residual: Floats, ddof: int) -> Floats:
    """Running sums from sums over the gaps between cuts.

    The arguments are (bands, gaps), and `first` is (bands, variables, gaps). The sums run outward
    from the median, so that neither tail's magnitude reaches the other's strata.
    """
    if ddof == 0:
        second = second + residual
    per_band = np.concatenate([np.stack([count, residual, second], axis=1), first], axis=1)
    gaps = np.vstack([count.sum(axis=0), per_band.reshape(-1, count.shape[1])])
    below = np.cumsum(gaps[COUNT])
    middle = int(np.searchsorted(below, below[-1] / 2))
    table = np.zeros((len(gaps), gaps.shape[1] + 1))
    table[:, middle + 1 :] = np.cumsum(gaps[:, middle:], axis=1)
    table[:, :middle] = -np.cumsum(gaps[:, :middle][:, ::-1], axis=1)[:, ::-1]
    return table
