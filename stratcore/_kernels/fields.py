"""The fields of the kernels' arrays: a costing, and tables with a column for each candidate cut."""

import numpy as np

from stratcore._options.arrays import Floats

# What a stratum costs: N S, N S², N² S², or its variance plus the price of its sample.
NEYMAN, PROPORTIONAL, EQUAL, PRICED = range(4)

# A costing says how one stage's strata are costed. BANDS is 0 for a block table. DIRECTION is -1
# when a search runs from the last cut.
KIND, WEIGHT, PRICE, RATE, MIN_SAMPLE, LEAST_SHARE, MIN_SIZE, DDOF, BANDS, DIRECTION = range(10)

# A block table. The first six rows are running sums at the block's end nearest the stratum. SPAN
# is the units in the block and CLAIM those of them that the stratum takes. EDGE is the block's
# value nearest the stratum and CENTROID its mean. Any rows past BLOCK_ROWS are the FIRST sums of
# further study variables, whose squares are part of SECOND.
COUNT, FIRST, FIRST_LOW, SECOND, SECOND_LOW, RESIDUAL, CLAIM, SPAN, EDGE, CENTROID = range(10)
RUNNING_ROWS, BLOCK_ROWS = 6, 10

# A band table: COUNT over all bands, then for each band these running sums, with one BAND_FIRST
# row for each study variable.
BAND_COUNT, BAND_RESIDUAL, BAND_SECOND, BAND_FIRST = range(4)

# Scratch rows describing the strata from one cut to many: N, N² S², what the claimed units add
# to N² S² by their number alone, and the cost.
SIZE, FACTOR, GROWTH, COST = range(4)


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
    # Checked here, since a kernel that can raise is a fifth slower.
    if kind not in (NEYMAN, PROPORTIONAL, EQUAL, PRICED):
        raise ValueError(f"unknown kind of cost: {kind}")
    fields = kind, weight, price, rate, min_sample, least_share, min_size, ddof, bands, 1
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
