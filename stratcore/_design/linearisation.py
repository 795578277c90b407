"""How much more error an estimator has in real samples than its linearised variance says.

Linearisation takes the sample's estimate of the auxiliary's total, or of the slope, to be exact. In a
small sample it is not. So samples are simulated, and the estimator's errors are compared with their
linear part in those same samples, which makes a few hundred enough.
"""

import numpy as np

from stratcore._data.co_moments import CoMoments
from stratcore._data.estimators import has_total, slopes
from stratcore._data.sorting import order_by
from stratcore._data.units import StudyVariable
from stratcore._options.arrays import Floats, Ints

# As many samples as have this many units between them, within these limits.
_DRAWS, _FEWEST_SAMPLES, _MOST_SAMPLES = 300_000, 150, 1000
# For a separate ratio, a larger sample is drawn at this size and its errors are scaled down. That would
# hide those of a slope, which is wild just where a sample lacks the few units that spread the auxiliary.
_MOST_DRAWN = 300
# A stratum up to this size is sorted, so that the order of the rows cannot change the figure.
_MOST_SORTED = 4096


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
    truth = _true_means(moments, slope)
    is_drawn = (answers > 0) & (answers < moments.size)
    samples = int(np.clip(_DRAWS / answers[is_drawn].sum(), _FEWEST_SAMPLES, _MOST_SAMPLES))
    # In each sample, the errors in a stratum's estimated totals of a, e, a e and a², all centred.
    errors = np.zeros((4, len(answers), samples))
    for h in np.flatnonzero(is_drawn):
        members = np.flatnonzero(stratum == h)
        if len(members) <= _MOST_SORTED:
            members = members[order_by([auxiliary[members], y.expected[members]])]
        size, count = len(members), max(round(answers[h]), 1)
        scale = float(size)
        if estimator == "separate_ratio" and count > _MOST_DRAWN:
            count = _MOST_DRAWN
            scale *= np.sqrt((size / answers[h] - 1) / (size / count - 1))
        drawn = members[_positions(size, count, samples, random)]
        a = auxiliary[drawn] - whole.x[0]
        e = y.expected[drawn] - whole.y[0] - slope[h] * a
        if y.residual is not None:
            e += np.sqrt(y.residual[drawn]) * random.standard_normal(drawn.shape)
        means = np.array([own.mean(axis=1) for own in (a, e, a * e, a**2)])
        errors[:, h] = scale * (means - truth[:, h, None])
    linear = errors[1].sum(axis=0)
    if not linear.any():
        return 1.0
    with np.errstate(divide="ignore", invalid="ignore"):
        real = np.abs(_real_errors(estimator, errors, moments))
    real[np.isnan(real)] = 0.0  # no error in y, and nothing to scale it by
    unit = np.abs(linear).max()
    return float(np.linalg.norm(real / unit) / np.linalg.norm(linear / unit))


def _true_means(moments: CoMoments, slope: Floats) -> Floats:
    """Those of a, e, a e and a² in each stratum."""
    whole, size = moments.pooled(), np.maximum(moments.size, 1)
    a = moments.x - whole.x[0]
    e = moments.y - whole.y[0] - slope * a
    ae = (moments.xy - slope * moments.xx) / size + a * e
    return np.array([a, e, ae, moments.xx / size + a**2])


def _positions(size: int, count: int, samples: int, random: np.random.Generator) -> Ints:
    """A row for each simple random sample without replacement. A shuffle is cut into as many as fit."""
    if size >= count * samples:
        return random.choice(size, (samples, count), replace=False)
    each = size // count
    shuffles = random.permuted(np.tile(np.arange(size), (-(-samples // each), 1)), axis=1)
    return shuffles[:, : each * count].reshape(-1, count)[:samples]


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
