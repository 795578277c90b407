"""The mean and variance of y given x, with no assumed form.

Both are penalised linear splines (Eilers and Marx 1996). The mean is drawn towards a straight line,
as far as generalised cross-validation allows. The logarithm of the variance is drawn towards a power
of x, and is fitted to leave-one-out residuals, so that it includes the mean's own error.
"""

import numpy as np

from stratcore._data.models.curve import Curve
from stratcore._data.models.pairs import Pairs
from stratcore._data.models.ruler import SAME_PLACE, evenly_spaced, position
from stratcore._options.arrays import Floats

_MOST_KNOTS = 24  # a few for each stratum of a usual design
_ROUNDS = 3  # of mean and variance in turn; the weights hardly change after that
# Standard deviations of the priors on the log variance's bending and rise, over the range of x.
_BEND, _RISE = 6.0, 15.0
# Penalties to try, from one that follows every knot to one that leaves a straight line.
_STIFFNESSES = 10.0 ** np.arange(-8, 6.5, 0.5)
# Above 1, cross-validation charges more for a degree of freedom, which heavy tails call for.
_CAUTION = 2.0
_MOST_LEVERAGE = 0.7  # so that a lone giant's left-out residual stays finite
_EXACT = 1e-22  # a residual variance below this share of that of y is rounding error
_RIDGE = 1e-13  # keeps the normal equations positive definite where a knot has hardly any pairs
_NO_ROOM = 1e-9  # stands for the residual degrees of freedom where there are none
# Newton's method on the log variance: its most steps, the longest, and one short enough to stop at.
_NEWTON_STEPS, _LONGEST_STEP, _SETTLED = 30, 3.0, 1e-4
# A bin adds at least this fraction of its expected curvature, so that calm bins cannot make it singular.
_CURVATURE_PART = 20
_LEAST_LOG_VARIANCE = -80.0  # its exponential is a weight, which must not overflow
_NORMAL_DISPERSION = 2.0  # the relative variance of squared normal errors


def by_splines(pairs: Pairs) -> Curve:
    centre = pairs.size @ pairs.y / pairs.total
    spread = float(pairs.squares_about(np.full(len(pairs.x), centre), pairs.x * 0).sum())
    if len(pairs.x) == 1 or pairs.total < 4 or spread == 0:
        constant = np.array([spread / max(pairs.total - 1, 1)])
        return Curve(pairs.x[:1], np.array([centre]), constant, 1.0)
    unit = np.sqrt(spread / pairs.total)
    pairs = pairs._replace(y=(pairs.y - centre) / unit, xy=pairs.xy / unit, yy=pairs.yy / unit**2)
    knots = _knots(pairs)
    knot_positions = position(pairs, knots)
    by_value, by_position = _hats(pairs.x, knots), _hats(position(pairs, pairs.x), knot_positions)
    log_variance = np.zeros(len(knots))
    for turn in range(_ROUNDS):
        weight = np.exp(-by_position @ log_variance)
        mean, squares, freedom = _mean(pairs, knots, by_value, weight, straight=turn == 0)
        if squares.sum() <= _EXACT * pairs.total:  # y is a function of x
            return Curve(knots, centre + unit * mean, np.zeros(len(knots)), freedom)
        log_variance = _log_variance(pairs.size, squares, by_position, knot_positions)
    # The model joins deviations by straight lines, which follow a power only over short steps.
    x = np.unique([*knots, *_between(knots)])
    variance = np.exp(np.interp(position(pairs, x), knot_positions, log_variance))
    return Curve(x, centre + unit * np.interp(x, knots, mean), unit**2 * variance, freedom)


def _between(knots: Floats) -> Floats:
    """The geometric middle of each step over which x more than doubles."""
    wide = (knots[:-1] > 0) & (knots[1:] > 2 * knots[:-1])
    return np.sqrt(knots[:-1][wide]) * np.sqrt(knots[1:][wide])


def _knots(pairs: Pairs) -> Floats:
    count = int(np.clip(np.sqrt(pairs.total) / 2, 3, _MOST_KNOTS))
    knots = pairs.x[evenly_spaced(pairs, count)]
    places = position(pairs, knots)
    apart = np.append(np.diff(places) > SAME_PLACE, True) & (places > SAME_PLACE)
    return np.append(knots[0], knots[1:][apart[1:]])


def _hats(x: Floats, knots: Floats) -> Floats:
    """The matrix that interpolates values at the knots to x."""
    return np.array([np.interp(x, knots, unit) for unit in np.eye(len(knots))]).T


def _slopes(knots: Floats) -> Floats:
    """The matrix that gives the slope between each two knots."""
    return np.diff(np.eye(len(knots)), axis=0) / np.diff(knots)[:, None]


def _mean(
    pairs: Pairs, knots: Floats, hats: Floats, weight: Floats, straight: bool
) -> tuple[Floats, Floats, float]:
    """Its values at the knots, each bin's leave-one-out sum of squares, and the degrees of freedom."""
    slopes = _slopes(knots)
    piece = np.clip(np.searchsorted(knots, pairs.x) - 1, 0, len(knots) - 2)
    tilt = slopes[piece]
    normal = (hats.T * weight * pairs.size) @ hats + (tilt.T * weight * pairs.xx) @ tilt
    right = hats.T @ (weight * pairs.size * pairs.y) + tilt.T @ (weight * pairs.xy)
    # In the basis that makes both matrices diagonal, every stiffness costs one division.
    scale = np.sqrt(np.diag(normal))
    root = np.linalg.cholesky(normal / np.outer(scale, scale) + _RIDGE * np.eye(len(knots)))
    whitening = np.linalg.inv(root).T / scale[:, None]
    _, roughness, rotation = np.linalg.svd(np.diff(slopes, axis=0) @ whitening)
    basis = whitening @ rotation.T
    roughness = np.append(roughness**2, [0.0, 0.0])
    signal = basis.T @ right

    def residuals(shrinkage: Floats) -> Floats:
        values = basis @ (shrinkage * signal)
        return pairs.squares_about(hats @ values, tilt @ values)

    typical = np.median(roughness[:-2]) if len(knots) > 2 else 1.0
    choices = 1 / (1 + np.outer(_STIFFNESSES / typical, roughness))
    choices = np.vstack([roughness == 0, choices[::-1]])
    least = weight @ residuals(np.ones(len(knots)))
    squares = least + (1 - choices) ** 2 @ signal**2
    room = np.maximum(1 - _CAUTION * choices.sum(axis=1) / pairs.total, _NO_ROOM)
    shrinkage = choices[0 if straight else np.argmin(squares / room**2)]
    leverage = np.minimum(weight * ((hats @ basis) ** 2 @ shrinkage), _MOST_LEVERAGE)
    left_out = residuals(shrinkage) / (1 - leverage) ** 2
    return basis @ (shrinkage * signal), left_out, float(shrinkage.sum())


def _log_variance(size: Floats, squares: Floats, hats: Floats, positions: Floats) -> Floats:
    """At the knots, by a gamma regression of the squared residuals with a log link."""
    slopes = _slopes(positions)
    widths = np.diff(positions)
    bends = np.diff(slopes, axis=0) / np.sqrt((widths[:-1] + widths[1:]) / 2)[:, None]
    rise = widths @ slopes
    prior = bends.T @ bends / _BEND**2 + np.outer(rise, rise) / _RISE**2
    values = np.full(len(positions), np.log(squares.sum() / size.sum()))
    dispersion = _NORMAL_DISPERSION
    for _ in range(2):
        for _ in range(_NEWTON_STEPS):
            ratio = squares * np.exp(-hats @ values)
            gradient = hats.T @ (ratio - size) / dispersion - prior @ values
            curvature = (
                hats.T * np.maximum(ratio, size / _CURVATURE_PART)
            ) @ hats / dispersion + prior
            step = np.linalg.solve(curvature, gradient)
            values = np.maximum(
                values + step / max(np.abs(step).max() / _LONGEST_STEP, 1.0), _LEAST_LOG_VARIANCE
            )
            if np.abs(step).max() < _SETTLED:
                break
        dispersion = max(float(np.mean((ratio - size) ** 2 / size)), _NORMAL_DISPERSION)
    return values
