"""A smooth model of a frame, and of a domain that borrows from its frame."""

import numpy as np

from stratcore._data.models.pairs import Pairs
from stratcore._data.models.prediction import predict
from stratcore._data.models.smoothing import Curve, smoothed
from stratcore._options.arrays import Floats
from stratcore._options.definitions import Model

FEWEST_PAIRS = 5
# A domain's own level of variance counts half at the first number of pairs, and its own shape at the
# second. Below the third it has no curve of its own.
_PAIRS_FOR_LEVEL, _PAIRS_FOR_SHAPE, _PAIRS_FOR_CURVE = 20, 400, 30


def learnt(pairs: Pairs) -> Model:
    return _as_model(smoothed(pairs), pairs)


def borrowing(pairs: Pairs, frame: Model) -> Model:
    """The frame's model, moved towards the domain's own as far as its pairs bear that out."""
    if pairs.total < FEWEST_PAIRS:
        return frame
    own = smoothed(pairs) if pairs.total >= _PAIRS_FOR_CURVE else None
    x = np.array(frame.curve)[:, 0]
    if own is not None:
        x = np.union1d(x, own.x)
    mean, variance = predict(Model(kind="smooth", curve=frame.curve), [x])
    if own is not None:
        own_mean, own_variance = predict(_as_model(own, pairs), [x])
        # James and Stein: the share of the difference in fit that is not noise.
        errors = [_relative_squares(pairs, x, m, own_variance) for m in (mean, own_mean)]
        excess = (errors[0] - errors[1]) / (2 * own.freedom)
        mean = mean + (1 - 1 / max(excess, 1.0)) * (own_mean - mean)
    level = _relative_squares(pairs, x, mean, variance) / pairs.total
    trust = pairs.total / (pairs.total + _PAIRS_FOR_LEVEL)
    # In logarithms where the domain is calmer, so that a far more variable frame does not swamp it.
    variance = variance * (max(level, 1e-6) ** trust if level < 1 else 1 + trust * (level - 1))
    if own is not None:
        trust = pairs.total / (pairs.total + _PAIRS_FOR_SHAPE)
        variance += trust * (own_variance - variance)
    curve = _as_model(Curve(x, mean, variance, 0.0), pairs).curve
    return frame.model_copy(update={"curve": curve})


def _relative_squares(pairs: Pairs, x: Floats, mean: Floats, variance: Floats) -> float:
    """The sum of the squared residuals, each over its variance."""
    slope = np.zeros(len(pairs.x))
    if len(x) > 1:
        piece = np.clip(np.searchsorted(x, pairs.x) - 1, 0, len(x) - 2)
        slope = (np.diff(mean) / np.diff(x))[piece]
    squares = pairs.squares_about(np.interp(pairs.x, x, mean), slope)
    least = max(1e-24 * float(pairs.size @ pairs.y**2) / pairs.total, 1e-300)
    return float(np.sum(squares / np.maximum(np.interp(pairs.x, x, np.sqrt(variance)) ** 2, least)))


def _as_model(curve: Curve, pairs: Pairs) -> Model:
    mean = np.maximum(curve.mean, 0.0) if pairs.y.min() >= 0 else curve.mean
    x, kept = np.unique(_rounded(curve.x), return_index=True)
    std = _rounded(np.sqrt(curve.variance[kept]), digits=5)
    rows = zip(x.tolist(), _rounded(mean[kept]).tolist(), std.tolist(), strict=True)
    return Model(kind="smooth", curve=tuple(rows))


def _rounded(values: Floats, digits: int = 7) -> Floats:
    """So that the order of the sums changes no design. A narrow range keeps more digits."""
    spread = np.ptp(values)
    if spread > 0:
        digits += max(int(np.log10(np.abs(values).max() / spread)), 0)
    return np.array([float(f"{value:.{digits}g}") for value in values.tolist()])
