import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from oracles.densities import (
    best_pareto_log_likelihood,
    best_triangle_log_likelihood,
    log_likelihood,
    scipy_distribution,
)
from stratcore._densities.families import FAMILIES, make_density, triangle_likelihood
from stratcore._densities.fitting import Fit, fit_family, fits_table, rank

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

POSITIVE = {"pareto", "weibull", "gamma", "exp", "lnorm"}
TRUTH = {
    "pareto": {"shape": 2.5, "scale": 8},
    "triangle": {"min": 1, "max": 9, "mode": 4},
    "rtriangle": {"min": 2, "max": 10},
    "weibull": {"shape": 2.2, "scale": 14},
    "gamma": {"shape": 3, "rate": 0.3},
    "exp": {"rate": 1.4},
    "unif": {"min": 3, "max": 15},
    "norm": {"mean": 16, "sd": 5},
    "lnorm": {"meanlog": 3.2, "sdlog": 0.65},
    "cauchy": {"location": 390, "scale": 5},
}
SKEWED = np.random.default_rng(1).lognormal(2, 1.3, 60).round(1)


def tally(x):
    values, counts = np.unique(np.asarray(x, dtype=float), return_counts=True)
    counts = counts.astype(float)
    values.flags.writeable = counts.flags.writeable = False
    return values, counts


def fit(family, x):
    return fit_family(family, *tally(x))


def fit_all(x):
    return rank(fit(family, x) for family in FAMILIES)


def draw(family, size):
    return scipy_distribution(family, TRUTH[family]).rvs(size, np.random.default_rng(3))


def assert_no_better_neighbour(result, values, counts, step=1e-5):
    best = log_likelihood(result.family, result.params, values, counts)
    assert result.log_likelihood == pytest.approx(best, rel=1e-11)
    for name, value in result.params.items():
        for factor in (1 - step, 1 + step):
            moved = {**result.params, name: value * factor}
            if moved.get("min", -np.inf) <= values[0] and moved.get("max", np.inf) >= values[-1]:
                ends = moved.get("min", -np.inf), moved.get("max", np.inf)
                if ends[0] <= moved.get("mode", ends[0]) <= ends[1]:
                    assert log_likelihood(result.family, moved, values, counts) <= best


@pytest.mark.parametrize("family", FAMILIES)
def test_a_large_sample_gives_back_its_family_and_parameters(family):
    best = fit_all(draw(family, 5000))[0]
    assert best.family == family
    assert best.params == pytest.approx(TRUTH[family], rel=0.1)


@pytest.mark.parametrize("family", FAMILIES)
def test_scores_agree_with_scipy_on_tied_data(family):
    x = np.concatenate([SKEWED, SKEWED[:20]])
    result = fit(family, x)
    reference = scipy_distribution(family, result.params)
    assert result.log_likelihood == pytest.approx(reference.logpdf(x).sum(), rel=1e-12)
    assert result.aic == 2 * len(TRUTH[family]) - 2 * result.log_likelihood
    assert result.ks == pytest.approx(stats.kstest(x, reference.cdf).statistic, rel=1e-12)
    assert (result.zero_share, result.reason) == (0, None)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("x", [SKEWED, [1, 2, 2, 3, 5, 8, 1e9]], ids=["skewed", "outlier"])
def test_no_nearby_parameters_are_likelier(family, x):
    assert_no_better_neighbour(fit(family, x), *tally(x))


@pytest.mark.parametrize("family", ["gamma", "weibull", "norm", "cauchy"])
def test_fits_far_from_zero_are_maxima(family):
    x = SKEWED + 1e9
    result = fit(family, x)
    values, counts = tally(x)
    exact = log_likelihood(family, result.params, values, counts)
    assert result.log_likelihood == pytest.approx(exact, rel=1e-9)
    spread = {"gamma": ["shape", "rate"], "weibull": ["shape"], "norm": ["sd"], "cauchy": ["scale"]}
    for factor in (0.999, 1.001):
        moved = {name: result.params[name] * factor for name in spread[family]}
        assert log_likelihood(family, result.params | moved, values, counts) < exact


@pytest.mark.parametrize("seed", range(12))
def test_triangle_finds_the_best_of_all_modes(seed):
    rng = np.random.default_rng(seed)
    a, b = [(1, 1), (0.4, 0.4), (2, 2), (1.2, 4)][seed % 4]
    values = np.sort(rng.beta(a, b, 40)) + 1
    counts = rng.integers(1, 20, 40).astype(float) ** (seed % 3)
    expected = best_triangle_log_likelihood(values, counts)
    assert fit_family("triangle", values, counts).log_likelihood == pytest.approx(
        expected, abs=1e-8
    )


@pytest.mark.parametrize("shapes", [(1, 1), (0.5, 0.5), (2, 3), (1, 30), None])
def test_pooling_a_large_table_does_not_change_its_triangle(monkeypatch, shapes):
    rng = np.random.default_rng(5)
    x = 1e6 + (rng.beta(*shapes, 6000) if shapes else np.arange(6000))
    pooled = fit("triangle", x)
    monkeypatch.setattr(triangle_likelihood, "_POOL_ABOVE", math.inf)
    assert pooled.log_likelihood == pytest.approx(fit("triangle", x).log_likelihood, abs=1e-8)


def test_cauchy_crosses_two_hundred_orders_of_magnitude():
    values, counts = np.array([-1e-100, 0, 1e-100, 1e100]), np.array([2.0, 2, 2, 5])
    assert fit_family("cauchy", values, counts).params["scale"] < 1e-99


@settings(max_examples=30)
@given(st.dictionaries(st.integers(1, 60), st.integers(1, 30), min_size=2, max_size=7))
def test_triangles_match_brute_force_on_small_tables(table):
    values, counts = np.array(sorted(table.items()), dtype=float).T
    for family, modes in [("triangle", None), ("rtriangle", [0])]:
        expected = best_triangle_log_likelihood(values, counts, modes)
        assert fit_family(family, values, counts).log_likelihood == pytest.approx(
            expected, abs=1e-8
        )


@given(st.dictionaries(st.integers(-40, 40), st.integers(1, 30), min_size=2, max_size=5))
def test_pareto_finds_the_highest_peak_or_there_is_none(table):
    powers, counts = np.array(sorted(table.items()), dtype=float).T
    values = 1.3**powers
    result = fit_family("pareto", values, counts)
    reached = result if result.params else fit_family("exp", values, counts)
    assert reached.log_likelihood >= best_pareto_log_likelihood(values, counts) - 1e-9


@given(st.lists(st.integers(-1000, 1000), min_size=3, max_size=9, unique=True), st.integers(1, 5))
def test_cauchy_solves_its_likelihood_equations(roots, power):
    x = np.sign(roots) * np.abs(np.array(roots, dtype=float)) ** power - 0.5
    params = fit("cauchy", x).params
    z = (x - params["location"]) / params["scale"]
    assert np.mean(1 / (1 + z * z)) == pytest.approx(0.5, abs=1e-9)
    assert np.mean(z / (1 + z * z)) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_the_unit_of_measure_does_not_matter(family, scale):
    plain, scaled = fit(family, SKEWED), fit(family, SKEWED * scale)
    restored = scaled.log_likelihood + SKEWED.size * math.log(scale)
    assert restored == pytest.approx(plain.log_likelihood, abs=1e-9)
    assert scaled.ks == pytest.approx(plain.ks, abs=1e-9)


@pytest.mark.parametrize("family", FAMILIES)
def test_zeros_are_a_point_mass_and_the_rest_is_fitted(family):
    with_zeros = fit(family, np.concatenate([np.zeros(20), SKEWED]))
    assert vars(with_zeros) == vars(fit(family, SKEWED)) | {"zero_share": 0.25}


def test_negative_values_rule_out_only_the_positive_families():
    fits = fit_all([-3, 0, 0, 1, 2, 5, 9])
    assert {f.family for f in fits if f.params is None} == POSITIVE
    assert all("negative" in f.reason for f in fits if f.params is None)
    assert all(f.zero_share == 0 for f in fits)


@pytest.mark.parametrize("x", [[7, 7], [0, 0], [-1], [0, 0, 4, 4]])
def test_one_distinct_value_fits_nothing(x):
    for result in fit_all(x):
        assert result.params is None
        assert "two distinct" in result.reason
        assert np.isnan([result.log_likelihood, result.aic, result.ks]).all()


@pytest.mark.parametrize(
    ("family", "x", "reason"),
    [
        ("pareto", [4, 5, 6, 7], "exponential"),
        ("cauchy", [1, 5, 5, 9], "half of the units"),
        ("cauchy", [1, 2], "half of the units"),
        ("unif", [-1.7e308, 1.7e308], "double precision"),
    ],
)
def test_a_likelihood_without_a_maximum_is_unfit(family, x, reason):
    assert reason in fit(family, x).reason


@pytest.mark.parametrize(
    "x",
    [
        [1, 2],
        [1, 1 + 2**-52],
        [1e-100, 1, 1e100],
        [1, 2, 3, 4, 1e9],
        np.array([0, 1, 2, 10, 11, 12, 20, 21, 22]) + 1e9,
    ],
)
def test_awkward_data_fits_every_family_that_has_a_maximum(x):
    for result in fit_all(x):
        assert result.params or "exponential" in result.reason or "half" in result.reason


@settings(max_examples=100)
@given(
    st.dictionaries(
        st.floats(allow_nan=False, allow_infinity=False), st.floats(1e-6, 1e12), min_size=1
    ),
    st.booleans(),
)
def test_any_data_gives_a_usable_fit_or_a_reason(table, positive):
    if positive:
        table = {abs(value): count for value, count in table.items()}
    values, counts = np.array(sorted(table.items())).T
    for family in FAMILIES:
        result = fit_family(family, values, counts)
        assert (result.params is None) == bool(result.reason)
        if result.params:
            assert make_density(family, result.params).params == result.params
            assert math.isfinite(result.aic)
            assert 0 <= result.ks <= 1 + 1e-12


def test_ranking_is_by_aic_then_registry_order_with_unfit_last():
    def made(family, aic):
        return Fit(family, None if math.isnan(aic) else {}, 0.0, aic, 0.0, 0.0, None)

    aics = {"cauchy": math.nan, "norm": 2, "pareto": math.nan, "gamma": 2, "lnorm": -1}
    ranked = rank(made(*item) for item in aics.items())
    assert [f.family for f in ranked] == ["lnorm", "gamma", "norm", "pareto", "cauchy"]


def test_the_table_has_a_row_a_fit_and_fixed_types():
    fits = fit_all([-3, 0, 1, 2, 5, 9])
    table = fits_table(fits)
    assert " ".join(table) == "family status params log_likelihood aic ks zero_share reason"
    assert table["status"].tolist() == ["ok"] * 5 + ["unfit"] * 5
    assert table["params"].tolist() == [f.params for f in fits]
    assert table["reason"].tolist() == [f.reason for f in fits]
    assert fits_table([]).dtypes.equals(table.dtypes)


@pytest.mark.parametrize(
    ("name", "column", "family", "params", "digits"),
    [
        ("us_cities", "population", "lnorm", [3.231552, 0.642034], 6),  # Reddy and Khan, JSM 2016
        ("quakes", "mag", "lnorm", [1.52681032, 0.08503554], 8),  # stratifyR vignette
        ("hies", "Expenditure", "lnorm", [9.2804934, 0.6917842], 7),  # stratifyR vignette
        ("pareto_sim", "y", "pareto", [5.0205, 8.1816], 4),
    ],
)
def test_known_parameters_are_reproduced(population, name, column, family, params, digits):
    best = fit_all(population(name, column))[0]
    assert best.family == family
    assert [round(value, digits) for value in best.params.values()] == params


@pytest.mark.parametrize(
    ("name", "column", "leaders"),
    [
        ("anaemia", "Iron", [("weibull", 4583.73)]),
        ("anaemia", "Folate", [("gamma", 4766.80)]),
        ("math", "final_marks", [("triangle", 4182.29), ("weibull", 4182.61)]),
        ("faithful", "eruptions", [("unif", 685.50)]),
    ],
)
def test_known_aics_are_reproduced(population, name, column, leaders):
    fits = fit_all(population(name, column))[: len(leaders)]
    assert [(f.family, round(f.aic, 2)) for f in fits] == leaders


def test_the_best_family_is_stratifyrs(shared, population):
    for row in pd.read_csv(shared / "reference" / "stratifyr.csv").itertuples():
        assert fit_all(population(row.file, row.column))[0].family == row.family, row.file
