"""The shape of a frame in a few dozen counts, which is all that a picture of a design needs."""

from typing import NamedTuple

import numpy as np

from stratcore._data.points import Points
from stratcore._options.arrays import Floats

# Enough to show a shape, and few enough to store for every domain.
_BARS = 40
# A frame whose largest value is this many times its median is drawn on a log axis.
_SKEW = 20
# With negative values, a log axis may leave out no more than this share of the units.
_MOST_BELOW = 0.05


class Histogram(NamedTuple):
    """`counts[i]` units lie in (edges[i], edges[i + 1]], the first bar including its lower edge.

    On a log axis, `below` units at or below zero are not in any bar.
    """

    edges: Floats
    counts: Floats
    log: bool
    below: float


def axis_edges(least: float, median: float, greatest: float) -> tuple[Floats, bool]:
    """The bars' edges, and whether they are even on a log axis."""
    if least > 0 and greatest > _SKEW * median:
        edges = np.exp(np.linspace(np.log(least), np.log(greatest), _BARS + 1))
        edges[[0, -1]] = least, greatest
        return edges, True
    margin = 0.0 if greatest > least else max(abs(least), 1.0) / 2
    return np.linspace(least - margin, greatest + margin, _BARS + 1), False


def of_points(points: Points) -> Histogram | None:
    if not len(points):
        return None
    first = int(points.cuts_at(np.zeros(1))[0])
    below = float(points.units_before(np.array([first]))[0])
    log = False
    if first < len(points) and (points.low[0] >= 0 or below < points.size * _MOST_BELOW):
        median = points.high[(first + len(points)) // 2]
        edges, log = axis_edges(points.low[first], median, points.high[-1])
    if not log:
        edges, first, below = axis_edges(points.low[0], np.inf, points.high[-1])[0], 0, 0.0
    cuts = np.append(first, points.cuts_at(edges[1:]))
    return Histogram(edges, np.diff(points.units_before(cuts)), log, below)
