"""Each unit's expected value and residual variance under a model. A new kind is an entry in _KINDS."""

from collections.abc import Sequence

import numpy as np

from stratcore._kernels.stratum_variance import surviving
from stratcore._options.arrays import Floats
from stratcore._options.definitions import Model
from stratcore._options.errors import StratificationError
from stratcore._options.limits import MAX_MAGNITUDE

Prediction = tuple[Floats, Floats]


def predict(model: Model, axes: Sequence[Floats]) -> Prediction:
    """A survival rate for each stratum is left until there are strata."""
    with np.errstate(over="ignore", invalid="ignore"):
        mean, residual = _KINDS[model.kind](model, axes)
        if isinstance(model.survival, float) and model.survival < 1:
            mean, _, residual = surviving(1.0, mean, 0.0, residual, model.survival)
    largest = max(np.abs(mean).max(initial=0), residual.max(initial=0) ** 0.5)
    if not largest <= MAX_MAGNITUDE or np.isnan(residual).any():
        raise StratificationError(
            f"model predicts values beyond {MAX_MAGNITUDE:g}. Check its coefficients."
        )
    if 0 < largest < 1 / MAX_MAGNITUDE:
        raise StratificationError(
            f"model predicts only values below {1 / MAX_MAGNITUDE:g}. Check its coefficients."
        )
    return mean, residual


def slopes(model: Model, axes: int) -> tuple[float, ...]:
    given = model.slope if isinstance(model.slope, tuple) else (model.slope,)
    if len(given) != axes:
        wanted = "one number" if axes == 1 else "a pair, one for x and one for z"
        raise StratificationError(f"model.slope must be {wanted}, but got {model.slope}.")
    return given


def line(model: Model, axes: Sequence[Floats]) -> Floats:
    terms = [slope * axis for slope, axis in zip(slopes(model, len(axes)), axes, strict=True)]
    return model.intercept + sum(terms[1:], terms[0])


def logarithms(columns: Sequence[Floats], name: str) -> list[Floats]:
    if count := sum(int(np.sum(column <= 0)) for column in columns):
        raise StratificationError(
            f"A loglinear model needs {name} above 0, but {count:,} values are not. Use a linear one."
        )
    return [np.log(column) for column in columns]


def _linear(model: Model, axes: Sequence[Floats]) -> Prediction:
    x = axes[0]
    if model.variance_power and (x < 0).any():
        raise StratificationError(
            f"model.variance_power needs x of 0 or more, but its least value is {x.min():g}. "
            "Use a constant residual variance."
        )
    residual = model.residual_variance * x**model.variance_power
    if model.variance_at_zero is not None:
        residual[x == 0] = model.variance_at_zero
    return line(model, axes), residual


def _loglinear(model: Model, axes: Sequence[Floats]) -> Prediction:
    mean = np.exp(line(model, logarithms(axes, "x")) + model.residual_variance / 2)
    return mean, mean**2 * np.expm1(model.residual_variance)


def _random(model: Model, axes: Sequence[Floats]) -> Prediction:
    """With the chance `replacement`, y is the x of a unit drawn from all of these."""
    x, chance = axes[0], model.replacement
    donors = np.sort(x)  # so that row order changes no bit
    distance = donors.mean() - x
    return x + chance * distance, chance * (donors.var() + (1 - chance) * distance**2)


def _smooth(model: Model, axes: Sequence[Floats]) -> Prediction:
    """Straight between the curve's rows, constant below them, and on along the last piece above."""
    at, mean, std = np.array(model.curve).T
    x = line(model, axes)
    expected, deviation = np.interp(x, at, mean), np.interp(x, at, std)
    beyond = np.flatnonzero(x > at[-1])
    if len(at) > 1 and len(beyond):
        steps = (x[beyond] - at[-1]) / (at[-1] - at[-2])
        expected[beyond] += steps * (mean[-1] - mean[-2])
        deviation[beyond] += steps * max(std[-1] - std[-2], 0.0)
        if mean.min() >= 0:
            expected[beyond] = np.maximum(expected[beyond], 0.0)
    return expected, deviation**2


_KINDS = {"linear": _linear, "loglinear": _loglinear, "random": _random, "smooth": _smooth}
