"""A smooth model of a frame, and of a domain that borrows from its frame. Each is checked."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stratcore._data.models.agreement import disagreement, overshoot
from stratcore._data.models.class_moments import by_classes
from stratcore._data.models.curve import Curve, with_sign_of
from stratcore._data.models.pairs import Pairs
from stratcore._data.models.prediction import predict
from stratcore._data.models.splines import by_splines
from stratcore._data.models.still import still_stretches
from stratcore._kernels.tolerances import SQUARED_ROUNDING
from stratcore._options.arrays import Floats
from stratcore._options.definitions import Model

FEWEST_PAIRS = 5  # a line, and three degrees of freedom for the variance about it
# A domain's own level of variance counts half at the first number of pairs, and its own shape at the
# second. Below the third it has no curve of its own.
_PAIRS_FOR_LEVEL, _PAIRS_FOR_SHAPE, _PAIRS_FOR_CURVE = 20, 400, 30
# A domain's least variance over its frame's, so that one that never moved has a logarithm.
_CALMEST = 1e-6
_NEAR_ENOUGH = 0.03  # a total that is off by less than this share misleads nobody


class Learnt(NamedTuple):
    """`failure` says how the first choice of model disagreed with its pairs, and what replaced it."""

    model: Model
    failure: str | None = None


def learnt(pairs: Pairs, totals: Pairs | None = None) -> Learnt:
    """Where the survey itself will measure this y, `totals` has the pairs as the frame has them."""
    curve, failure = _checked_curve(pairs)
    return Learnt(
        (curve if totals is None else _calibrated(curve, totals)).as_model(pairs.y), failure
    )


def borrowing(pairs: Pairs, frame: Model) -> Learnt:
    """The frame's model, moved towards the domain's own as far as its pairs bear that out.

    A domain so unlike its frame that the result disagrees with its pairs keeps its own curve.
    """
    if pairs.total < FEWEST_PAIRS:
        return Learnt(frame)
    own, failure = _checked_curve(pairs) if pairs.total >= _PAIRS_FOR_CURVE else (None, None)
    model = _blend(pairs, frame, own).as_model(pairs.y)
    if fault := disagreement(model, pairs):
        model = (own or _checked_curve(pairs)[0]).as_model(pairs.y)
        failure = failure or f"{fault}. The domain does not borrow from its frame"
    return Learnt(frame.model_copy(update={"curve": model.curve}), failure)


def _checked_curve(pairs: Pairs) -> tuple[Curve, str | None]:
    """Splines make the most of few pairs. Moments in classes serve wherever splines cannot."""
    failure = None
    if not _is_partly_still(pairs):
        curve = _with_zeros_apart(pairs, by_splines)
        fault = disagreement(curve.as_model(pairs.y), pairs) or overshoot(curve, pairs)
        if fault is None:
            return curve, None
        failure = f"{fault}. The design uses their own moments in classes instead"
    curve = _with_zeros_apart(pairs, by_classes)
    if fault := disagreement(curve.as_model(pairs.y), pairs):
        failure = f"{fault}. There is no simpler model to use, so treat the CV as rough"
    return curve, failure


def _is_partly_still(pairs: Pairs) -> bool:
    """The splines' log variance cannot be that of zero in one place and not in another."""
    others = pairs.take(pairs.key != 0)
    stretches = still_stretches(others) if others.total else []
    return bool(stretches and stretches[0].movers(others).any())


def _calibrated(curve: Curve, pairs: Pairs) -> Curve:
    """Scaled to the total of a y that has one sign. That changes neither the strata nor the CV."""
    fitted = pairs.size @ with_sign_of(pairs.y, curve.line_at(pairs.x)[0])
    factor = float(pairs.size @ pairs.y / fitted) if fitted else 1.0
    if pairs.y.min() < 0 < pairs.y.max() or abs(factor - 1) <= _NEAR_ENOUGH:
        return curve
    return curve._replace(mean=factor * curve.mean, variance=factor**2 * curve.variance)


def _with_zeros_apart(pairs: Pairs, method: Callable[[Pairs], Curve]) -> Curve:
    """Where x has one sign, zeros have a mean and a variance of their own."""
    if len(pairs.key) > 1 and pairs.key[-1] == 0:
        return _with_zeros_apart(pairs.mirrored(), method).mirrored()
    if len(pairs.key) == 1 or pairs.key[0] != 0:
        return method(pairs)
    zeros, others = pairs.take(slice(1)), pairs.take(slice(1, None))
    curve = method(others)
    # One more, imagined, zero varies as the median unit does, so that no class is thought certain.
    median = others.x[np.searchsorted(np.cumsum(others.size), others.total / 2)]
    variance = (zeros.yy + np.interp(median, curve.x, curve.variance)) / zeros.size
    return Curve.joined([Curve(np.zeros(1), zeros.y, variance, 1.0), curve])


def _blend(pairs: Pairs, frame: Model, own: Curve | None) -> Curve:
    x = np.array(frame.curve)[:, 0]
    if own is not None:
        x = np.union1d(x, own.x)
    mean, variance = predict(Model(kind="smooth", curve=frame.curve), [x])
    if own is not None:
        own_mean, own_variance = predict(own.as_model(pairs.y), [x])
        # James and Stein: the share of the difference in fit that is not noise.
        errors = [_relative_squares(pairs, x, m, own_variance) for m in (mean, own_mean)]
        excess = (errors[0] - errors[1]) / (2 * own.freedom)
        mean = mean + (1 - 1 / max(excess, 1.0)) * (own_mean - mean)
    level = _relative_squares(pairs, x, mean, variance) / pairs.total
    trust = pairs.total / (pairs.total + _PAIRS_FOR_LEVEL)
    # In logarithms where the domain is calmer, so that a far more variable frame does not swamp it.
    variance = variance * (max(level, _CALMEST) ** trust if level < 1 else 1 + trust * (level - 1))
    if own is not None:
        trust = pairs.total / (pairs.total + _PAIRS_FOR_SHAPE)
        variance += trust * (own_variance - variance)
    return Curve(x, mean, variance, 0.0)


def _relative_squares(pairs: Pairs, x: Floats, mean: Floats, variance: Floats) -> float:
    """The sum of the squared residuals, each over its variance."""
    squares = pairs.squares_about(*Curve(x, mean, variance, 0.0).line_at(pairs.x))
    least = max(
        SQUARED_ROUNDING * float(pairs.size @ pairs.y**2) / pairs.total, np.finfo(float).tiny
    )
    variances = np.maximum(np.interp(pairs.x, x, np.sqrt(variance)) ** 2, least)
    with np.errstate(over="ignore"):  # where every y is zero, any other mean is infinitely far off
        return float(np.sum(squares / variances))
