"""Whether a model agrees with the pairs that it was fitted to.

The pairs are cut into a few classes of x, much like strata. In each, the total and the standard
deviation of y are compared with the model's. Only the part of a difference that chance cannot explain
counts, and the model fails only if those parts together would mislead a design.
"""

import numpy as np

from stratcore._data.models.curve import Curve
from stratcore._data.models.pairs import Pairs
from stratcore._data.models.prediction import predict
from stratcore._data.models.ruler import Ranges, ratio
from stratcore._options.arrays import Floats
from stratcore._options.definitions import Model

_MOST_CLASSES, _PAIRS_A_CLASS = 8, 30  # as many as a design's strata, each with a usable variance
_CHANCE = 2.5  # standard errors, since there are several classes
# The relative variance of one squared error, which is 2 if errors are normal. A skewed y more often
# lacks its outliers than has too many, so more is allowed where the model has the greater variance.
_DISPERSION_BELOW, _DISPERSION_ABOVE = 4.0, 10.0
# A model's own giants widen what it is allowed, but at most to this relative variance of a class's
# sum of squares. Otherwise one absurd prediction would excuse itself.
_MOST_SCATTER = 1.0
# What misleads: a total that is off by the first share, the second share of it in the wrong classes,
# or a CV that is off by this factor.
_WRONG_TOTAL, _WRONG_PLACE, _WRONG_FACTOR = 0.05, 0.15, 1.2
_NEGLIGIBLE = 1e-3  # a standard deviation below this share of the typical one changes no design
_ROUNDING = 1e-12  # and one below this share of the typical y is rounding error


def disagreement(model: Model, pairs: Pairs) -> str | None:
    """What is wrong with a model of one x, in words, if anything is."""
    mean, variance = predict(model, [pairs.x])
    classes = Ranges.of(pairs, _MOST_CLASSES, pairs.size, _PAIRS_A_CLASS)
    # A bin's trend in x is taken from its pairs, where they are enough to show one.
    trend = pairs.xy * ratio(pairs.xy, pairs.xx * (pairs.size > 2))
    seen = _between(classes, pairs.y) + pairs.yy
    foreseen = _between(classes, mean) + pairs.size * variance + trend
    return _of_totals(classes, mean, variance) or _of_squares(classes, seen, foreseen, "")


def overshoot(curve: Curve, pairs: Pairs) -> str | None:
    """A closer look at the residuals alone, since a log variance overshoots beside a steep step."""
    classes = Ranges.of(pairs, 2 * _MOST_CLASSES, pairs.size, _PAIRS_A_CLASS)
    seen = pairs.squares_about(*curve.line_at(pairs.x))
    foreseen = pairs.size * np.interp(pairs.x, curve.x, np.sqrt(curve.variance)) ** 2
    return _of_squares(classes, seen, foreseen, "residual ")


def _of_totals(classes: Ranges, mean: Floats, variance: Floats) -> str | None:
    pairs = classes.pairs
    errors = classes.sums(pairs.size * (mean - pairs.y))
    seen = classes.sums(pairs.yy + pairs.size * (mean - pairs.y) ** 2)
    noise = np.maximum(seen, classes.sums(pairs.size * variance))
    total = pairs.size @ np.abs(pairs.y)
    if abs(errors.sum()) - _CHANCE * np.sqrt(noise.sum()) > _WRONG_TOTAL * total:
        return f"it totals {pairs.size @ mean:,.4g} where they total {pairs.size @ pairs.y:,.4g}"
    misplaced = np.maximum(np.abs(errors) - _CHANCE * np.sqrt(noise), 0.0)
    if misplaced.sum() > _WRONG_PLACE * total:
        return _in_class(classes, misplaced, "mean", classes.means(mean), classes.means(pairs.y))
    return None


def _of_squares(classes: Ranges, seen: Floats, foreseen: Floats, kind: str) -> str | None:
    size = classes.size
    stated, observed = (np.sqrt(classes.sums(squares) / size) for squares in (foreseen, seen))
    rounding = _ROUNDING * (classes.pairs.size @ np.abs(classes.pairs.y))
    floor = max(_NEGLIGIBLE * (size @ observed), rounding) / size.sum()
    if floor == 0:
        return None
    true = np.maximum(np.clip(stated, *_plausible(classes, seen, foreseen)), floor)
    stated = np.maximum(stated, floor)
    # With n_h in proportion to N_h times the stated S_h, these are in proportion to the CVs.
    claimed, best = size @ stated, size @ true
    delivered = np.sqrt(claimed) * np.sqrt(size @ (true * (true / stated)))
    if max(claimed, delivered) <= _WRONG_FACTOR * min(claimed, best):
        return None
    harm = size * np.abs(stated - true) * np.maximum(true / stated, 1)
    return _in_class(classes, harm, f"{kind}standard deviation", stated, observed)


def _between(classes: Ranges, values: Floats) -> Floats:
    """Each bin's part of its class's sum of squares, for values that are constant in a bin."""
    squares: Floats = classes.pairs.size * (values - classes.for_bins(classes.means(values))) ** 2
    return squares


def _plausible(classes: Ranges, seen: Floats, foreseen: Floats) -> tuple[Floats, Floats]:
    """The least and greatest standard deviation of y in each class that chance allows."""
    size, bins = classes.size, classes.pairs.size
    shares = classes.shares(seen)
    scatter = classes.sums((shares - classes.shares(bins)) ** 2)
    of_model = _DISPERSION_ABOVE * classes.sums(classes.shares(foreseen) ** 2 / bins)
    below = np.maximum(scatter, _DISPERSION_BELOW / size)
    above = np.maximum(scatter, np.minimum(of_model, _MOST_SCATTER))
    # The relative standard error of a root is half that of its square.
    lowest, highest = np.sqrt(classes.sums(seen) / size) * np.exp(
        _CHANCE / 2 * np.array([-np.sqrt(below), np.sqrt(above)])
    )
    # A class in which nothing happened may have been spared a few events like its neighbours'.
    event = np.pad(classes.sums(shares * seen), 1)
    spared = _CHANCE * np.sqrt(np.maximum(event[:-2], event[2:]) / size)
    return lowest, np.where(highest > 0, highest, spared)


def _in_class(classes: Ranges, harm: Floats, what: str, stated: Floats, observed: Floats) -> str:
    worst = int(np.argmax(harm))
    low, high = classes.limits(worst)
    return (
        f"from {low:,.4g} to {high:,.4g} it has a {what} of {stated[worst]:,.3g} where they have "
        f"{observed[worst]:,.3g}"
    )
