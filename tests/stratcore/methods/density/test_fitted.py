"""The fitted method, and how it compares with stratifyR 1.0-5."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import stratcore as sc
from oracles.densities import exact_moments

DIFFERENT = ("shs", "sugarcane", "anaemia", "swiss")


@pytest.fixture(scope="module")
def reference(shared, population):
    """For each population: its values, stratifyR's row and boundaries, and our design."""
    cases = {}
    for row in pd.read_csv(shared / "reference" / "stratifyr.csv").itertuples():
        x = population(row.file, row.column)
        design = sc.stratify(x, method="fitted", n_strata=3, sample_size=100)
        name = row.file if row.file in DIFFERENT else row.column + row.file
        cases[name] = x, row, np.array([row.boundary_1, row.boundary_2]), design
    return cases


def objective(design, x, inner):
    """Σ W σ under the fitted density, with any zeros as a point mass."""
    edges = pairwise([x.min(), *inner, x.max()])
    mass, mean, variance = np.array(
        [exact_moments(design.family, design.params, *e) for e in edges]
    ).T
    mass *= np.mean(x != 0)
    first, second = mass * mean, mass * (variance + mean**2)
    mass[0] += np.mean(x == 0)
    return np.sqrt(mass * second - first**2).sum()


def test_boundaries_are_within_a_thousandth_of_stratifyr_on_ten_populations(reference):
    assert len(reference) == 14
    for name, (_, row, theirs, design) in reference.items():
        assert design.family == row.family
        assert (design.boundaries == pytest.approx(theirs, rel=1e-3)) == (name not in DIFFERENT)


@pytest.mark.parametrize("name", DIFFERENT)
def test_where_stratifyr_differs_its_boundaries_cost_more(reference, name):
    x, _, theirs, design = reference[name]
    assert objective(design, x, theirs) > 1.005 * objective(design, x, design.boundaries)


@pytest.mark.parametrize("name", ["shs", "sugarcane", "anaemia"])
def test_stratifyr_minimises_moments_with_a_surplus_gamma_factor(reference, name):
    """It uses the incomplete gamma function unregularised, and turns zeros into 1e-5."""
    x, _, theirs, design = reference[name]
    shape, other = design.params.values()
    if (x == 0).any():
        shape, _, scale = stats.gamma.fit(np.maximum(x, 1e-5), floc=0)
        other = 1 / scale

    def distorted(inner):
        edges, j = np.array([x.min(), *inner, x.max()]), np.arange(3)[:, None]
        if design.family == "gamma":
            order, at, factor = shape + j, edges * other, special.poch(shape, j) / other**j
        else:
            order, at = 1 + j / shape, (edges / other) ** shape
            factor = special.gamma(order) * other**j
        mass, first, second = factor * special.gamma(order) * np.diff(special.gammainc(order, at))
        return np.sqrt(mass * second - first**2).sum()

    found = optimize.minimize(distorted, design.boundaries, method="Nelder-Mead").x
    assert found == pytest.approx(theirs, rel=1e-3)


def test_stratifyr_cannot_make_a_first_stratum_under_a_hundredth_of_the_maximum(reference):
    """Its fine search, in steps of 1e-5, reads the coarse search's table for the first 1,000."""
    x, _, theirs, design = reference["swiss"]
    assert design.boundaries[0] - x.min() < 0.007 * x.max()
    assert (theirs[0] - x.min()) / x.max() == pytest.approx(0.01, abs=1e-5)


def test_us_cities_as_in_the_jsm_2016_paper(population):
    x = population("us_cities", "population")
    design = sc.stratify(x, method="fitted", n_strata=3, sample_size=300)
    assert design.params == pytest.approx({"meanlog": 3.231552, "sdlog": 0.642034}, abs=5e-7)
    assert design.boundaries == pytest.approx([28.23, 55.40], abs=5e-3)
    assert design.strata["size"].tolist() == [729, 176, 133]
    on_model = sc.stratify_distribution(
        "lnorm", design.params, lower=10, upper=198, population_size=len(x), n_strata=3
    )
    assert on_model.objective == pytest.approx(7.44513, abs=5e-6)


@pytest.mark.parametrize("zeros", [0, 20, 200])
def test_boundaries_are_optimal_for_the_fit_with_zeros_as_a_point_mass(zeros):
    positive = np.random.default_rng(0).lognormal(3, 0.8, 400)
    x = np.append(np.zeros(zeros), positive)
    design = sc.stratify(x, method="fitted", n_strata=3)
    logs = np.log(positive)
    assert design.family == "lnorm"
    assert design.params == pytest.approx({"meanlog": logs.mean(), "sdlog": logs.std()})
    assert design.strata["size"].sum() == len(x)
    ours = objective(design, x, design.boundaries)
    for change in [1.001, 1], [0.999, 1], [1, 1.001], [1, 0.999]:
        assert objective(design, x, design.boundaries * change) >= ours


def test_the_family_is_chosen_among_the_candidates():
    x = np.random.default_rng(1).lognormal(3, 0.8, 400)
    for candidates, family in ("norm", "norm"), (["exp", "gamma"], "gamma"):
        assert sc.stratify(x, method="fitted", n_strata=2, family=candidates).family == family


def test_a_fit_to_a_summary_says_so_and_stays_close(monkeypatch):
    x = np.random.default_rng(2).lognormal(3, 0.8, 12_000)
    full = sc.stratify(x, method="fitted", family="lnorm", n_strata=3)
    monkeypatch.setattr("stratcore._methods.density.fitted._MOST_VALUES", 10_000)
    monkeypatch.setattr("stratcore._methods.density.fitted._CLASSES", 2000)
    summary = sc.stratify(x, method="fitted", family="lnorm", n_strata=3)
    assert "summary" in summary.warnings[0]
    assert summary.boundaries == pytest.approx(full.boundaries, rel=1e-5)
