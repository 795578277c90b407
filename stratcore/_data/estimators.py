"""Estimators of a total that use an auxiliary variable a, whose total the frame knows.

To first order, each has the variance of the expansion estimator of a residual y - b a (Särndal,
Swensson and Wretman 1992, chapters 6 and 7). So a design for one is a design for the linearised
variable y - b (a - mean of a), which has that variance and the total of y. Every search takes it in
place of y, and keeps its proof.

The separate ratio has a b for each stratum, and so no such variable. It is searched for as the combined
ratio, and then costed exactly.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from stratcore._data.co_moments import CoMoments
from stratcore._data.units import StudyVariable, Units
from stratcore._kernels.tolerances import FEW_BITS
from stratcore._options.arrays import Flags, Floats, Ints
from stratcore._options.errors import StratificationError

# From the axes and the certainty flags, each unit's stratum, numbered from 1.
Numbering = Callable[[Sequence[Floats], Flags | None], Ints]
# For each study variable, its moments with its auxiliary in each of so many strata.
InStrata = Callable[[Numbering, int], Mapping[str, CoMoments]]


def has_total(moments: CoMoments) -> Flags:
    """Whether the auxiliary's total in each group is other than zero."""
    spread = np.sqrt(moments.xx / np.maximum(moments.size, 1))
    return np.abs(moments.x) > FEW_BITS * spread


def slopes(estimator: str, moments: CoMoments) -> Floats:
    """The b of each group, from the moments of the auxiliary and y there.

    A separate ratio has none in a stratum whose auxiliary totals zero. That stratum is expanded.
    """
    if estimator == "expansion":
        return np.zeros(len(moments.size))
    if estimator != "separate_ratio":
        moments = moments.pooled().take(np.zeros(len(moments.size), dtype=np.int64))
    top, bottom, is_known = moments.y, moments.x, has_total(moments)
    if estimator == "regression":
        top, bottom, is_known = moments.xy, moments.xx, moments.xx > 0
    return np.divide(top, bottom, out=np.zeros(len(top)), where=is_known)


def is_multiple(moments: CoMoments) -> bool:
    """Whether y is the auxiliary, or a multiple of it, in this one group."""
    varies = moments.yy[0] > 0
    return bool(varies and moments.squares_along(slopes("ratio", moments))[0] == 0)


class Estimator(NamedTuple):
    """That of one study variable in one domain. `centre` is the auxiliary's mean."""

    name: str
    slope: float
    centre: float

    @classmethod
    def fitted(cls, name: str, variable: str, whole: CoMoments) -> "Estimator":
        if not (has_total(whole)[0] or (name == "regression" and whole.xx[0] > 0)):
            raise StratificationError(
                f"The auxiliary of {variable} totals zero, so estimator={name!r} has nothing to go "
                'by. Give another auxiliary, or use "expansion".'
            )
        return cls(name, float(slopes(name, whole)[0]), float(whole.x[0]))

    def linearised(self, y: StudyVariable, auxiliary: Floats) -> StudyVariable:
        explained = auxiliary - self.centre
        explained *= self.slope
        return y._replace(expected=np.subtract(y.expected, explained, out=explained))


class WithAuxiliary(NamedTuple):
    """Units, and the auxiliary of each study variable that has one.

    `given` names the variables whose auxiliary is not the default.
    """

    units: Units
    auxiliary: Mapping[str, Floats]
    given: Collection[str] = ()

    def in_strata(self, numbering: Numbering | None, count: int) -> dict[str, CoMoments]:
        """Without a numbering, the units are one stratum."""
        units = self.units
        stratum = np.zeros(len(units), dtype=np.int64)
        if numbering is not None:
            stratum = numbering(units.axes, units.certain) - 1
        return {
            name: CoMoments.of_units(values, units.study[name].expected).merged(stratum, count)
            for name, values in self.auxiliary.items()
        }

    def linearised(self, estimators: Mapping[str, Estimator]) -> Units:
        study = dict(self.units.study)
        for name, estimator in estimators.items():
            study[name] = estimator.linearised(study[name], self.auxiliary[name])
        return replace(self.units, study=study)


@dataclass(frozen=True, eq=False)
class Estimation:
    """How a domain's totals will be estimated. `estimators` leaves out those by expansion.

    `units` are there unless the frame is read in passes. `own_auxiliary` says that an estimator's is
    another column than x, and `given_auxiliary` that one came from the argument `auxiliary`.
    """

    estimators: Mapping[str, Estimator]
    summing: InStrata
    units: WithAuxiliary | None = None
    own_auxiliary: bool = False
    given_auxiliary: bool = False
    _summed: dict[str, Mapping[str, CoMoments]] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, units: WithAuxiliary, names: Mapping[str, str]) -> "Estimation":
        whole = units.in_strata(None, 1) if names else {}
        columns = units.units.columns
        numeric = [n not in columns.classes for n in columns.names] if columns else [True]
        x = units.units.axes[int(np.argmax(numeric))]
        own = any(not np.array_equal(units.auxiliary[name], x) for name in names)
        given = any(name in units.given for name in names)
        return cls(fitted(names, whole), units.in_strata, units, own, given)

    @property
    def separate(self) -> list[str]:
        """The study variables that have a ratio for each stratum."""
        return [name for name, own in self.estimators.items() if own.name == "separate_ratio"]

    def in_strata(self, numbering: Numbering, count: int, key: str) -> Mapping[str, CoMoments]:
        """Strata with the same `key` are summed once, since in passes that reads the frame."""
        if key not in self._summed:
            self._summed[key] = self.summing(numbering, count)
        return self._summed[key]


def fitted(names: Mapping[str, str], whole: Mapping[str, CoMoments]) -> dict[str, Estimator]:
    """From each variable's estimator by name, and its moments with the auxiliary in the domain."""
    return {each: Estimator.fitted(name, each, whole[each]) for each, name in names.items()}
