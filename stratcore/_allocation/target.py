"""What the user asks of a design: a sample size, a budget or a precision."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from stratcore._allocation.constraint import Constraint, integer_costs
from stratcore._data.moments import Moments
from stratcore._kernels.tolerances import FEW_BITS
from stratcore._options.arrays import Floats
from stratcore._options.definitions import PRECISIONS, Options
from stratcore._options.errors import StratificationError

MORE_ROOM = "Raise it, or lower n_strata or min_sample, or raise any max_weight."


class Target(NamedTuple):
    """`variance` is the mean squared error of the estimated total; a CV becomes one.

    With several study variables, `limits` has each one's variance: as asked for or, with a sample
    size or budget, in the proportions that make their CVs equal. `cv` is the first's, where that was
    asked for, and `sizes` are the user's own n_h.
    """

    kind: Literal["sample_size", "budget", "variance"]
    value: float
    limits: tuple[float, ...] = ()
    cv: float | None = None
    sizes: tuple[int, ...] = ()

    def constraint(self, costs: Floats) -> tuple[Constraint, Floats]:
        """The constraint, and the integer unit costs that it counts in."""
        if self.kind == "sample_size":
            return Constraint(budget=self.value), np.ones(len(costs))
        counted, unit = integer_costs(costs)
        if self.kind == "budget":
            return Constraint(budget=float(math.floor(self.value / unit * (1 + FEW_BITS)))), counted
        return Constraint(variance=self.value), counted


class Prices(NamedTuple):
    """For each study variable, the cost of a unit of variance, and of a unit of total left out."""

    variance: Floats
    bias: Floats


class OutOfReach(StratificationError):
    """No allocation meets the target. `nearest` is the closest target that one does."""

    def __init__(self, message: str, nearest: Target, fewer_strata_help: bool = False) -> None:
        super().__init__(message)
        self.nearest, self.fewer_strata_help = nearest, fewer_strata_help

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (str(self), self.nearest, self.fewer_strata_help)


def target_of(options: Options, study: Sequence[Moments]) -> Target | None:
    """The options' target for a population with these moments of each study variable."""
    equal_cvs = tuple(moments.total() ** 2 or 1.0 for moments in study) if len(study) > 1 else ()
    if isinstance(options.sample_size, int):
        return Target("sample_size", float(options.sample_size), equal_cvs)
    if isinstance(options.sample_size, tuple):
        return Target("sample_size", float(sum(options.sample_size)), sizes=options.sample_size)
    if isinstance(options.budget, float):
        return Target("budget", options.budget, equal_cvs)
    if not options.has_precision:
        return None
    (name,) = options.given(PRECISIONS)
    asked = getattr(options, name)
    each = asked if isinstance(asked, tuple) else (asked,) * len(study)
    if len(each) != len(study):
        raise StratificationError(
            f"{name} has {len(each)} values and y has {len(study)}. Give one {name} for each column "
            "of y, or one for all."
        )
    each = tuple(options.cv_margin * own for own in each)
    limits = tuple(map(_variance_limit if name == "cv" else _of_total, each, study))
    cv = each[0] if name == "cv" else None
    return Target("variance", limits[0], limits if len(limits) > 1 else (), cv)


def _of_total(standard_error: float, moments: Moments) -> float:
    return float(standard_error * moments.size.sum()) ** 2


def _variance_limit(cv: float, moments: Moments) -> float:
    total = moments.total()
    # Values that cancel leave rounding error, which is no basis for a CV.
    if cv > 0 and abs(total) <= FEW_BITS * math.sqrt(moments.pooled().variance_factor(0)[0]):
        raise OutOfReach(
            "cv cannot be a target, because the mean is zero. Give sample_size instead, or "
            "standard_error.",
            Target("variance", 0.0),
        )
    return (cv * total) ** 2
