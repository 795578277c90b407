"""Sampling in proportion to size, against the peers' values, simulation and a general optimiser."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import stratcore as sc

pytestmark = pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")
RANDOM = np.random.default_rng(5)
X = RANDOM.lognormal(3, 1.2, 300)
Y = 2 * X + 5 + X**0.7 * RANDOM.normal(size=300)
BY = np.arange(300) % 3


def cases(shared, name):
    for case in json.loads((shared / "reference" / name).read_text())["cases"]:
        yield case, pd.read_parquet(shared / "populations" / f"{case['population']}.parquet")


def test_probabilities_and_draws_are_those_of_sps(shared):
    for case, frame in cases(shared, "pps.json"):
        if case["alpha"] > 0.001:
            continue
        x, i = frame[case["x"]].to_numpy(float), np.arange(1, len(frame) + 1)
        prn = ((7919 * i**2 + 104729 * i) % 1000003 + 0.5) / 1000003
        code = pd.factorize(frame[case["strata"]], sort=True)[0] if case["strata"] else 0 * i
        above = case["cutoff"] and case["cutoff"] - 0.5
        sizes = dict(enumerate(case["n_h"]))
        design = sc.stratify(x, by=code, method="pps", sample_size=sizes, take_all_above=above)
        expected = x * np.array(case["probability_per_x"])[code]
        expected[case["take_all_rows"]] = 1
        assert design.probabilities(x, by=code) == pytest.approx(expected, rel=1e-9)
        for scheme in ("pareto", "sequential_poisson", "poisson"):
            sample = design.select(x, by=code, prn=prn, scheme=scheme)
            assert sample.index.tolist() == case[f"{scheme}_rows"]


def test_variances_are_those_of_optimstrat(shared):
    for case, frame in cases(shared, "pps_variances.json"):
        x, y, power = frame[case["x"]], frame[case["y"]], case["power"]
        model = sc.Model(residual_variance=case["residual_variance"], variance_power=2 * power)
        regression = {"estimator": "regression", "size_power": power, "y": y}
        for expected, options in [
            (case["desvar"]["pips-ht"], {"y": y}),
            (case["desvar"]["pips-reg"], regression),
            (case["expvar"]["pips-reg"], {"model": model, "estimator": "regression"}),
            (case["poisson"]["ht"], {"y": y, "size_power": power, "scheme": "poisson"}),
            (case["poisson"]["reg"], regression | {"scheme": "poisson"}),
        ]:
            design = sc.stratify(x, method="pps", sample_size=case["n"], **options)
            assert design.variance * len(x) ** 2 == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("estimator", ["expansion", "ratio", "regression", "separate_ratio"])
def test_equal_sizes_are_simple_random_sampling(estimator):
    asked = {"y": Y, "sample_size": 30, "estimator": estimator, "certainty": X > 200}
    equal = sc.stratify(X, method="pps", size_power=0, **asked)
    assert equal.variance == pytest.approx(sc.stratify(X, n_strata=1, **asked).variance)


@pytest.mark.parametrize("scheme", ["pareto", "sequential_poisson", "poisson"])
def test_samples_of_a_later_frame_have_the_stated_chances_and_variance(scheme):
    design = sc.stratify(X, y=Y, method="pps", sample_size=60, scheme=scheme, max_weight=15)
    x, y, random, draws = 1.2 * X[20:], Y[20:], np.random.default_rng(1), 600
    p, counts, means = design.probabilities(x), np.zeros(len(x)), []
    for _ in range(draws):
        sample = design.select(x, id=np.arange(len(x)), prn=random.random(len(x)), start=0.3)
        counts[sample.index] += 1
        means.append(sample.weight @ y[sample.index] / len(x))
    assert (np.abs(counts - draws * p) <= 4.5 * np.sqrt(draws * p * (1 - p))).all()
    assert np.var(means) == pytest.approx(design.evaluate(x, y=y).variance, rel=0.2)


@pytest.mark.parametrize("estimator", ["expansion", "ratio", "separate_ratio"])
def test_a_cv_takes_the_least_sample(estimator):
    asked = {"y": Y, "method": "pps", "estimator": estimator}
    design = sc.stratify(X, cv=0.02, **asked)
    assert design.cv <= 0.02 < sc.stratify(X, sample_size=design.sample_size - 1, **asked).cv
    assert design.evaluate(X, y=Y).cv == pytest.approx(design.cv)


def test_a_size_of_zero_is_refused_or_has_the_floor():
    x = np.append(X, [0, -3])
    with pytest.raises(sc.StratificationError, match=r"2 units have a size of zero.*max_weight"):
        sc.stratify(x, method="pps", sample_size=40)
    for n in (40, 301):
        p = sc.stratify(x, method="pps", sample_size=n, max_weight=20).probabilities(x)
        assert p.min() == pytest.approx(0.05 if n == 40 else 0.5)
        assert p.sum() == pytest.approx(n)


def test_targets_take_about_the_sample_of_a_general_optimiser():
    x, by = X[:60], BY[:60]
    model = sc.Model(residual_variance=1, variance_power=1.2)
    targets = [{"cv": 0.03}, {"by": "d", "cv": 0.07}]
    asked = {"by": {"d": by}, "method": "pps", "model": model, "estimator": "ratio"}
    design = sc.stratify(x, targets=targets, **asked)
    covers = np.array([by >= 0, by == 0, by == 1, by == 2])
    limits = (np.array([0.03, 0.07, 0.07, 0.07]) * (covers @ x)) ** 2
    room = {"type": "ineq", "fun": lambda p: 1 - covers @ (x**1.2 * (1 / p - 1)) / limits}
    best = minimize(np.sum, np.full(60, 0.9), bounds=[(1e-3, 1)] * 60, constraints=room).fun
    assert (design.targets.cv <= design.targets.target_cv).all()
    assert best - 0.01 <= design.sample_size <= best + 3
    shared = sc.stratify(x, targets=targets, total_sample_size=design.sample_size + 5, **asked)
    assert shared.sample_size == design.sample_size + 5
    assert shared.cv_factor < 1


def test_several_variables_small_domains_and_a_shared_total():
    y = {"a": Y, "b": np.sqrt(X)}
    design = sc.stratify(X, y=y, method="pps", cv=[0.02, 0.05], model="linear", estimator="ratio")
    assert (design.variables.cv <= [0.02, 0.05]).all()
    by = np.append([7, 8], BY[2:])
    asked = {"y": Y, "by": by, "method": "pps", "certainty": by == 8}
    assert sc.stratify(X, sample_size=10, **asked).sample_size == 32
    assert sc.stratify(X, total_sample_size=50, **asked).probabilities(
        X, by=by, certainty=by == 8
    ).sum() == pytest.approx(50)


def test_the_comparison_has_a_row_only_where_pps_applies():
    asked = {"n_strata": 3, "sample_size": 40}
    row = sc.compare(X, y=Y, **asked).set_index("method").loc["pps"]
    assert row.cv == pytest.approx(sc.stratify(X, y=Y, method="pps", sample_size=40).cv)
    for x, others in [(X, {}), (X - 20, {"y": Y}), (X, {"y": Y, "response_rates": 0.8})]:
        assert "pps" not in sc.compare(x, **asked, **others).method.tolist()
    table = sc.compare(X, y=Y, method="pps", **asked).set_index("method")
    assert table.chosen["pps"]
    assert table.cv["exact"] == pytest.approx(sc.stratify(X, y=Y, **asked).cv)


@pytest.mark.parametrize("option", [{"costs": 2}, {"response_rates": 0.5}, {"n_strata": 3}])
def test_what_pps_cannot_do_is_refused_by_name(option):
    with pytest.raises(sc.StratificationError, match=next(iter(option))):
        sc.stratify(X, method="pps", sample_size=20, **option)


def test_a_variance_of_x_by_its_own_size_is_never_stated_in_silence():
    design = sc.stratify(X, y=Y, method="pps", sample_size=30)
    assert not design.warnings + design.evaluate(X, y=Y).warnings
    floored = sc.stratify(X, method="pps", sample_size=30, max_weight=10_000)
    for circular in floored, design.evaluate(X):
        assert circular.cv < 1e-9
        assert "both the size and the study variable" in circular.warnings[0]


def test_a_frame_that_outgrows_max_weight_is_warned_of():
    design = sc.stratify(X, y=Y, method="pps", sample_size=40, max_weight=10)
    assert not design.evaluate(X, y=Y).warnings
    x, y = np.tile(X, 2), np.tile(Y, 2)
    for call in design.probabilities, lambda x: design.select(x, seed=1):
        with pytest.warns(sc.StratificationWarning, match="too few to keep to max_weight"):
            call(x)
    assert "too few to keep to max_weight" in design.evaluate(x, y=y).warnings[0]


def test_the_heading_names_no_allocation():
    assert str(sc.stratify(X, y=Y, method="pps", sample_size=30)).startswith("Design (pps)\n")
