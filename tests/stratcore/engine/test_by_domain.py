import numpy as np
import pandas as pd
import pytest

import stratcore as sc
from oracles import audit, enumeration, frames
from oracles.survey import Survey

X = np.random.default_rng(0).lognormal(3, 1, 120)
REGION = np.array(["North", "South", "West"] * 40)


@pytest.mark.parametrize("name", frames.OPTIONS)
def test_each_domain_matches_enumeration_under_each_option(name):
    rng = np.random.default_rng(1)
    x, by = X[:39], REGION[:39]
    options = frames.settings(rng, x, 3, [name])
    for target in {"sample_size": 10}, {"cv": 0.3}:
        if name == "costs":
            target = {"budget": 36} if "sample_size" in target else target
        designs = sc.stratify(x, by=by, **options, **target)
        assert list(designs) == ["North", "South", "West"]
        for key, design in designs.items():
            own = {k: v[by == key] if isinstance(v, np.ndarray) else v for k, v in options.items()}
            audit.assert_optimal(design, Survey(x[by == key], **own, **target), enumeration)


def test_each_domain_chooses_its_own_number_of_strata():
    for key, design in sc.stratify(X, by=REGION, n_strata=range(1, 8), cv=0.05).items():
        alone = sc.stratify(X[key == REGION], n_strata=range(1, 8), cv=0.05)
        assert design.to_dict() == alone.to_dict()


def test_a_model_is_fitted_once_to_the_whole_frame():
    options = {"y": np.sqrt(X), "model": "linear", "n_strata": 2}
    models = {design.model for design in sc.stratify(X, by=REGION, **options).values()}
    assert models == {sc.stratify(X, **options).model}


def test_the_overall_figures_are_those_of_the_whole_frame():
    designs = sc.stratify(X, by=REGION, n_strata=2, sample_size=8)
    size, n, std = designs.strata[["size", "sample_size", "std"]].to_numpy().T
    assert (designs.population_size, designs.sample_size) == (120, 24)
    assert designs.cv == pytest.approx(np.sqrt(np.sum(size * std**2 * (size / n - 1))) / X.sum())


@pytest.mark.parametrize(
    "table", [{"North": 6, "*": 9}, pd.Series({"North": 6, "South": 9, "West": 9})], ids=type
)
def test_targets_may_be_a_table(table):
    designs = sc.stratify(X, by=REGION, n_strata=2, sample_size=table)
    assert designs.designs["sample_size"].tolist() == [6, 9, 9]


def test_a_target_for_no_domain_is_a_warning():
    with pytest.warns(sc.StratificationWarning, match="not in the frame.*East"):
        sc.stratify(X, by=REGION, n_strata=2, cv={"East": 0.1, "*": 0.1})


def test_several_keys_make_a_domain_of_each_combination():
    by = pd.DataFrame({"region": REGION, "large": [False, True] * 60})
    designs = sc.stratify(X, by=by, n_strata=2, sample_size={"North": {True: 7}, "*": 5})
    assert len(designs) == 6
    assert designs["North", True].sample_size == 7
    assert designs.sample_size == 32


def test_odd_and_null_keys_stay_distinct_domains():
    keys = ["../x", "a/b", "<b>", "=1+1", "Ünï", "", "<null>", None]
    designs = sc.stratify(X, by=keys * 15, n_strata=2, sample_size=4)
    assert set(designs) == set(keys)
    assert designs.designs["domain"].nunique() == len(keys)
    assert "<b>" not in designs._repr_html_()
    assert "&lt;b&gt;" in designs._repr_html_()


@pytest.mark.parametrize("method", ["exact", "fitted", "cumrootf", "geometric"])
@pytest.mark.parametrize("target", [{"sample_size": 12}, {"cv": 0.05}, {"total_sample_size": 40}])
def test_a_tiny_domain_gets_fewer_strata_and_says_so(method, target):
    by = ["one"] + ["five"] * 5 + ["many"] * 114
    with pytest.warns(sc.StratificationWarning, match="Domain '(one|five)'|Domain 'many'.*moved"):
        designs = sc.stratify(X, by=by, n_strata=4, method=method, **target)
    assert {key: d.n_strata for key, d in designs.items()} == {"one": 1, "five": 2, "many": 4}
    assert all("too small" in designs[key].warnings[0] for key in ("one", "five"))


def test_a_domain_smaller_than_its_sample_is_taken_whole():
    design = sc.stratify(X, by=[0] * 6 + [1] * 114, n_strata=2, sample_size=10)[0]
    assert (design.sample_size, design.variance) == (6, 0)
    assert "taken whole" in design.warnings[0]


def test_a_domain_whose_mean_is_zero_does_not_fail_the_frame():
    designs = sc.stratify([-2, -1, 0, 1, 2, *X], by=[0] * 5 + [1] * 120, n_strata=2, cv=0.05)
    assert designs[0].variance == 0
    assert "mean is zero" in designs[0].warnings[0]
    assert designs[1].cv <= 0.05


def test_a_domain_with_every_row_dropped_is_counted():
    x = np.where(REGION == "West", np.nan, X)
    designs = sc.stratify(x, by=REGION, n_strata=2, sample_size=5, missing="drop")
    assert (list(designs), designs.rows_dropped) == (["North", "South"], 40)
    assert "West" in designs.warnings[0]
    assert len(designs.select(x, by=REGION, seed=1)) == 10
