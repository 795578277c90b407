"""How much more error an estimator has in real samples than its linearised variance says.

Linearisation takes the sample's estimate of the auxiliary's total, or of the slope, to be exact. In a
small sample it is not. So samples are simulated, and the estimator's errors are compared with their
linear part in those same samples, which makes a thousand enough.
"""

import numpy as np

from stratcore._data.co_moments import CoMoments
from stratcore._data.estimators import has_total, slopes
from stratcore._data.sorting import order_by
from stratcore._data.units import StudyVariable
from stratcore._options.arrays import Floats, Ints

_SAMPLES = 1000
# A larger sample is drawn at this size and its errors are scaled down, as its mean is about normal.
_MOST_DRAWN = 20
# A larger stratum is thinned to about this many units. It hardly changes the ratio that is wanted.
_MOST_UNITS = 4096


def error_factor(
    estimator: str,
    y: StudyVariable,
    auxiliary: Floats,
    stratum: Ints,
    moments: CoMoments,
    answers: Floats,
) -> float:
    """The real root mean squared error over the linearised one.

    `stratum` counts from 0, and `answers` are the expected respondents of each.
    """
    random = np.random.default_rng(0)
    slope, whole = slopes(estimator, moments), moments.pooled()
    # In each sample, the errors in a stratum's estimated totals of a, e, a e and a², all centred.
    errors = np.zeros((4, len(answers), _SAMPLES))
    for h in np.flatnonzero((answers > 0) & (answers < moments.size)):
        members = np.flatnonzero(stratum == h)
        members = members[:: len(members) // _MOST_UNITS + 1]
        members = members[order_by([auxiliary[members], y.expected[members]])]
        a = auxiliary[members] - whole.x[0]
        e = y.expected[members] - whole.y[0] - slope[h] * a
        count = int(np.clip(np.rint(answers[h]), 1, _MOST_DRAWN))
        drawn = random.integers(len(members), size=(count, _SAMPLES))
        own_a, own_e = a[drawn], e[drawn]
        if y.residual is not None:
            own_e += np.sqrt(y.residual[members])[drawn] * random.standard_normal(drawn.shape)
        sample = np.array([own_a, own_e, own_a * own_e, own_a**2]).mean(axis=1)
        truth = np.array([a, e, a * e, a**2]).mean(axis=1, keepdims=True)
        # Drawn with replacement, and scaled to the variance of the real sample, which is without.
        size = moments.size[h]
        scale = size * np.sqrt(count / answers[h] * (size - answers[h]) / max(size - 1, 1))
        errors[:, h] = scale * (sample - truth)
    linear = errors[1].sum(axis=0)
    if not linear.any():
        return 1.0
    with np.errstate(divide="ignore", invalid="ignore"):
        real = np.nan_to_num(_real_errors(estimator, errors, moments), nan=0.0, posinf=np.inf)
    unit = np.abs(linear).max()
    return float(np.linalg.norm(real / unit) / np.linalg.norm(linear / unit))


def _real_errors(estimator: str, errors: Floats, moments: CoMoments) -> Floats:
    if estimator != "separate_ratio":
        errors, moments = errors.sum(axis=1, keepdims=True), moments.pooled()
    a, e, ae, aa = errors
    size = moments.size[:, None]
    if estimator == "regression":
        real = e - a * (ae - a * e / size) / (moments.xx[:, None] + aa - a**2 / size)
    else:
        total = size * moments.x[:, None]
        real = np.where(has_total(moments)[:, None], e * total / (total + a), e)
    summed: Floats = real.sum(axis=0)
    return summed
