"""Designs for the ratio and regression estimators."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stratcore as sc
from oracles import audit, programme
from oracles.estimators import estimates, linearised_variance, residuals
from oracles.survey import Survey

ESTIMATORS = ("expansion", "ratio", "regression", "separate_ratio")
# As the reference files name them.
NAMED = dict(
    zip(("expansion", "combined_ratio", "regression", "separate_ratio"), ESTIMATORS, strict=True)
)


def frame(size=600, seed=0):
    """x, a better auxiliary, and y."""
    random = np.random.default_rng(seed)
    x = np.round(random.lognormal(3, 1.2, size), 1) + 1
    a = 4 * x * random.lognormal(0, 0.4, size)
    return x, a, 5 + a * random.lognormal(0, 0.15, size)


X, A, Y = frame()


def variance_of(design, estimator, a, y, stratum):
    """By the oracle, of the mean."""
    strata = design.strata
    n, rates = strata.sample_size, strata.get("response_rate")
    return linearised_variance(estimator, a, y, stratum - 1, n, rates) / len(y) ** 2


def test_the_variances_are_those_of_optimstrat(shared, population):
    for case in json.loads((shared / "reference/estimator_variances.json").read_text())["cases"]:
        x, y = (population(case["population"], case[role]) for role in "xy")
        given = {"boundaries": case["boundaries"], "sample_size": case["n_h"]}
        plain = sc.stratify(x, y=y, **given)
        for name, estimator in NAMED.items():
            expected = pytest.approx(case["variance"][name] / len(x) ** 2, rel=1e-9)
            assert sc.stratify(x, y=y, estimator=estimator, **given).variance == expected
            assert plain.evaluate(x, y=y, estimator=estimator).variance == expected


def test_the_combined_ratio_reaches_the_enumerated_optima(shared, population):
    for case in json.loads((shared / "reference/ratio_optima.json").read_text())["cases"]:
        x, y = (population(case["population"], case[role]) for role in "xy")
        given = {name: case[name] for name in ("n_strata", "sample_size")}
        design = sc.stratify(x, y=y, estimator="ratio", **given)
        best = case["optimum"]
        assert (design.cv, design.gap) == (pytest.approx(best["combined_ratio"]["cv"], rel=1e-9), 0)
        separate = sc.stratify(x, y=y, estimator="separate_ratio", **given)
        assert 1 - 1e-9 <= separate.cv / best["separate_ratio"]["cv"] <= 1.01
        assert separate.gap is None


@pytest.mark.parametrize(
    "name", ["county_murders", "spanish_output", "air_routes", "doctor_visits"]
)
def test_public_panels_deliver_what_they_state(shared, name):
    panel = pd.read_parquet(shared / f"panels/{name}.parquet").to_numpy(float).T
    known = pd.read_csv(shared / "reference/panels_ratio.csv", index_col="panel").loc[name]
    steps, options = [], {"n_strata": 5, "sample_size": int(known.sample_size)}
    for before, now, after in zip(panel, panel[1:], panel[2:], strict=False):
        design = sc.stratify(now, previous=before, estimator="ratio", **options)
        real = variance_of(design, "ratio", now, after, design.assign(now)) / after.mean() ** 2
        assert design.evaluate(now, y=after).cv == pytest.approx(np.sqrt(real))
        steps.append((design.cv**2, real))
    stated, real = np.sqrt(np.mean(steps, axis=0))
    assert real <= 1.03 * known.trial
    assert 0.8 <= stated / real <= 1.25


@settings(max_examples=20)
@given(
    seed=st.integers(0, 999),
    estimator=st.sampled_from(["ratio", "regression"]),
    target=st.sampled_from([{"sample_size": 12}, {"cv": 0.03}]),
)
def test_the_design_is_optimal_for_the_residual(seed, estimator, target):
    x, a, y = frame(40, seed)
    options = {"n_strata": 3} | target
    design = sc.stratify(x, y=y, auxiliary=a, estimator=estimator, **options)
    e = residuals(estimator, a, y, np.zeros(40, dtype=int))
    audit.assert_optimal(design, Survey(x, y=e + y.mean(), **options), programme)


@pytest.mark.parametrize("estimator", ESTIMATORS[1:])
@pytest.mark.parametrize(
    "options",
    [
        {"cv": 0.02},
        {"cv": 0.03, "response_rates": [0.6, 0.7, 0.9], "take_all_above": 200},
        {"sample_size": 50, "certainty": np.arange(600) < 7},
        {"budget": 120, "costs": [1, 2, 3]},
        {"cv": 0.02, "method": "cumrootf"},
        {"cv": 0.02, "n_strata": range(2, 5)},
    ],
    ids=lambda options: "-".join(options),
)
def test_every_option_states_the_estimators_own_variance(estimator, options):
    design = sc.stratify(X, y=Y, auxiliary=A, estimator=estimator, **({"n_strata": 3} | options))
    stratum = design.assign(X, certainty=options.get("certainty"))
    assert design.variance == pytest.approx(variance_of(design, estimator, A, Y, stratum))
    assert design.cv <= options.get("cv", 1)
    assert (design.estimator, design.mean) == (estimator, pytest.approx(Y.mean()))
    assert design.strata["mean"].tolist() == pytest.approx(
        pd.Series(Y).groupby(stratum).mean().tolist()
    )
    assert design.strata.auxiliary_total.tolist() == pytest.approx(np.bincount(stratum, A)[1:])


@pytest.mark.parametrize("estimator", ["ratio", "separate_ratio"])
def test_trees_and_cells_are_for_the_estimator_too(estimator):
    options = {"y": Y, "auxiliary": A, "estimator": estimator, "cv": 0.02}
    table = pd.DataFrame({"kind": np.tile(list("abc"), 200), "x": X})
    tree = sc.stratify(table, n_strata=4, **options)
    cells = sc.stratify_two_way(X, A, n_strata=(1, 3), **options)
    for design, stratum in (tree, tree.assign(table)), (cells, cells.assign(X, A)):
        assert design.variance == pytest.approx(variance_of(design, estimator, A, Y, stratum))
        assert design.cv <= 0.02


@pytest.mark.parametrize("estimator", ESTIMATORS[1:])
@pytest.mark.parametrize(
    "target",
    [
        {"cv": 0.03},
        {"total_sample_size": 60},
        {"targets": [{"cv": 0.015}, {"by": "by", "cv": 0.03}]},
    ],
    ids=lambda target: next(iter(target)),
)
def test_each_domain_has_its_own_ratio(estimator, target):
    by = np.tile(["north", "south"], 300)
    y = Y * np.where(by == "north", 1, 3) + 40 * (X < 10)
    designs = sc.stratify(X, y=y, auxiliary=A, by=by, estimator=estimator, n_strata=3, **target)
    for name, design in designs.items():
        own = by == name
        expected = variance_of(design, estimator, A[own], y[own], design.assign(X[own]))
        assert design.variance == pytest.approx(expected)
    if "targets" in target:
        reached = [designs.cv, *(design.cv for design in designs.values())]
        assert designs.targets.cv.tolist() == pytest.approx(reached)
        assert (designs.targets.cv <= designs.targets.target_cv).all()
    assert (designs.gap is None) == (estimator == "separate_ratio")
    assert designs.evaluate(X, y=y, auxiliary=A, by=by).variance == pytest.approx(designs.variance)


def test_each_variable_has_its_own_estimator_and_auxiliary_by_name():
    y = {"sales": Y, "staff": np.sqrt(Y)}
    options = {"y": y, "estimator": {"sales": "ratio"}, "auxiliary": {"sales": A}}
    design = sc.stratify(X, n_strata=3, cv=0.03, **options)
    stratum = design.assign(X)
    expected = [
        variance_of(design, "ratio", A, Y, stratum),
        variance_of(design, "expansion", A, y["staff"], stratum),
    ]
    assert design.variables.variance.tolist() == pytest.approx(expected)
    assert design.variables.estimator.tolist() == ["ratio", "expansion"]
    turned = design.evaluate(X, y={"staff": y["staff"], "sales": Y}, auxiliary=A)
    assert turned.variables.variance.tolist() == pytest.approx(expected[::-1])
    with pytest.raises(sc.StratificationError, match="another auxiliary than x"):
        design.evaluate(X, y=y)


@pytest.mark.parametrize("model", ["linear", "loglinear", "smooth"])
def test_a_model_is_fitted_on_the_auxiliary(model):
    x, a, y = frame(3000)
    known = np.where(np.arange(3000) % 2, y, np.nan)
    design = sc.stratify(
        x, y=known, auxiliary=a, model=model, estimator="ratio", n_strata=4, cv=0.02
    )
    assert design.evaluate(x, y=y, auxiliary=a).cv == pytest.approx(0.02, rel=0.15)


def test_a_given_model_leaves_only_its_errors():
    model = {"slope": 2, "residual_variance": 0.3, "variance_power": 1}
    design = sc.stratify(X, model=model, estimator="ratio", n_strata=3, sample_size=40)
    errors = pd.Series(0.3 * X).groupby(design.assign(X)).mean()
    assert (design.strata["std"] ** 2).tolist() == pytest.approx(errors.tolist())


def test_the_comparison_uses_the_estimator_in_every_row():
    table = sc.compare(X, y=Y, auxiliary=A, estimator="ratio", n_strata=3, sample_size=40)
    variance = table.set_index("method").variance
    simple = linearised_variance("ratio", A, Y, np.zeros(600, dtype=int), [40]) / 600**2
    assert variance["srs"] == pytest.approx(simple)
    assert variance["exact"] <= variance["cumrootf"] < simple


@pytest.mark.parametrize("estimator", ESTIMATORS[1:])
def test_real_samples_have_the_stated_error(estimator):
    design = sc.stratify(X, y=Y, estimator=estimator, n_strata=4, sample_size=60)
    drawn = estimates(estimator, X, Y, design.assign(X) - 1, design.strata.sample_size, 3000)
    assert np.sqrt(np.mean((drawn / Y.sum() - 1) ** 2)) == pytest.approx(design.cv, rel=0.06)
    assert not any("too small" in warning for warning in design.warnings)


@pytest.mark.parametrize("estimator", ESTIMATORS[1:])
def test_a_sample_that_linearisation_flatters_gets_a_warning(estimator):
    random = np.random.default_rng(1)
    x = random.lognormal(0, 1, 2000)
    y = x + random.normal(0, 0.3, 2000)
    with pytest.warns(sc.StratificationWarning, match="too small") as caught:
        design = sc.stratify(x, y=y, estimator=estimator, n_strata=1, sample_size=6)
    drawn = estimates(estimator, x, y, np.zeros(2000, dtype=int), [6], 4000)
    real = np.sqrt(np.mean((drawn / y.sum() - 1) ** 2))
    said = next(str(w.message) for w in caught if "too small" in str(w.message))
    assert real > 1.15 * design.cv
    assert float(said.split("error is ")[1].split("%")[0]) == pytest.approx(100 * real, rel=0.2)


def test_a_slope_that_hangs_on_a_few_giants_gets_a_warning():
    random = np.random.default_rng(2)
    x = np.append(random.lognormal(0, 0.7, 297), [60, 90, 200])
    y = x**0.7 * random.lognormal(0, 0.2, 300)
    with pytest.warns(sc.StratificationWarning, match="too small") as caught:
        design = sc.stratify(x, y=y, estimator="regression", boundaries=[1], sample_size=40)
    n = design.strata.sample_size
    drawn = estimates("regression", x, y, design.assign(x) - 1, n, 2000)
    real = np.sqrt(np.mean((drawn / y.sum() - 1) ** 2))
    said = next(str(w.message) for w in caught if "too small" in str(w.message))
    assert float(said.split("error is ")[1].split("%")[0]) == pytest.approx(100 * real, rel=0.1)


def test_a_mean_of_zero_is_checked_by_its_standard_error():
    y = np.sqrt(X) - np.sqrt(X).mean()
    with pytest.warns(sc.StratificationWarning, match="too small.*The standard error of y"):
        sc.stratify(X, y=y, estimator="regression", n_strata=1, sample_size=4)


@pytest.mark.parametrize(
    "given",
    [
        {"y": X + 5, "estimator": "regression"},
        {"model": {"slope": 2}, "estimator": "ratio"},
        {"y": np.where(A > 50, X, Y), "by": A > 50, "estimator": "separate_ratio"},
    ],
)
def test_a_design_that_has_no_residual_says_so(given):
    with pytest.warns(sc.StratificationWarning, match="follows its auxiliary exactly"):
        sc.stratify(X, n_strata=2, cv=0.05, **given)


def test_evaluate_does_not_forget_an_auxiliary_beside_previous():
    design = sc.stratify(X, previous=Y / 4, auxiliary=A, estimator="ratio", n_strata=2, cv=0.05)
    with pytest.raises(sc.StratificationError, match="Give it as auxiliary"):
        design.evaluate(X, previous=Y / 4)
    assert design.evaluate(X, previous=Y / 4, auxiliary=A).cv == pytest.approx(design.cv)


def test_a_star_gives_the_other_variables_their_auxiliary():
    y = {"one": Y, "two": Y + X, "three": Y + 2 * X}
    given = {"y": y, "auxiliary": {"two": X**2, "*": A}, "estimator": "ratio"}
    totals = sc.stratify(X, boundaries=[30], **given).variables.auxiliary_total
    assert totals.tolist() == pytest.approx([A.sum(), X @ X, A.sum()])


def test_a_stratum_of_zeros_has_no_ratio_of_its_own():
    x = np.where(X < 6, 0, X)
    with pytest.warns(sc.StratificationWarning, match="totals zero in stratum 1"):
        design = sc.stratify(x, y=Y, estimator="separate_ratio", boundaries=[0, 40], sample_size=60)
    assert design.strata["std"][0] == pytest.approx(Y[x == 0].std(ddof=1))


def test_with_no_moves_to_learn_from_the_design_is_for_expansion():
    with pytest.warns(sc.StratificationWarning, match="is for expansion") as _:
        design = sc.stratify(X, previous=X * np.nan, estimator="ratio", n_strata=3, cv=0.03)
    assert design.variance == pytest.approx(sc.stratify(X, n_strata=3, cv=0.03).variance)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "x is its own auxiliary.*give previous, past_sample, a model"),
        ({"y": X, "model": "smooth"}, "y is its own auxiliary"),
        ({"y": X, "model": "linear"}, "y is its own auxiliary"),
        ({"y": {"sales": Y, "wages": A}, "auxiliary": {"sale": A}}, "auxiliary names 'sale'"),
        ({"y": 3 * X}, "y is its own auxiliary, or a multiple"),
        ({"y": Y, "auxiliary": Y, "estimator": "regression"}, "variance of zero"),
        (
            {"y": Y, "auxiliary": np.where(X > 300, np.nan, A)},
            r"auxiliary is missing for \d+ units",
        ),
        ({"y": Y, "auxiliary": A - A.mean()}, "auxiliary of y totals zero"),
        ({"y": Y, "auxiliary": A * (X > 9), "by": X > 9}, "In domain '[Ff]alse'.*totals zero"),
        ({"y": Y, "auxiliary": A[1:]}, "auxiliary has 599 values"),
        ({"y": Y, "estimator": "ration"}, "estimator must be"),
        ({"y": Y, "estimator": {"sales": "ratio"}}, "estimator names 'sales'"),
        ({"y": Y, "take_none": True}, "estimator cannot be used with take_none"),
        ({"y": Y, "allocation": (0.5, 0.5, 0)}, "a power of the mean"),
    ],
)
def test_what_an_estimator_cannot_use_is_refused(given, message):
    with pytest.raises(sc.StratificationError, match=message):
        sc.stratify(X, **({"estimator": "ratio", "n_strata": 3, "cv": 0.05} | given))
