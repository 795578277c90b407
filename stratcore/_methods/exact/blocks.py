"""Blocks of cuts: rows of (first cut, last cut), which are halved until each is a single cut."""

import numpy as np

from stratcore._data.points import Points
from stratcore._kernels import fields as at
from stratcore._kernels.compiling import inline, kernel
from stratcore._kernels.programme import Layer
from stratcore._options.arrays import Floats, Ints


def cover(points: Points, first: int, last: int, count: int) -> Ints:
    """About `count` blocks over the cuts from `first` to `last`, equal in units × width.

    That product is what a block's bound loses, in every stratum alike.
    """
    blocks = np.array([[first, last]])
    return _split(blocks, count, False, points.sums, points.low, points.high, _binned(points))


def halved(points: Points, blocks: Ints) -> Ints:
    """Each block in two. A single cut stays, and so does a block that is one unread bin."""
    count = 2 * len(blocks)
    return _split(blocks, count, True, points.sums, points.low, points.high, _binned(points))


def single(cuts: Ints) -> Ints:
    return np.repeat(cuts, 2).reshape(-1, 2)


def nodes(points: Points, blocks: Ints) -> tuple[Layer, Ints]:
    """The programme's nodes for these blocks, and the block that each belongs to."""
    enter, leave, owner = _nodes(
        blocks, points.sums, points.low, points.high, points.centre, points.ordered
    )
    return Layer(enter, leave), owner


def _binned(points: Points) -> bool:
    return points.reader is not None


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
    """Halve `every` block once, or else the largest again and again until there are `count`."""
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


@kernel
def _nodes(
    blocks: Ints, sums: Floats, low: Floats, high: Floats, centre: float, ordered: bool
) -> tuple[Floats, Floats, Ints]:
    count = len(blocks)
    for b in range(len(blocks)):
        count += ordered and blocks[b, 0] < blocks[b, 1]
    further = sums.shape[1] - at.RUNNING_ROWS
    shape = at.BLOCK_ROWS + further, count
    enter, leave = np.zeros(shape), np.zeros(shape)
    owner = np.empty(count, np.int64)
    node = 0
    for b in range(len(blocks)):
        first, last = blocks[b, 0], blocks[b, 1]
        span = sums[last, at.COUNT] - sums[first, at.COUNT]
        paired = ordered and first < last
        for side in range(2 if paired else 1):
            for row in range(at.RUNNING_ROWS):
                enter[row, node], leave[row, node] = sums[first, row], sums[last, row]
            for row in range(further):
                enter[at.BLOCK_ROWS + row, node] = sums[first, at.RUNNING_ROWS + row]
                leave[at.BLOCK_ROWS + row, node] = sums[last, at.RUNNING_ROWS + row]
            enter[at.SPAN, node] = leave[at.SPAN, node] = span
            if paired:
                total = sums[last, at.FIRST] - sums[first, at.FIRST]
                total += sums[last, at.FIRST_LOW] - sums[first, at.FIRST_LOW]
                enter[at.CENTROID, node] = leave[at.CENTROID, node] = total / span
                enter[at.CLAIM, node], leave[at.CLAIM, node] = side * span, (1 - side) * span
                enter[at.EDGE, node] = low[first] - centre
                leave[at.EDGE, node] = high[last - 1] - centre
            owner[node] = b
            node += 1
    return enter, leave, owner
