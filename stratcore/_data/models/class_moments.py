"""The mean and variance of y given x, from their own moments in classes of x.

Every value is an average of the pairs near it, or lies on a line through two such averages. Nothing
is optimised, so nothing can diverge, and a variance of exactly zero does no harm.
"""

import numpy as np

from stratcore._data.models.curve import Curve, with_sign_of
from stratcore._data.models.pairs import Pairs
from stratcore._data.models.ruler import Ranges, evenly_spaced, position, ranks, ratio
from stratcore._data.models.still import Stretch, still_stretches
from stratcore._options.arrays import Floats

_MOST_CLASSES = 15  # a few for each stratum of a usual design
# A class needs this many pairs that move, which give its standard deviation to about a quarter.
_MOVERS_A_CLASS = 20
# This many movers beside a stretch tell their rate. Fewer do, if every pair there moves.
_MOVERS_FOR_RATE, _MOVERS_IF_ALL = 6, 3
# A line between class averages blurs each into the next. This many corrections undo most of that.
_CORRECTIONS = 3
# Another scale than x must lower the deviance by this much. Errors are far from normal, so it is strict.
_CLEARLY_LIKELIER = 20.0
_MOST_ROWS = 20  # besides the classes' centres: enough for straight pieces to follow a logarithm


def by_classes(pairs: Pairs) -> Curve:
    """A still stretch with a clear end keeps its own line, so that the step there stays sharp."""
    stretches = still_stretches(pairs)
    apart = sorted((s for s in stretches if _is_no_chance(pairs, s)), key=lambda s: s.bins.start)
    edges = [0, *(edge for s in apart for edge in (s.bins.start, s.bins.stop)), len(pairs.x)]
    between = [slice(*edges[at : at + 2]) for at in range(0, len(edges), 2)]
    usual = stretches[0] if stretches else None
    parts = [_of_moving(pairs.take(bins), usual) for bins in between if bins.start < bins.stop]
    return Curve.joined([*parts, *(_of_still(pairs, stretch) for stretch in apart)])


def _is_no_chance(pairs: Pairs, stretch: Stretch) -> bool:
    """Whether it would have enough movers for a class, at the rate of as many pairs next to it."""
    below = np.append(0.0, np.cumsum(pairs.size))
    movers = np.append(0.0, np.cumsum(stretch.movers(pairs)))
    start, stop = below[stretch.bins.start], below[stretch.bins.stop]
    edges = np.clip([2 * start - stop, start, stop, 2 * stop - start], 0, below[-1])
    counts = np.diff(np.interp(edges, below, movers))
    rate = ratio(counts, np.diff(edges))
    is_known = counts >= np.where(rate < 1, _MOVERS_FOR_RATE, _MOVERS_IF_ALL)
    return bool(np.any(is_known & ((stop - start) * rate >= _MOVERS_A_CLASS)))


def _of_still(pairs: Pairs, stretch: Stretch) -> Curve:
    """One more, imagined, pair misses the line as a neighbour does, so that none is thought certain."""
    start, stop = stretch.bins.start, stretch.bins.stop
    squares = pairs.squares_about(stretch.at(pairs.x), np.full(len(pairs.x), stretch.slope))
    sides = [(start, start - 1), (stop - 1, stop)]
    ends, nearest = np.array([side for side in sides if 0 <= side[1] < len(pairs.x)]).T
    # Across a gap in x the neighbour may be far larger, and its miss is then scaled down.
    own, other = (np.abs(stretch.at(pairs.x[at])) for at in (ends, nearest))
    scale = np.where(own < other, ratio(own, other), 1.0)
    miss = min(scale**2 * squares[nearest] / np.maximum(stretch.movers(pairs)[nearest], 1))
    x = np.unique(pairs.x[[start, stop - 1]])
    return Curve(x, stretch.at(x), np.full(len(x), miss / pairs.size[stretch.bins].sum()), 1.0)


def _of_moving(pairs: Pairs, usual: Stretch | None) -> Curve:
    """Where most pairs may be on the `usual` line, only the moves away from it are averaged.

    Amounts tend to be straight in x, and shares in its logarithm or its rank.
    """
    line = usual or Stretch(slice(0), 0.0, 0.0)
    movers = usual.movers(pairs) if usual else pairs.size
    # Even a few movers are divided, since two classes are the least that show a trend.
    least = np.clip(movers.sum() / 3, 2, _MOVERS_A_CLASS)
    classes = Ranges.of(pairs, _MOST_CLASSES, movers, least)
    scales = [pairs.x]
    if len(classes.starts) > 1:
        scales += [position(pairs, pairs.x), ranks(pairs)]
    curves = [_joining(classes, scale, line, movers) for scale in scales]
    deviances = [_deviance(curve, pairs) for curve in curves]
    deviances[0] -= _CLEARLY_LIKELIER
    return curves[int(np.argmin(deviances))]


def _joining(classes: Ranges, scale: Floats, line: Stretch, movers: Floats) -> Curve:
    """The classes' moments, joined by lines that are straight on this scale of the bins."""
    pairs, centres = classes.pairs, classes.means(scale)
    at_rows = np.union1d(centres, scale[evenly_spaced(pairs, _MOST_ROWS)])
    x, distinct = np.unique(np.interp(at_rows, scale, pairs.x), return_index=True)
    at_rows = at_rows[distinct]

    shift, mean = np.zeros(len(centres)), line.at(x)
    for _ in range(1 + _CORRECTIONS):
        shift += classes.means(pairs.y - np.interp(pairs.x, x, mean))
        mean = with_sign_of(pairs.y, line.at(x) + _through(centres, shift, at_rows))

    squares = pairs.squares_about(*Curve(x, mean, mean, 0.0).line_at(pairs.x))
    count = np.maximum(classes.sums(movers), 2)  # of which a class's mean takes one
    squares *= classes.for_bins(count / (count - 1))
    std = np.sqrt(classes.sums(squares) / classes.size)
    for _ in range(_CORRECTIONS):
        # Under Neyman allocation, the stated variance is the true one if Σ squares / S = Σ S.
        fitted = np.interp(pairs.x, x, _deviations(centres, std, at_rows))
        true, stated = classes.sums(ratio(squares, fitted)), classes.sums(pairs.size * fitted)
        std *= np.sqrt(ratio(true, stated))
    return Curve(x, mean, _deviations(centres, std, at_rows) ** 2, float(len(centres)))


def _deviance(curve: Curve, pairs: Pairs) -> float:
    """Twice the negative log-likelihood, if errors were normal."""
    variance = np.interp(pairs.x, curve.x, np.sqrt(curve.variance)) ** 2 + np.finfo(float).tiny
    with np.errstate(over="ignore"):
        relative = pairs.squares_about(*curve.line_at(pairs.x)) / variance
    return float(relative.sum() + pairs.size @ np.log(variance))


def _through(centres: Floats, values: Floats, x: Floats) -> Floats:
    """Straight between the centres, and on along the first and last pieces."""
    value, slope = Curve(centres, values, values, 0.0).line_at(x)
    beyond: Floats = value + slope * (x - np.clip(x, centres[0], centres[-1]))
    return beyond


def _deviations(centres: Floats, std: Floats, x: Floats) -> Floats:
    """Beyond the outer centres they may rise, but fall by half at most."""
    return np.maximum(_through(centres, std, x), np.interp(x, centres, std) / 2)
