"""Linear and loglinear models, fitted to the rows where y is known."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from scipy.optimize import minimize_scalar

from stratcore._data.models.prediction import line, logarithms, predict
from stratcore._data.models.weights import effective
from stratcore._data.sorting import sorted_by
from stratcore._kernels.compiling import for_kernel, kernel
from stratcore._kernels.tolerances import SQUARED_ROUNDING
from stratcore._options.arrays import Floats
from stratcore._options.definitions import Model
from stratcore._options.errors import StratificationError

_MOST_POWER = 4.0  # twice that of errors in proportion to x
_MOST_EXPONENT = 100  # of x to that power, so that the variance stays within float64
# The 95% point of χ² with one degree of freedom. Short of it, the variance is taken as constant.
_SIGNIFICANT = 3.84
_FEWEST_FOR_POWER = 10  # with fewer, the χ² approximation fails


def regression(
    kind: Literal["linear", "loglinear"],
    axes: Sequence[Floats],
    y: Floats,
    weight: Floats | None = None,
) -> Model:
    """`weight` is each row's in a sample. The fit is then by pseudo-likelihood."""
    known = np.flatnonzero(~np.isnan(y))
    if len(known) < len(axes) + 2:
        raise StratificationError(
            f"y is known for {len(known)} units, and fitting a model needs {len(axes) + 2} or more. "
            "Give the model's coefficients instead."
        )
    # Sorted rows make the sums, and so the design, independent of row order.
    columns = [column if len(known) == len(y) else column[known] for column in (*axes[::-1], y)]
    if weight is None:
        *terms, response = sorted_by(columns)
    else:
        *terms, response, weight = sorted_by([*columns, weight[known]])
    terms.reverse()
    if kind == "loglinear":
        (response,) = logarithms([response], "y")
        return _straight(logarithms(terms, "x"), response, weight).model_copy(update={"kind": kind})
    constant = _straight(terms, response, weight)
    if len(axes) > 1 or axes[0].min() < 0:
        return constant
    return _with_variance_power(terms[0], response, weight, constant, has_zeros=axes[0].min() == 0)


def on_its_predictions(model: Model, axes: Sequence[Floats]) -> tuple[Model, Floats]:
    """The same model as one of a single x, and that x. With two axes it is the prediction."""
    if len(axes) == 1:
        return model, axes[0]
    intercept = -model.residual_variance / 2 if model.kind == "loglinear" else 0.0
    return model.model_copy(update={"intercept": intercept, "slope": 1.0}), predict(model, axes)[0]


def _straight(terms: Sequence[Floats], y: Floats, weight: Floats | None) -> Model:
    intercept, slopes, variance = least_squares(terms, y, weight)
    slope = slopes[0] if len(slopes) == 1 else tuple(slopes)
    return Model(intercept=intercept, slope=slope, residual_variance=variance)


def least_squares(
    terms: Sequence[Floats], y: Floats, weight: Floats | None = None
) -> tuple[float, list[float], float]:
    """The intercept, the slopes and the residual variance."""
    table = np.array(terms)
    centre, mean = np.average(table, axis=1, weights=weight), np.average(y, weights=weight)
    standard = table - centre[:, None]
    deviation = y - mean
    if weight is not None:
        root = np.sqrt(weight / weight.mean())
        standard *= root
        deviation *= root
    spread = np.sqrt(np.mean(standard**2, axis=1))
    spread[spread == 0] = 1.0
    standard /= spread[:, None]
    if len(terms) == 1:
        solved: Any = standard @ deviation / len(y)
    else:
        solved = np.linalg.lstsq(standard.T, deviation, rcond=None)[0]
    slope = (solved / spread).tolist()
    freedom = len(y) - len(terms) - 1
    variance = float(np.sum((deviation - solved @ standard) ** 2) / freedom)
    return float(mean - centre @ slope), slope, variance


@kernel
def _weighted_line(x: Floats, y: Floats, weight: Floats) -> tuple[float, float, float]:
    """Intercept, slope and the weighted sum of squares."""
    total = mean_x = mean_y = xx = xy = squares = 0.0
    for at in range(len(x)):
        total += weight[at]
        mean_x += weight[at] * x[at]
        mean_y += weight[at] * y[at]
    mean_x, mean_y = mean_x / total, mean_y / total
    for at in range(len(x)):
        xx += weight[at] * (x[at] - mean_x) ** 2
        xy += weight[at] * (x[at] - mean_x) * (y[at] - mean_y)
    slope = xy / xx
    for at in range(len(x)):
        squares += weight[at] * (y[at] - mean_y - slope * (x[at] - mean_x)) ** 2
    return mean_y - slope * mean_x, slope, squares


def _with_variance_power(
    x: Floats, y: Floats, sampled: Floats | None, constant: Model, has_zeros: bool
) -> Model:
    """Normal maximum likelihood on the positive x. Zeros get a variance of their own.

    `sampled` are the rows' weights in a sample.
    """
    positive = x > 0
    is_exact = constant.residual_variance <= SQUARED_ROUNDING * np.mean(y**2)
    if positive.sum() < _FEWEST_FOR_POWER or np.ptp(x[positive]) == 0 or is_exact:
        return constant
    size, value = map(for_kernel, (x, y) if positive.all() else (x[positive], y[positive]))
    logged = np.log(size)
    counts = None if sampled is None else effective(sampled[positive])
    pairs = len(size) if counts is None else counts.sum()
    if pairs < _FEWEST_FOR_POWER:
        return constant
    centre = np.average(logged, weights=counts)
    logged -= centre
    weight = np.empty(len(size))

    def weighted(power: float) -> tuple[float, float, float]:
        """The weights' product is 1."""
        np.exp(np.multiply(logged, -power, out=weight), out=weight)
        return _weighted_line(size, value, weight if counts is None else weight * counts)

    def deviance(power: float) -> float:
        return float(pairs * np.log(max(weighted(power)[2], np.finfo(float).tiny)))

    most = min(_MOST_POWER, _MOST_EXPONENT / max(abs(centre), np.abs(logged).max()))
    power = round(minimize_scalar(deviance, bounds=(0, most), method="bounded").x, 3)
    if deviance(0.0) - deviance(power) < _SIGNIFICANT:
        return constant
    intercept, slope, squares = weighted(power)
    variance = squares / (pairs - 2) * np.exp(-power * centre)
    model = Model(
        intercept=intercept, slope=slope, residual_variance=variance, variance_power=power
    )
    if not has_zeros:
        return model
    errors = y[~positive] - line(model, [x[~positive]])
    at_zero = variance * size[0] ** power
    if len(errors):
        at_zero = np.average(errors**2, weights=None if sampled is None else sampled[~positive])
    return model.model_copy(update={"variance_at_zero": float(at_zero)})
