"""What an estimator needs or says that depends on the strata, and so comes after the search."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stratcore._data.co_moments import CoMoments
from stratcore._data.estimators import Estimation, has_total, slopes
from stratcore._design.assignment import Assignment
from stratcore._design.linearisation import error_factor
from stratcore._design.printing import percent, written
from stratcore._design.stratification import Stratification
from stratcore._options.arrays import Floats
from stratcore._options.definitions import Options

Row = dict[str, Any]

# A real error this many times the linearised one is well clear of the simulation's own noise.
_FLATTERS = 1.1
_NO_USE = 10.0  # past this factor the figure rests on a few samples, and is not worth quoting
# From so many answers for each ratio or slope, what linearisation leaves out is too small to look for.
# A slope needs the most: on Swiss communes, its error with 600 was still 1.37 times the stated one.
_AMPLE = {"ratio": 300, "regression": 2000, "separate_ratio": 50}
_NO_RESIDUAL = 1e-20  # a variance below this share of y's own, within strata, is rounding error


def in_strata(
    estimation: Estimation, assignment: Assignment, count: int
) -> Mapping[str, CoMoments]:
    """Each study variable's moments with its auxiliary, in each of a design's strata."""
    key = repr((assignment.partition.stored(), assignment.take_all, assignment.certainty, count))
    return estimation.in_strata(assignment.numbers, count, key)


def costed_exactly(strata: Stratification, options: Options) -> Stratification:
    """With the residuals about each stratum's own ratio, for the variables that are so estimated."""
    estimation = strata.estimation
    if estimation is None or not estimation.separate:
        return strata
    uppers = strata.edges.get("upper", [None] * len(strata.forced))
    rows = [{"kind": kind, "upper": u} for kind, u in zip(strata.forced, uppers, strict=True)]
    assignment = Assignment.of(strata.partition, rows, options.threshold(""))
    each, study = in_strata(estimation, assignment, len(rows)), dict(strata.study)
    for name in estimation.separate:
        squares = each[name].squares_along(slopes("separate_ratio", each[name]))
        study[name] = study[name]._replace(mean=each[name].y, squares=squares)
    # Any n_h and proof that the search gave were for the combined ratio.
    origin = strata.origin._replace(gap=None)
    sample = strata.sample if strata.origin.method == "pps" else None
    return replace(strata, study=study, origin=origin, sample=sample, estimation=None)


def described(
    estimation: Estimation, assignment: Assignment, strata: Sequence[Row], variables: Sequence[Row]
) -> tuple[list[Row], list[Row], list[str]]:
    """The rows of `strata` and `variables` with what an estimate needs, and any warnings.

    The search saw the linearised variable, so each stratum is given the mean of y itself.
    """
    each = in_strata(estimation, assignment, len(strata))
    strata, first = list(strata), variables[0]["variable"]
    if first in estimation.estimators:
        means, totals = each[first].y.tolist(), (each[first].size * each[first].x).tolist()
        strata = [
            row | {"mean": mean if row["size"] else None, "auxiliary_total": total}
            for row, mean, total in zip(strata, means, totals, strict=True)
        ]
    rows = []
    for row in variables:
        own, total = estimation.estimators.get(row["variable"]), None
        if own is not None:
            total = float(each[row["variable"]].size @ each[row["variable"]].x)
        rows.append(row | {"estimator": own.name if own else "expansion", "auxiliary_total": total})
    if strata[0]["sample_size"] is None:
        return strata, rows, []
    answers = np.array([row["sample_size"] * row.get("response_rate", 1.0) for row in strata])
    warnings = [
        warning
        for row in rows
        if row["estimator"] != "expansion"
        for warning in _doubts(estimation, assignment, answers, row)
    ]
    return strata, rows, warnings


def _doubts(
    estimation: Estimation, assignment: Assignment, answers: Floats, variable: Row
) -> Iterator[str]:
    """Where a variable's linearised variance is not the whole truth.

    `answers` are each stratum's expected respondents.
    """
    name, estimator = variable["variable"], variable["estimator"]
    moments = in_strata(estimation, assignment, len(answers))[name]
    is_drawn = (answers > 0) & (answers < moments.size)
    if estimator == "separate_ratio" and (is_expanded := is_drawn & ~has_total(moments)).any():
        listed = ", ".join(map(str, np.flatnonzero(is_expanded) + 1))
        yield (
            f"The auxiliary of {name} totals zero in stratum {listed}, which so has no ratio. "
            "The CV takes it to be estimated by expansion."
        )
    if not is_drawn.any():
        return
    spread = moments.yy[is_drawn].sum() / moments.size.sum()
    if variable["variance"] <= _NO_RESIDUAL * spread:
        if spread:
            yield (
                f"{name} follows its auxiliary exactly, so the design states no error and takes "
                "the least sample. A survey's values will differ: give previous, past_sample, or "
                "a model with a variance."
            )
        return
    drawn = answers[is_drawn]
    rests_on = drawn.min() if estimator == "separate_ratio" else drawn.sum()
    if estimation.units is None or rests_on >= _AMPLE[estimator]:
        return
    units, auxiliary = estimation.units.units, estimation.units.auxiliary[name]
    stratum = assignment.numbers(units.axes, units.certain) - 1
    factor = error_factor(estimator, units.study[name], auxiliary, stratum, moments, answers)
    if factor > _FLATTERS:
        yield _too_small(variable, factor)


def _too_small(variable: Row, factor: float) -> str:
    """A mean near zero has no CV worth quoting."""
    name, estimator, cv = variable["variable"], variable["estimator"], variable["cv"]
    if cv and cv < 1:
        measure, stated, real = "CV", percent(cv), percent(factor * cv)
    else:
        error = math.sqrt(variable["variance"])
        measure, stated, real = "standard error", written(error, 2), written(factor * error, 2)
    return (
        f"This sample is too small for the {estimator.replace('_', ' ')} estimator's usual "
        f"variance. The {measure} of {name} is stated as {stated}, but in simulated samples its "
        f"error is {real if factor < _NO_USE else 'many times that'}. Raise min_sample or the sample"
        + (', or use estimator="ratio".' if estimator != "ratio" else ".")
    )
