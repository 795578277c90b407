"""Whether a model agrees with the pairs that it was fitted to.

The pairs are cut into a few classes of x, much like strata. In each, the total and the standard
deviation of y are compared with the model's. Only the part of a difference that chance cannot explain
counts, and the model fails only if those parts together would mislead a design.
"""

from typing import NamedTuple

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
_FAR_OFF = 1.5  # a regression's total that is off by this factor fails, whatever chance allows
_TOO_SURE = 1.4  # and so does one whose residuals are this many times what it states
_GIANTS = 3  # a design takes about this many of the largest units whatever their variance
_NEGLIGIBLE = 1e-3  # a standard deviation below this share of the typical one changes no design
_ROUNDING = 1e-12  # and one below this share of the typical y is rounding error


class _Deviations(NamedTuple):
    """Each class's standard deviation: the model's, the pairs', and the pairs' allowing for chance."""

    classes: Ranges
    stated: Floats
    observed: Floats
    true: Floats

    @classmethod
    def of(cls, classes: Ranges, seen: Floats, foreseen: Floats) -> "_Deviations":
        """From each bin's sum of squares: that of its pairs, and that which the model expects."""
        size = classes.size
        stated, observed = (np.sqrt(classes.sums(squares) / size) for squares in (foreseen, seen))
        rounding = _ROUNDING * (classes.pairs.size @ np.abs(classes.pairs.y))
        floor = max(_NEGLIGIBLE * (size @ observed), rounding) / size.sum()
        if floor == 0:  # every y is zero
            return cls(classes, observed, observed, observed)
        true = np.clip(stated, *_plausible(classes, seen, foreseen))
        return cls(classes, np.maximum(stated, floor), observed, np.maximum(true, floor))

    def cvs(self) -> tuple[float, float, float]:
        """In proportion: the CV that Neyman allocation claims, that it delivers, and the best."""
        size = self.classes.size
        claimed = size @ self.stated
        delivered = np.sqrt(claimed) * np.sqrt(size @ (self.true * ratio(self.true, self.stated)))
        return float(claimed), float(delivered), float(size @ self.true)

    def mislead(self) -> bool:
        claimed, delivered, best = self.cvs()
        return max(claimed, delivered) > _WRONG_FACTOR * min(claimed, best)

    def worst(self, what: str) -> str:
        harm = np.abs(self.stated - self.true) * np.maximum(self.true / self.stated, 1)
        return _in_class(self.classes, self.classes.size * harm, what, self.stated, self.observed)


def disagreement(model: Model, pairs: Pairs) -> str | None:
    """What is wrong with a model of one x, in words, if anything is."""
    mean, variance = predict(model, [pairs.x])
    classes = Ranges.of(pairs, _MOST_CLASSES, pairs.size, _PAIRS_A_CLASS)
    if fault := _of_totals(classes, mean, variance):
        return fault
    # A bin's trend in x is taken from its pairs, where they are enough to show one.
    trend = pairs.xy * ratio(pairs.xy, pairs.xx * (pairs.size > 2))
    seen = _between(classes, pairs.y) + pairs.yy
    foreseen = _between(classes, mean) + pairs.size * variance + trend
    deviations = _Deviations.of(classes, seen, foreseen)
    if deviations.mislead():
        return deviations.worst("standard deviation")
    return None if model.kind == "smooth" else _of_regression(pairs, mean, variance)


def overshoot(curve: Curve, pairs: Pairs) -> str | None:
    """A closer look at the residuals alone, since a log variance overshoots beside a steep step."""
    if pairs.total < _PAIRS_A_CLASS:  # the variance is then largely the mean's own error
        return None
    residuals = _residuals(curve, pairs)
    return residuals.worst("residual standard deviation") if residuals.mislead() else None


def _of_regression(pairs: Pairs, mean: Floats, variance: Floats) -> str | None:
    """Its weights can all but ignore the large units, whose errors would then pass for chance.

    So its total, which is not scaled to that of y as a smooth model's is, gets a stricter look.
    """
    if pairs.total < _PAIRS_A_CLASS:
        return None
    error = abs(pairs.size @ (mean - pairs.y))
    noise = min(pairs.size @ variance, pairs.squares_about(mean, np.zeros(len(mean))).sum())
    theirs, its = pairs.size @ np.abs(pairs.y), pairs.size @ np.abs(mean)
    is_far_off = error > (1 - 1 / _FAR_OFF) * max(theirs, its)
    if is_far_off or error > max(_WRONG_TOTAL * theirs, _CHANCE * np.sqrt(noise)):
        return _in_total(pairs, mean)
    residuals = _residuals(Curve(pairs.x, mean, variance, 0.0), pairs)
    claimed, _, best = residuals.cvs()
    return residuals.worst("residual standard deviation") if best > _TOO_SURE * claimed else None


def _residuals(curve: Curve, pairs: Pairs) -> _Deviations:
    """Without the giants, since whether they happened to move would decide for their whole class."""
    order = np.argsort(-np.abs(pairs.x), kind="stable")
    pairs = pairs.take((np.cumsum(pairs.size[order]) > _GIANTS)[np.argsort(order)])
    classes = Ranges.of(pairs, 2 * _MOST_CLASSES, pairs.size, _PAIRS_A_CLASS)
    seen = pairs.squares_about(*curve.line_at(pairs.x))
    foreseen = pairs.size * np.interp(pairs.x, curve.x, np.sqrt(curve.variance)) ** 2
    return _Deviations.of(classes, seen, foreseen)


def _of_totals(classes: Ranges, mean: Floats, variance: Floats) -> str | None:
    pairs = classes.pairs
    errors = classes.sums(pairs.size * (mean - pairs.y))
    seen = classes.sums(pairs.yy + pairs.size * (mean - pairs.y) ** 2)
    noise = np.maximum(seen, classes.sums(pairs.size * variance))
    total = pairs.size @ np.abs(pairs.y)
    if abs(errors.sum()) - _CHANCE * np.sqrt(noise.sum()) > _WRONG_TOTAL * total:
        return _in_total(pairs, mean)
    misplaced = np.maximum(np.abs(errors) - _CHANCE * np.sqrt(noise), 0.0)
    if misplaced.sum() > _WRONG_PLACE * total:
        return _in_class(classes, misplaced, "mean", classes.means(mean), classes.means(pairs.y))
    return None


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


def _in_total(pairs: Pairs, mean: Floats) -> str:
    return f"it totals {pairs.size @ mean:,.4g} where they total {pairs.size @ pairs.y:,.4g}"


def _in_class(classes: Ranges, harm: Floats, what: str, stated: Floats, observed: Floats) -> str:
    worst = int(np.argmax(harm))
    low, high = classes.limits(worst)
    return (
        f"from {low:,.4g} to {high:,.4g} it has a {what} of {stated[worst]:,.3g} where they have "
        f"{observed[worst]:,.3g}"
    )
