"""Warnings for designs that would not hold, and none for those that would."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import stratcore as sc


@pytest.mark.parametrize(
    ("name", "fragile"),
    [("doctor_visits", 1), ("county_murders", 1), ("air_routes", 0), ("spanish_output", 0)],
)
def test_public_panels_are_called_fragile_only_where_they_are(shared, name, fragile):
    panel = pd.read_parquet(shared / f"panels/{name}.parquet").to_numpy(float).T
    options = {"n_strata": 5, "sample_size": panel.shape[1] // 12}
    for now, after in pairwise(panel):
        assert len(sc.stratify(now, **options).warnings) == fragile
        assert sc.stratify(now, y=after, **options).warnings == ()


def test_the_warning_gives_the_risk_and_its_remedies_help():
    random = np.random.default_rng(0)
    before, now, after = random.poisson(random.gamma(0.4, 6, 2000), (3, 2000))
    options = {"n_strata": 5, "sample_size": 150}
    design = sc.stratify(now, **options)
    (warning,) = design.warnings
    risk, stated = (float(text) / 100 for text in re.findall(r"([\d.]+)%", warning))
    assert stated == pytest.approx(design.cv, rel=0.05)
    assert risk > 1.8 * stated
    assert f"2 units stand for a stratum of {np.sum(now == 0):,}" in warning
    assert re.search("previous or a model.*max_weight", warning)
    for remedy in {"previous": before}, {"max_weight": 25}:
        mended = sc.stratify(now, **options, **remedy)
        assert mended.warnings == ()
        assert mended.evaluate(now, y=after).cv < design.evaluate(now, y=after).cv * 0.7


@pytest.mark.parametrize("n_strata", [3, 6, 10])
@pytest.mark.parametrize("shape", ["lognormal", "normal", "uniform", "gamma"])
def test_ordinary_designs_get_no_warning(shape, n_strata):
    random = np.random.default_rng(1)
    arguments = {"lognormal": (5, 1.4), "normal": (100, 15), "uniform": (1, 9), "gamma": (2, 9)}
    x = getattr(random, shape)(*arguments[shape], 4000)
    for y in None, x * random.lognormal(0, 0.4, 4000):
        assert sc.stratify(x, y=y, n_strata=n_strata, sample_size=300).warnings == ()


def rare(seed):
    random = np.random.default_rng(seed)
    return random.lognormal(3, 1, 2000), (random.random(2000) < 0.02) * random.lognormal(0, 1, 2000)


def test_cuts_that_fence_off_single_cases_get_their_cross_validated_cv():
    ratios, random = [], np.random.default_rng(0)
    for x, y in map(rare, range(6)):
        design = sc.stratify(x, y=y, n_strata=6, sample_size=100)
        assert re.search('fit noise in y.*cross-validated.*model="smooth"', design.warnings[0])
        real = [design.evaluate(x, y=random.permutation(y)).cv ** 2 for _ in range(40)]
        ratios.append(design.cross_validated_cv / np.sqrt(np.mean(real)))
    assert 0.8 < np.median(ratios) < 1.25


def test_two_way_cells_are_cross_validated():
    x, y = rare(1)
    design = sc.stratify_two_way(x, x[::-1], y=y, n_strata=(4, 3), sample_size=100)
    assert design.cross_validated_cv > 1.4 * design.cv
    assert "fit noise" in design.warnings[-1]


@pytest.mark.parametrize("target", [{"budget": 3000}, {"cv": 0.01}])
def test_strata_that_are_shunned_for_their_cost_get_a_warning(target):
    x = np.random.default_rng(2).lognormal(3, 1, 2000)
    rising = sc.stratify(x, n_strata=10, costs=np.arange(1, 11) ** 2, **target)
    assert any("follow a stratum's number, not its units" in w for w in rising.warnings)
    assert sc.stratify(x, n_strata=3, costs=[10, 20, 50], **target).warnings == ()
