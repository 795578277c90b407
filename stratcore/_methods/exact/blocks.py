"""Blocks of cuts: rows of (first cut, last cut), which are halved until each is a single cut.

`_kernels/fields.py` describes their tables, and `_kernels/block_bound.py` the bound that those give.
"""

import numpy as np

from stratcore._data.points import Points
from stratcore._kernels import fields as at
from stratcore._kernels.compiling import inline, kernel
from stratcore._kernels.programme import Layer
from stratcore._kernels.running_sums import moments_of
from stratcore._kernels.tolerances import LONG_SUM
from stratcore._options.arrays import Floats, Ints

# What is known of the study variable inside a block: that it rises, each of its values, or nothing.
_SORTED, _SCANNED, _UNKNOWN = range(3)


def cover(points: Points, first: int, last: int, count: int) -> Ints:
    """About `count` blocks over the cuts from `first` to `last`, equal in units × width.

    That product is what a block's bound loses, in every stratum alike.
    """
    blocks = np.array([[first, last]])
    return _split(blocks, count, False, points.sums, points.low, points.high, points.has_bins)


def halved(points: Points, blocks: Ints) -> Ints:
    """Each block in two. A single cut stays, and so does a block that is one unread bin."""
    count = 2 * len(blocks)
    return _split(blocks, count, True, points.sums, points.low, points.high, points.has_bins)


def single(cuts: Ints) -> Ints:
    return np.repeat(cuts, 2).reshape(-1, 2)


@kernel
def middles(blocks: Ints, also: Ints) -> Ints:
    """The middle cut of each block and then some others, each as a block."""
    cuts = np.empty((len(blocks) + len(also), 2), np.int64)
    for b in range(len(cuts)):
        cut = (blocks[b, 0] + blocks[b, 1]) // 2 if b < len(blocks) else also[b - len(blocks)]
        cuts[b, 0] = cuts[b, 1] = cut
    return cuts


def nodes(points: Points, blocks: Ints, scan: bool) -> tuple[Layer, Ints]:
    """The programme's nodes for these blocks, and the block that each belongs to."""
    contents = _SCANNED if scan else _UNKNOWN
    if points.ordered:
        contents = _SORTED
    tables, owner = _nodes(
        blocks, points.sums, points.low, points.high, points.centre, contents, *points.columns
    )
    return Layer(tables[0], tables[1]), owner


@inline
def _middle(first: int, last: int, low: Floats, high: Floats) -> int:
    """Halfway between the middle by rank and the middle by value, so heavy tails split too."""
    value = 0.5 * low[first] + 0.5 * high[last - 1]
    below, above = first, last - 1
    while below < above:
        probe = (below + above + 1) // 2
        if high[probe - 1] <= value:
            below = probe
        else:
            above = probe - 1
    return ((first + last) // 2 + below) // 2


@kernel
def _split(
    start: Ints, count: int, every: bool, sums: Floats, low: Floats, high: Floats, binned: bool
) -> Ints:
    """Halve `every` block once, or else the largest in units × width until there are `count`."""
    blocks = np.empty((count, 2), np.int64)
    used = len(start)
    for b in range(used):
        blocks[b, 0], blocks[b, 1] = start[b, 0], start[b, 1]
    for turn in range(len(start) if every else count - used):
        chosen, largest = -1, -1.0
        for b in range(turn, turn + 1) if every else range(0, used):
            first, last = blocks[b, 0], blocks[b, 1]
            if first == last or (binned and last == first + 1 and low[first] < high[first]):
                continue
            size = (sums[last, at.COUNT] - sums[first, at.COUNT]) * (high[last - 1] - low[first])
            if size > largest:
                chosen, largest = b, size
        if chosen < 0:
            continue
        first, last = blocks[chosen, 0], blocks[chosen, 1]
        end = _middle(first, last, low, high)
        begin = end + 1
        if binned and low[end] < high[end]:  # the cuts inside this bin must stay in a block
            end = begin = max(end, first + 1)
        blocks[chosen, 1] = end
        blocks[used, 0], blocks[used, 1] = begin, last
        used += 1
    return blocks[:used]


@inline
def _scan(
    columns: tuple[Floats, ...], first: int, last: int, centroid: float, spread: float
) -> tuple[float, float, float]:
    """The block's DRIFT, and its SHORTFALL from the first point and from the last.

    `total` and `excess` are, over the points so far, Σ (y - e) and Σ ((y - e)² + residual - SPREAD).
    From the last point they are the whole block's less those.
    """
    count, mean, squares, residual = columns
    total = drift = excess = least = most = 0.0
    for point in range(first, last):
        p = np.uint64(point)
        units, offset = count[p] if len(count) else 1.0, mean[p] - centroid
        own = units * (offset * offset - spread)
        own += (squares[p] if len(squares) else 0.0) + (residual[p] if len(residual) else 0.0)
        total, excess = total + units * offset, excess + own
        drift, least, most = max(drift, abs(total)), min(least, excess), max(most, excess)
    return (drift + abs(total)) * (1 + LONG_SUM), -least, most - excess


@kernel
def _nodes(
    blocks: Ints,
    sums: Floats,
    low: Floats,
    high: Floats,
    centre: float,
    contents: int,
    *columns: Floats,
) -> tuple[Floats, Ints]:
    """The tables `enter` and `leave`, and each node's block."""
    count = len(blocks)
    for b in range(len(blocks)):
        count += contents != _UNKNOWN and blocks[b, 0] < blocks[b, 1]
    further = sums.shape[1] - at.RUNNING_ROWS
    tables, owner = np.zeros((2, at.BLOCK_ROWS + further, count)), np.empty(count, np.int64)
    enter, leave = tables[0], tables[1]
    node = -1
    for b in range(len(blocks)):
        first, last = blocks[b, 0], blocks[b, 1]
        node += 1
        owner[node] = b
        for row in range(at.RUNNING_ROWS):
            enter[row, node], leave[row, node] = sums[first, row], sums[last, row]
        for row in range(further):
            enter[at.BLOCK_ROWS + row, node] = sums[first, at.RUNNING_ROWS + row]
            leave[at.BLOCK_ROWS + row, node] = sums[last, at.RUNNING_ROWS + row]
        span = sums[last, at.COUNT] - sums[first, at.COUNT]
        enter[at.SPAN, node] = leave[at.SPAN, node] = span
        if contents == _UNKNOWN or first == last:
            continue
        if contents == _SORTED:  # the nearest value bounds the others
            total = sums[last, at.FIRST] - sums[first, at.FIRST]
            centroid = (total + (sums[last, at.FIRST_LOW] - sums[first, at.FIRST_LOW])) / span
            enter[at.EDGE, node], leave[at.EDGE, node] = (
                low[first] - centre,
                high[last - 1] - centre,
            )
        else:  # the mean does, give or take what a scan finds
            _, mean, squares, residual = moments_of(sums, centre, first, last)
            centroid, spread = mean - centre, max(squares + residual, 0.0) / span
            drift, from_first, from_last = _scan(columns, first, last, mean, spread)
            allowance = LONG_SUM * spread * span
            enter[at.SHORTFALL, node] = from_first + allowance
            leave[at.SHORTFALL, node] = from_last + allowance
            enter[at.EDGE, node] = leave[at.EDGE, node] = centroid
            enter[at.DRIFT, node] = leave[at.DRIFT, node] = drift
            enter[at.SPREAD, node] = leave[at.SPREAD, node] = spread
        enter[at.CENTROID, node] = leave[at.CENTROID, node] = centroid
        enter[at.PAIRED, node] = leave[at.PAIRED, node] = 1.0
        # The block goes whole to the stratum after it, or in a second node to the one before.
        for row in range(len(enter)):
            enter[row, node + 1], leave[row, node + 1] = enter[row, node], leave[row, node]
        leave[at.CLAIM, node] = enter[at.CLAIM, node + 1] = span
        node += 1
        owner[node] = b
    return tables, owner
