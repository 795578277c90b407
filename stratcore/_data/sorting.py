"""Ordering and finding rows, several times quicker than with NumPy's lexsort and searchsorted."""

from collections.abc import Sequence

import numpy as np

from stratcore._kernels.compiling import inline, kernel
from stratcore._options.arrays import Floats, Ints

# Below this, NumPy's own is as quick.
_FEW = 1000
# The table of `_within`, which stays in the second-level cache.
_CELLS = 1 << 16
_ALL_BUT_SIGN = (1 << 63) - 1


def order_by(keys: Sequence[Floats]) -> Ints:
    """By the first key, then the next; equal rows keep their order. No key has a NaN."""
    first, *others = keys
    if len(first) < _FEW:
        return np.lexsort(keys[::-1])
    order, values = _sorted(first)
    if not others or np.all(values[1:] != values[:-1]):
        return order
    order = order_by(others)
    return order[_sorted(first[order])[0]]


def sorted_by(keys: Sequence[Floats], *others: Floats) -> list[Floats]:
    """The keys and any other columns, by `order_by`. Those that are in order already are not copied."""
    first = keys[0]
    if np.all(first[1:] > first[:-1]):
        return [*keys, *others]
    order = order_by(keys)
    return [column[order] for column in (*keys, *others)]


def _sorted(values: Floats) -> tuple[Ints, Floats]:
    """The order, and the values in it. Each row's number is sorted in place of its last bits."""
    if _rises(values):
        return np.arange(len(values)), values
    last_bits = (1 << len(values).bit_length()) - 1
    packed = (values + 0.0).view(np.int64)
    if packed.min() < 0:  # the bits of negative numbers run the other way
        packed ^= (packed >> 63) & _ALL_BUT_SIGN
    packed &= ~last_bits
    packed |= np.arange(len(values))
    packed.sort()
    order = np.bitwise_and(packed, last_bits, out=packed)
    values = values[order]
    if _rises(values):
        return order, values
    mended = np.argsort(values, kind="stable")  # which is quick where few are out of place
    return order[mended], values[mended]


def _rises(values: Floats) -> bool:
    return not np.any(values[1:] < values[:-1])


def within(values: Floats, low: Floats, high: Floats) -> Ints:
    """The rows whose values lie in any of these sorted ranges."""
    values = np.require(values, float, ["C"]).view()
    values.flags.writeable = False  # as Arrow's are, so that the kernel is compiled once
    return _within(values, low, high)


@inline
def _rank(value: float) -> int:
    """A whole number that rises with the value, and about evenly with its logarithm."""
    bits = int(np.float64(value + 0.0).view(np.int64))
    return (bits ^ ((bits >> 63) & _ALL_BUT_SIGN)) >> 2


@kernel
def _within(values: Floats, low: Floats, high: Floats) -> Ints:
    """A table of cells rules out most values at one look."""
    origin, shift = _rank(low[0]), 0
    while (_rank(high[-1]) - origin) >> shift >= _CELLS:
        shift += 1
    # For each cell that a range touches, the first such range.
    first = np.full(_CELLS + 1, -1, np.int32)
    for at in range(len(low) - 1, -1, -1):
        for cell in range(
            (_rank(low[at]) - origin) >> shift, ((_rank(high[at]) - origin) >> shift) + 1
        ):
            first[cell] = at
    rows, count = np.empty(len(values), np.int64), 0
    for row in range(len(values)):
        value = values[row]
        at = first[min(np.uint64((_rank(value) - origin) >> shift), np.uint64(_CELLS))]
        if at >= 0:
            if high[at] < value:
                at = min(np.searchsorted(high, value), len(high) - 1)
            rows[count] = row
            count += low[at] <= value <= high[at]
    return rows[:count].copy()


@kernel
def counts_up_to(values: Floats, edges: Floats) -> Ints:
    """How many of the sorted values are at most each of the sorted edges, in one walk along both."""
    counts, count = np.empty(len(edges), np.int64), 0
    for at in range(len(edges)):
        while count < len(values) and values[count] <= edges[at]:
            count += 1
        counts[at] = count
    return counts
