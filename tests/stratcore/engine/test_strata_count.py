"""A range of numbers of strata."""

import numpy as np
import pytest

import stratcore as sc
from oracles import audit, enumeration, frames
from oracles.survey import Survey

X = np.random.default_rng(0).lognormal(3, 1, 400)


@pytest.mark.parametrize("name", frames.OPTIONS)
def test_every_number_in_the_range_matches_enumeration(name):
    x = X[:13]
    options = frames.settings(np.random.default_rng(1), x, 1, [name]) | {"cv": 0.3}
    if name in ("costs", "response_rates"):
        with pytest.raises(sc.StratificationError, match=f"{name} cannot be used with a range"):
            sc.stratify(x, **options | {"n_strata": range(2, 5), name: (1, 0.5)})
        options[name] = {"costs": 3, "response_rates": 0.8}[name]
    table = sc.stratify(x, **options | {"n_strata": range(2, 5)}).alternatives
    assert table["n_strata"].tolist() == [2, 3, 4]
    for row in table.itertuples():
        spent, _ = audit.optimum(Survey(x, **options | {"n_strata": row.n_strata}), enumeration)
        assert (row.cost or row.sample_size) == spent


@pytest.mark.parametrize(
    ("target", "measure"),
    [({"cv": 0.02}, "sample_size"), ({"sample_size": 60}, "cv"), ({}, "objective")],
)
@pytest.mark.parametrize("min_gain", [0.2, 0.4])
def test_strata_are_added_while_one_more_gains_enough(target, measure, min_gain):
    design = sc.stratify(X, n_strata=range(1, 9), min_gain=min_gain, **target)
    values = design.alternatives[measure].to_numpy()
    gains = 1 - values[1:] / values[:-1]
    count = design.n_strata
    assert gains[: count - 1].min() >= min_gain > gains[count - 1]
    assert design.alternatives.query("chosen")["n_strata"].tolist() == [count]
    assert design.variance == sc.stratify(X, n_strata=count, **target).variance


def test_numbers_that_the_sample_cannot_serve_are_left_out_with_a_warning():
    with pytest.warns(sc.StratificationWarning, match="No design has 4, 5 strata"):
        design = sc.stratify(X, n_strata={"min": 2, "max": 5}, sample_size=6)
    assert design.alternatives["n_strata"].tolist() == [2, 3]


def test_a_range_with_a_threshold_starts_at_two():
    design = sc.stratify(X, n_strata=range(1, 4), take_all_above=200, cv=0.05)
    assert design.alternatives["n_strata"].tolist() == [2, 3]
