"""A modelled study variable: each unit's expected value and residual variance."""

from collections.abc import Sequence

import numpy as np

from stratcore._options.arrays import Floats
from stratcore._options.definitions import Model
from stratcore._options.errors import StratificationError
from stratcore._options.limits import MAX_MAGNITUDE


def slopes(model: Model, axes: int) -> tuple[float, ...]:
    given = model.slope if isinstance(model.slope, tuple) else (model.slope,)
    if len(given) != axes:
        wanted = "one number" if axes == 1 else "a pair, one for x and one for z"
        raise StratificationError(f"model.slope must be {wanted}, but got {model.slope}.")
    return given


def predict(model: Model, axes: Sequence[Floats]) -> tuple[Floats, Floats]:
    logged = model.kind == "loglinear"
    terms = zip(slopes(model, len(axes)), _scale(axes, logged, "x"), strict=True)
    if model.variance_power and (axes[0] < 0).any():
        raise StratificationError(
            f"model.variance_power needs x of 0 or more, but its least value is {axes[0].min():g}. "
            "Use a constant residual variance."
        )
    with np.errstate(over="ignore", invalid="ignore"):
        mean = model.intercept + np.sum([slope * axis for slope, axis in terms], axis=0)
        if logged:
            mean = np.exp(mean + model.residual_variance / 2)
            residual = mean**2 * np.expm1(model.residual_variance)
        else:
            residual = model.residual_variance * axes[0] ** model.variance_power
    if not (np.all(np.abs(mean) <= MAX_MAGNITUDE) and np.all(residual <= MAX_MAGNITUDE**2)):
        raise StratificationError(
            f"model predicts values beyond {MAX_MAGNITUDE:g}. Check its coefficients."
        )
    if 0 < max(np.abs(mean).max(initial=0), residual.max(initial=0) ** 0.5) < 1 / MAX_MAGNITUDE:
        raise StratificationError(
            f"model predicts only values below {1 / MAX_MAGNITUDE:g}. Check its coefficients."
        )
    return mean, residual


def regression(kind: str, axes: Sequence[Floats], y: Floats) -> Model:
    """Least squares on the rows where y is known."""
    known = np.flatnonzero(~np.isnan(y))
    freedom = len(known) - len(axes) - 1
    if freedom < 1:
        raise StratificationError(
            f"y is known for {len(known)} units, and fitting a model needs {len(axes) + 2} or more. "
            "Give the model's coefficients instead."
        )
    # Sorted rows make the sums, and so the design, independent of row order.
    known = known[np.lexsort([column[known] for column in (y, *axes)])]
    logged = kind == "loglinear"
    (response,) = _scale([y[known]], logged, "y")
    terms = np.array(_scale([axis[known] for axis in axes], logged, "x"))
    centre, spread = terms.mean(axis=1), terms.std(axis=1)
    spread[spread == 0] = 1.0
    standard = (terms - centre[:, None]) / spread[:, None]
    deviation = response - response.mean()
    solved = np.linalg.lstsq(standard.T, deviation, rcond=None)[0]
    slope = (solved / spread).tolist()
    return Model(
        kind=kind,
        intercept=float(response.mean() - centre @ slope),
        slope=slope[0] if len(slope) == 1 else tuple(slope),
        residual_variance=float(np.sum((deviation - solved @ standard) ** 2) / freedom),
    )


def _scale(columns: Sequence[Floats], logged: bool, name: str) -> Sequence[Floats]:
    if not logged:
        return columns
    if count := sum(int(np.sum(column <= 0)) for column in columns):
        raise StratificationError(
            f"A loglinear model needs {name} above 0, but {count:,} values are not. Use a linear one."
        )
    return [np.log(column) for column in columns]
