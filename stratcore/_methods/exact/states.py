"""The programme over (stage, node, cost so far), which closes the gap that a price leaves.

A state is one way to reach a node: a cost and a variance that no other way beats in both. Only
states whose priced value can still end within the ceiling are made, so there are few.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratcore._kernels import fields as at
from stratcore._kernels.compiling import inline, int64, kernel
from stratcore._kernels.costs import cost_row
from stratcore._kernels.programme import Layer
from stratcore._kernels.sample_limits import best_sample, least_sample
from stratcore._kernels.stratum_variance import sampling_variance
from stratcore._options.arrays import Flags, Floats, Ints

SPENT, VARIANCE, PARENT = range(3)
# In one stage: 120 MB.
_MOST_STATES = 5_000_000


class States(NamedTuple):
    """Node j has the rows `offsets[j]` to `offsets[j + 1]` of `rows`, by rising cost."""

    offsets: Ints
    rows: Floats

    def node_of(self, state: int) -> int:
        return int(np.searchsorted(self.offsets, state, side="right")) - 1


class Caps(NamedTuple):
    """No state is made beyond these: variance + price × cost, and cost."""

    price: float
    ceiling: float
    cost: float


def state_layers(
    layers: Sequence[Layer],
    start: Floats,
    costings: Floats,
    to_come: Sequence[Floats],
    caps: Caps,
    allowance: float,
) -> tuple[list[States] | None, float]:
    """Each layer's states, or None once the work passes `allowance`; and the work done.

    `to_come` bounds the priced value from each node to the end. On blocks, no stratum may pay for
    its claims there or in `costings`: the node with the least variance would not be the cheapest.
    """
    rows = np.zeros((len(start), 3))
    rows[:, VARIANCE] = start
    states, work = [States(np.arange(len(start) + 1), rows)], 0.0
    for k, costing in enumerate(costings):
        # A stage is built node by node, looking back.
        back = costing.copy()
        back[at.DIRECTION] *= -1
        limits = np.array([*caps, allowance - work])
        offsets, rows, done = _extend(
            layers[k].leave, *states[-1], layers[k + 1].enter, to_come[k + 1], back, limits
        )
        work += done
        if work > allowance:
            return None, work
        states.append(States(offsets, rows))
    return states, work


def path_to(states: Sequence[States], state: int) -> list[int]:
    """The node in each layer on the way to a state of the last."""
    path = []
    for layer in states[::-1]:
        path.append(layer.node_of(state))
        state = int(layer.rows[state, PARENT])
    return path[::-1]


def joinable(before: States, after: States, corners: Floats) -> Flags:
    """The nodes where a way in and a way out together stay within one of the corners."""
    return _joinable(*before, *after, corners)


@inline
def _insert(rows: Floats, first: int, end: int, spent: float, variance: float, parent: int) -> int:
    """Add a state to rows[first:end] unless it is beaten, drop those it beats; the new end."""
    below, above = first, end
    while below < above:
        probe = (below + above) // 2
        if rows[probe, SPENT] <= spent:
            below = probe + 1
        else:
            above = probe
    if below > first and rows[below - 1, VARIANCE] <= variance:
        return end
    slot = below - 1 if below > first and rows[below - 1, SPENT] == spent else below
    while above < end and rows[above, VARIANCE] >= variance:
        above += 1
    shift = slot + 1 - above
    for step in range(end - above if shift else 0):
        moved = end - 1 - step if shift > 0 else above + step
        for column in range(3):
            rows[moved + shift, column] = rows[moved, column]
    rows[slot, SPENT], rows[slot, VARIANCE], rows[slot, PARENT] = spent, variance, parent
    return end + shift


@kernel
def _extend(
    leave: Floats,
    offsets: Ints,
    rows: Floats,
    enter: Floats,
    to_come: Floats,
    costing: Floats,
    limits: Floats,
) -> tuple[Ints, Floats, float]:
    """The next layer's `States` and the work done: each state, with each stratum and n that fit."""
    price, ceiling, most, allowance = limits[0], limits[1], limits[2], limits[3]
    unit, rate = np.rint(costing[at.PRICE] / price), costing[at.RATE]
    sources = leave.shape[1]
    lowest = np.full(sources, np.inf)
    for i in range(sources):
        for state in range(offsets[i], offsets[i + 1]):
            lowest[i] = min(lowest[i], rows[state, VARIANCE] + price * rows[state, SPENT])
    ends = np.zeros(enter.shape[1] + 1, np.int64)
    # Pages that are never written are never committed.
    made, row = np.empty((_MOST_STATES, 3)), np.zeros((at.SCRATCH_ROWS, sources))
    end, work = int64(0), 0.0
    for j in range(enter.shape[1]):
        first, room = end, ceiling - to_come[j]
        cost_row(enter, j, leave, int64(0), sources, costing, row)
        work += sources
        for i in range(sources):
            if lowest[i] == np.inf or not lowest[i] + row[at.COST, i] <= room:
                continue
            size, factor, growth = row[at.SIZE, i], row[at.FACTOR, i], row[at.GROWTH, i]
            least = least_sample(size, costing[at.MIN_SAMPLE], costing[at.LEAST_SHARE])
            top = min(size, np.floor((most - rows[offsets[i], SPENT]) / unit))
            if top < least:
                continue
            ideal = best_sample(factor + growth, costing[at.PRICE] * rate, least, top)
            # The priced value is convex in n, but for a drop at n = N in a block's bound.
            n, step = ideal, -1.0
            while n <= top:
                variance = sampling_variance(size, factor, n, rate, growth if n < size else 0.0)
                fits = lowest[i] + variance + costing[at.PRICE] * n <= room
                for state in range(offsets[i], offsets[i + 1] if fits else 0):
                    spent = rows[state, SPENT] + unit * n
                    total = rows[state, VARIANCE] + variance
                    if spent <= most and total + price * spent <= room:
                        end = _insert(made, first, end, spent, total, state)
                        work += 2
                    if end == _MOST_STATES:
                        return ends, made[:0], np.inf
                work += 1 + (offsets[i + 1] - offsets[i] if fits else 0)
                if step < 0 and (n == least or not fits):
                    n, step = ideal + 1, 1.0
                elif fits or n == size:
                    n += step
                else:
                    n = size
            if work > allowance:
                return ends, made[:0], work
        ends[j + 1] = end
    return ends, made[:end].copy(), work


@kernel
def _joinable(
    offsets: Ints, rows: Floats, other_offsets: Ints, other: Floats, corners: Floats
) -> Flags:
    result = np.zeros(len(offsets) - 1, np.bool_)
    for node in range(len(result)):
        for c in range(len(corners)):
            b = other_offsets[node + 1] - 1
            for a in range(offsets[node], offsets[node + 1]):
                while b >= other_offsets[node] and rows[a, SPENT] + other[b, SPENT] > corners[c, 0]:
                    b -= 1
                if b >= other_offsets[node]:
                    result[node] |= rows[a, VARIANCE] + other[b, VARIANCE] <= corners[c, 1]
    return result
