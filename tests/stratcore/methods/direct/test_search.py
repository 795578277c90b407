"""Boundaries for the target, where the allocation is not Neyman's or survival differs by stratum."""

import numpy as np
import pytest

import stratcore as sc
from oracles import rules

KINDS = {
    "proportional": {"allocation": "proportional"},
    "equal": {"allocation": "equal"},
    "power": {"allocation": (0.35, 0.35, 0)},
    "power of spread": {"allocation": (0.25, 0.1, 0.4)},
    "survival": {"allocation": "neyman", "survival": (0.7, 0.9, 1.0)},
    "non-response": {"allocation": "proportional", "rates": (0.8, 0.9, 1.0)},
}


def both(seed, kind, target):
    """The design, what it achieves, and the best that enumeration finds."""
    x = np.random.default_rng(seed).lognormal(3, 1, 18)
    given = KINDS[kind]
    options = {"allocation": given["allocation"], "response_rates": given.get("rates")}
    if "survival" in given:
        options["model"] = {"survival": given["survival"]}
    design = sc.stratify(x, n_strata=3, ddof=0, **options, **target)
    achieved = design.variance * len(x) ** 2, design.sample_size
    return design, achieved[:: -1 if "cv" in target else 1], rules.best(x, 3, **given, **target)


@pytest.mark.parametrize("target", [{"sample_size": 10}, {"cv": 0.06}], ids=["n", "cv"])
@pytest.mark.parametrize("kind", KINDS)
def test_small_frames_match_enumeration(kind, target):
    for seed in range(4):
        design, achieved, best = both(seed, kind, target)
        assert (achieved, design.gap) == (pytest.approx(best, rel=1e-9), 0)


@pytest.mark.parametrize("target", [{"sample_size": 10}, {"cv": 0.06}], ids=["n", "cv"])
@pytest.mark.parametrize("kind", KINDS)
def test_without_trying_everything_the_gap_is_a_real_bound(kind, target, monkeypatch):
    monkeypatch.setattr("stratcore._methods.direct.search._MOST_TRIED", 0)
    for seed in range(4):
        design, achieved, best = both(seed, kind, target)
        assert achieved[0] <= best[0] * 1.1
        if kind == "survival":
            assert design.gap is None
        else:
            assert achieved[0] <= best[0] * (1 + design.gap) * (1 + 1e-9)
            assert design.gap == 0 or "local optimum" in design.warnings[0]


def test_a_target_is_reached_where_the_classical_boundaries_cannot():
    x = [4, 5, 6, 7, 11, 12, 21, 29]
    options = {"allocation": "proportional", "response_rates": [0.5, 1]}
    assert sc.stratify(x, n_strata=2, cv=0.05, **options).cv <= 0.05
    tight = sc.stratify(x, n_strata=2, cv=0.011, **options)
    assert (tight.boundaries.tolist(), tight.cv) == ([5], pytest.approx(0.0105, abs=5e-5))


def test_proportional_allocation_finds_the_take_all_stratum_of_the_cities(population):
    model = {"kind": "loglinear", "slope": 1.1}
    options = {"allocation": "proportional", "response_rates": 0.85, "ddof": 0, "model": model}
    design = sc.stratify(population("us_cities", "population"), n_strata=4, cv=0.01, **options)
    assert design.sample_size <= 319
    assert design.strata["kind"].iloc[-1] == "take_all"


def test_power_allocation_follows_its_formula():
    sizes, stds, means = np.array([900, 400, 300]), np.array([1, 4, 9]), np.array([2, 9, 40])
    n = sc.allocate(sizes, stds, means=means, sample_size=200, allocation=[0.3, 0.2, 0.1])
    share = sizes**0.6 * means**0.4 * stds**0.2
    assert n == pytest.approx(200 * share / share.sum(), abs=1)


def test_the_three_named_rules_are_cases_of_power_allocation():
    x = np.random.default_rng(0).lognormal(3, 1, 40)
    for name, powers in rules.POWERS.items():
        named, power = (sc.stratify(x, n_strata=3, cv=0.05, allocation=a) for a in (name, powers))
        assert power.to_dict() == named.to_dict()


def test_unequal_costs_with_a_sample_size_claim_no_optimum():
    x = np.random.default_rng(0).lognormal(3, 1, 100)
    design = sc.stratify(x, n_strata=3, sample_size=50, costs=[1, 1, 1.001])
    best = sc.stratify(x, n_strata=3, sample_size=50)
    assert design.gap == pytest.approx(design.variance / best.variance - 1)
    assert design.gap > 0.5
    assert "give budget" in design.warnings[0]


def test_unequal_costs_do_not_refuse_a_sample_size_that_max_weight_allows():
    x = np.random.default_rng(0).lognormal(3, 1, 400)
    design = sc.stratify(x, n_strata=4, sample_size=58, max_weight=7, costs=[1, 1, 1, 2])
    assert design.sample_size == 58


def test_the_other_methods_may_have_take_all_strata_in_a_comparison():
    x, options = (
        np.random.default_rng(0).lognormal(3, 1, 400),
        {"allocation": "proportional", "cv": 0.02},
    )
    needed = sc.compare(x, n_strata=3, **options).set_index("method").sample_size_needed
    plain = sc.stratify(x, n_strata=3, method="cumrootf", **options)
    assert needed["exact"] <= needed["cumrootf"] < plain.sample_size
