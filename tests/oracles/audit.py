"""Checks of a one-way design against its frame, and against a search that tries everything."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from oracles.survey import total_variance

RTOL = 1e-10


def squared_error(design, penalty=1):
    """Of the estimated total."""
    return (design.variance + (penalty * design.bias) ** 2) * design.population_size**2


def assert_consistent(design, survey):
    """Every figure in the design follows from its boundaries, its n_h and the rows."""
    rows, options = design.to_dict()["strata"], survey.options
    number = (survey.x[:, None] > design.boundaries).sum(axis=1)
    number[survey.certain] = len(rows) - 1
    assert np.all(np.diff(design.boundaries) > 0), design
    assert_array_equal([row["size"] for row in rows], np.bincount(number, minlength=len(rows)))
    stage, objective, error, cost = 0, 0.0, 0.0, 0
    for h, row in enumerate(rows):
        units, size, n = number == h, row["size"], row["sample_size"]
        variance = survey.variance(units)
        assert_allclose(row["std"], np.sqrt(variance), rtol=RTOL)
        if row["kind"] == "take_none":
            assert (h, n, options.get("take_none")) == (0, 0, True), design
            error += survey.left_out(units)
            continue
        free = survey.free[units].all()
        assert size >= survey.min_size if free else not survey.free[units].any(), design
        at, stage = (stage, stage + 1) if free else (-1, stage)
        objective += survey.criterion(size, variance, at)
        if n is not None:
            assert (survey.least(size) if free else size) <= n <= size, design
            assert (row["kind"] == "take_some") == (n < size), design
            error += total_variance(size, variance, n, survey.rates[at])
            cost += survey.costs[at] * n
    assert stage == survey.stages, design
    assert_allclose(design.objective, objective, rtol=RTOL)
    if design.sample_size is None:
        return
    assert_allclose(squared_error(design, survey.penalty), error, rtol=RTOL)
    assert design.sample_size == sum(row["sample_size"] for row in rows), design
    assert design.sample_size == options.get("sample_size", design.sample_size), design
    assert design.cost == (cost if "costs" in options else None), design
    assert cost <= options.get("budget", np.inf), design
    assert error <= _allowed(survey) * (1 + RTOL), design


def _allowed(survey):
    return (survey.options["cv"] * survey.y.sum()) ** 2 if "cv" in survey.options else np.inf


def is_joint(survey):
    """Whether cuts and n_h are chosen together, and not the cuts by the classical criterion."""
    options = survey.options
    if survey.allocation != "neyman" or not options.keys() & {"sample_size", "cv", "budget"}:
        return False
    return "sample_size" not in options or np.ptp(survey.costs) == 0


def optimum(survey, search, enough=None):
    """The best (amount spent, value), or None. `enough` is an amount known to reach the CV."""
    options = survey.options
    if not is_joint(survey):
        spent, value = None, search.least_objective(survey)
    elif "sample_size" in options:
        spent, value = None, search.least_errors(survey, options["sample_size"])[-1]
    elif "budget" in options:
        spent, value = None, search.least_errors(survey, int(options["budget"])).min()
    else:
        least = search.least_errors(survey, int(enough or len(survey.x) * survey.costs.max()))
        spent = int(np.argmax(met := least <= _allowed(survey) * (1 + 1e-13)))
        value = least[spent] if met.any() else np.inf
    return None if value == np.inf else (spent, value)


def achieved(design, survey):
    """A design's counterpart of `optimum`."""
    if not is_joint(survey):
        return None, design.objective
    spent = (design.cost or design.sample_size) if "cv" in survey.options else None
    return spent, squared_error(design, survey.penalty)


def assert_optimal(design, survey, search):
    assert_consistent(design, survey)
    spent, value = achieved(design, survey)
    least_spent, least = optimum(survey, search, spent)
    assert spent == least_spent, (least_spent, design)
    if is_joint(survey) or design.sample_size is None:
        assert design.gap == 0, design
    else:  # the cuts are for the objective, and the gap is from the least variance
        best = search.least_errors(survey, design.sample_size)[-1]
        bound = 0 if design.gap is None else squared_error(design) / (1 + design.gap)
        assert_allclose(bound, best, rtol=RTOL, err_msg=repr(design))
    assert_allclose(value, least, rtol=RTOL, err_msg=repr(design))


def assert_rightly_refused(error, survey, search, without_target):
    """No design exists; or the cuts are not chosen for the target, and their strata miss it.

    `without_target()` gives the design for the same options with no target.
    """
    if survey.stages == 0:
        assert "the rest need another" in str(error)
        assert survey.above.any()
        assert survey.free.any()
    elif optimum(survey, search) is not None:
        assert not is_joint(survey), error
        design = without_target()
        assert_allclose(design.objective, search.least_objective(survey), rtol=RTOL)
        assert not _can_meet_target(design.strata, survey), error


def _can_meet_target(strata, survey):
    options, size = survey.options, strata["size"].to_numpy()
    is_free = np.arange(len(size)) < survey.stages
    stage = np.where(is_free, np.arange(len(size)), -1)
    least = np.where(is_free, survey.least(size), size)
    if "sample_size" in options:
        return least.sum() <= options["sample_size"] <= size.sum()
    if "budget" in options:
        return least @ survey.costs[stage] <= options["budget"]
    census = total_variance(size, strata["std"] ** 2, size, survey.rates[stage])
    return census.sum() <= _allowed(survey)
