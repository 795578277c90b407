"""Maximum-likelihood fits of the families to data, and their ranking."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stratcore._densities.families import FAMILIES, Density, UnfitError, family_class
from stratcore._options.arrays import Floats
from stratcore._options.definitions import Options
from stratcore._options.errors import StratificationError

_OUT_OF_RANGE = "the values are too large, too small or too far apart for double precision"

_COLUMNS = {
    "family": "str",
    "status": "str",
    "params": "object",
    "log_likelihood": "float64",
    "aic": "float64",
    "ks": "float64",
    "zero_share": "float64",
    "reason": "object",
}


@dataclass(frozen=True)
class Fit:
    """One family's fit. If it is unfit, `reason` says why, and there are no parameters or scores.

    `zero_share` is the share of units set aside as a point mass at zero. The log-likelihood, the
    AIC and the Kolmogorov-Smirnov distance `ks` are those of the other units. It belongs to the
    data, so an unfit family has it too.
    """

    family: str
    params: dict[str, float] | None
    log_likelihood: float
    aic: float
    ks: float
    zero_share: float
    reason: str | None


def candidate_families(options: Options) -> list[str]:
    """The families that the options name, checked; by default all."""
    named = [options.family] if isinstance(options.family, str) else options.family
    return [family_class(name).family for name in named or FAMILIES]


def fit_family(family: str, values: Floats, counts: Floats) -> Fit:
    """Fit one family to sorted, distinct, finite values with positive weights.

    If the least value is 0 and there are others, the zeros are a point mass and the family is
    fitted to the rest. Every family is treated so, which keeps their AICs comparable. Data that the
    family cannot take, or on which its likelihood has no maximum, gives an unfit result.
    """
    cls = family_class(family)
    zero_share = 0.0
    if values.size > 1 and values[0] == 0:
        zero_share = float(counts[0] / counts.sum())
        values, counts = values[1:], counts[1:]

    if values.size < 2:
        which = "positive values" if zero_share else "values"
        return _unfit(family, zero_share, f"a fit needs at least two distinct {which}")
    if values[0] < 0 and not cls.takes_negatives:
        reason = f"it cannot take negative values, and the least is {values[0]:g}"
        return _unfit(family, zero_share, reason)

    with np.errstate(all="ignore"):
        shares = counts / counts.sum()
        try:
            density = cls.fit(values, shares)
        except UnfitError as error:
            return _unfit(family, zero_share, str(error))
        except (ArithmeticError, StratificationError):
            return _unfit(family, zero_share, _OUT_OF_RANGE)
        log_likelihood = float((counts * density.logpdf(values)).sum())
        ks = _ks_distance(density, values, shares)
    params = density.params
    if not all(map(math.isfinite, [log_likelihood, ks, *params.values()])):
        return _unfit(family, zero_share, _OUT_OF_RANGE)
    aic = 2 * len(params) - 2 * log_likelihood
    return Fit(family, params, log_likelihood, aic, ks, zero_share, None)


def rank(fits: Iterable[Fit]) -> list[Fit]:
    """Lowest AIC first and unfit last, with ties in the order of `FAMILIES`."""
    order = list(FAMILIES)
    return sorted(
        fits, key=lambda fit: (math.inf if fit.params is None else fit.aic, order.index(fit.family))
    )


def fits_table(fits: Iterable[Fit]) -> pd.DataFrame:
    """A row for each fit, in the order given."""
    rows = [{**vars(fit), "status": "unfit" if fit.params is None else "ok"} for fit in fits]
    return pd.DataFrame(
        {
            name: pd.Series([row[name] for row in rows], dtype=dtype)
            for name, dtype in _COLUMNS.items()
        }
    )


def _unfit(family: str, zero_share: float, reason: str) -> Fit:
    return Fit(family, None, math.nan, math.nan, math.nan, zero_share, reason)


def _ks_distance(density: Density, values: Floats, shares: Floats) -> float:
    """The largest gap between the fitted and empirical distributions, on either side of a jump."""
    gap = np.cumsum(shares) - density.cdf(values)
    return float(np.maximum(gap, shares - gap).max())
