"""One number for each unit from any columns, on which a model of y is then fitted.

It is an additive model, fitted by backfitting: a straight line in each numeric column, and a mean for
each class that is drawn towards zero by as much as is noise. Where y is always positive, it is on the
log scale, and so are the numeric columns that allow it.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stratcore._data.models.regression import least_squares
from stratcore._data.models.weights import effective
from stratcore._data.rows import Rows
from stratcore._data.sorting import order_by
from stratcore._kernels.tolerances import TINY
from stratcore._options.arrays import Floats, Ints
from stratcore._options.errors import StratificationError

_TURNS = 10  # of backfitting; the score only has to order the units, so it need not converge


@dataclass(frozen=True, eq=False)
class Score:
    """`effects` has each categorical column's by class code. A class that it lacks has none."""

    is_logged: bool
    logged: tuple[str, ...]
    intercept: float
    slopes: Mapping[str, float]
    effects: Mapping[str, "pd.Series[float]"]

    def __call__(self, rows: Rows) -> Floats:
        score = np.full(len(rows), self.intercept)
        for name, slope in self.slopes.items():
            score += slope * _term(rows.axes[name], name in self.logged)
        for name, effect in self.effects.items():
            score += effect.reindex(rows.axes[name], fill_value=0.0).to_numpy()
        return np.exp(score) if self.is_logged else score

    @classmethod
    def fitted(cls, rows: Rows, y: Floats, frame: Rows) -> "Score":
        """`rows` are those of the `frame` that it will score, or of a sample with weights."""
        known = np.flatnonzero(~np.isnan(y))
        if len(known) < len(rows.axes) + 2:
            raise StratificationError(
                f"y is known for {len(known)} units, and a model on these columns needs "
                f"{len(rows.axes) + 2} or more."
            )
        # Sorted rows make the sums, and so the design, independent of row order.
        known = known[order_by([column[known] for column in (y, *rows.axes.values())][::-1])]
        is_logged = bool(y[known].min() > 0)
        lowest = {name: min(x.min(), frame.axes[name].min()) for name, x in rows.numeric.items()}
        logged = tuple(name for name, x in lowest.items() if is_logged and x > 0)
        weight = None if rows.weight is None else effective(rows.weight[known])
        terms = {name: _term(x[known], name in logged) for name, x in rows.numeric.items()}
        classes = {
            n: np.unique(x[known], return_inverse=True)
            for n, x in rows.axes.items()
            if n not in terms
        }
        left = _term(y[known], is_logged)
        intercept, slopes = 0.0, dict.fromkeys(terms, 0.0)
        effects = {name: np.zeros(len(codes)) for name, (codes, _) in classes.items()}
        for _ in range(_TURNS if classes else 1):
            for name, term in terms.items():
                left = left + slopes[name] * term
            left = left + intercept
            intercept, slopes = _line(terms, left, weight)
            left = left - intercept - sum(slopes[name] * term for name, term in terms.items())
            for name, (_, position) in classes.items():
                left = left + effects[name][position]
                effects[name] = _shrunk_means(position, left, weight)
                left = left - effects[name][position]
        tables = {name: pd.Series(effects[name], codes) for name, (codes, _) in classes.items()}
        return cls(is_logged, logged, intercept, slopes, tables)


def _term(values: Floats, is_logged: bool) -> Floats:
    return np.log(np.maximum(values, TINY)) if is_logged else values


def _line(
    terms: Mapping[str, Floats], y: Floats, weight: Floats | None
) -> tuple[float, dict[str, float]]:
    if not terms:
        return float(np.average(y, weights=weight)), {}
    intercept, slopes, _ = least_squares(list(terms.values()), y, weight)
    return intercept, dict(zip(terms, slopes, strict=True))


def _shrunk_means(position: Ints, values: Floats, weight: Floats | None) -> Floats:
    counts = np.ones(len(values)) if weight is None else weight
    size = np.bincount(position, counts)
    means = np.bincount(position, counts * values) / size
    within = np.sum(counts * (values - means[position]) ** 2) / max(size.sum() - len(size), 1)
    between = max(float(size @ means**2 - len(size) * within), 0.0) / size.sum()
    shrunk: Floats = means * between / np.maximum(between + within / size, TINY)
    return shrunk
