"""The layout of the kernels' arrays. Kernels take plain floats, so each field is a named index.

Sums
----
Every search keeps the same four sums of a set of units, in this order:

    COUNT = Σ 1      RESIDUAL = Σ residual variance      SECOND = Σ y²      FIRST = Σ y

Here y is measured from a central value. Sums add, so a stratum's are a difference of two running
sums, or a total over its rows. With several study variables each y is first multiplied by the root
of its price. RESIDUAL and SECOND are then totals over the variables, and each has its own FIRST.

Running sums (`Points.sums`)
----------------------------
A row for each cut, with the sums of the points from the middle one to that cut, negative below it.
SECOND_LOW and FIRST_LOW are the next 16 digits of SECOND and FIRST (see `double_double`). The FIRST
of any further variables come after them.

Band table (`band_table`)
-------------------------
For the programme on a density, or on one axis of a grid. It has a column for each cut. Row 0 is the
running COUNT of all units. Then each band of the other axis in turn has its four running sums, and
any further FIRST. A density on one axis is one band.

Block table (`exact/blocks.py` makes it, and `block_bound.py` reads it)
-----------------------------------------------------------------------
A block is a range of cuts, one of which is to be a boundary. A stratum on either side of it
certainly reaches the block's near end, and may hold some of the units inside:

    ... stratum h ... |<-------- SPAN units -------->| ... stratum h + 1 ...
                  first cut                       last cut
                  `enter`                         `leave`

So there are two tables, `enter` for the stratum that ends in the block and `leave` for the one that
starts there. Each has a column, or node, for each block, with these rows:

    0 to 5     The running sums at that end.
    SPAN       The units in the block: 0 for a single cut, for which the rest are 0 too.
    PAIRED     1 where the block's values are known. It then has two nodes, for the two extremes:
               all its units go to stratum h + 1, or all to stratum h.
    CLAIM      The units that this node gives to this stratum: 0 or SPAN.
    CENTROID   The mean of the block's y.
    EDGE       A value e from which the block's units are measured. Where y is x, it is the y
               nearest the stratum, and the last three rows are 0. Otherwise it is CENTROID.
    SPREAD     The mean of (y - e)² + residual over the block.
    DRIFT      For every k, the k units nearest the stratum have |Σ (y - e)| ≤ DRIFT,
    SHORTFALL  and Σ ((y - e)² + residual) ≥ k SPREAD - SHORTFALL.

The FIRST of any further variables come last.
"""

import numpy as np

from stratcore._options.arrays import Floats

COUNT, RESIDUAL, SECOND, FIRST, SECOND_LOW, FIRST_LOW = range(6)
SPAN, PAIRED, CLAIM, EDGE, CENTROID, DRIFT, SPREAD, SHORTFALL = range(6, 14)
RUNNING_ROWS, BLOCK_ROWS = 6, 14

# The kinds of cost: N S, N S², N² S², or the least of variance + PRICE × n over whole n.
NEYMAN, PROPORTIONAL, EQUAL, PRICED = range(4)

# A costing says what the strata of one stage cost. WEIGHT multiplies the cost or, if that is
# PRICED, the variance. RATE is the response rate. BANDS is 0 for a block table.
KIND, WEIGHT, PRICE, RATE, MIN_SAMPLE, LEAST_SHARE, MIN_SIZE, DDOF, BANDS = range(9)
# DIRECTION is -1 when a search runs from the last cut. PAYS_CLAIMS is 1 where the bound on a
# take-all stratum includes the units that it claims. It is 0 for `exact/states.py`, whose own bound
# leaves them out.
DIRECTION, PAYS_CLAIMS = 9, 10

# The scratch table of `cost_row` has a column for each stratum, with its N, N² S² and cost.
SIZE, FACTOR, COST = range(3)
# Between blocks those are bounds. In the terms of `block_bound.py`, these are k w, k, and the least S²;
GROWTH, CLAIMED, LEAST_VARIANCE = range(3, 6)
# and these are the stretch's 1 / M, m, Q, c and R.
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
