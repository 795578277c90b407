"""`allocate`, against every allocation within the bounds."""

from itertools import product

import numpy as np
import pytest

import stratcore as sc
from oracles.enumeration import allocations
from oracles.survey import total_variance


def drawn(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 5)
    stds = rng.lognormal(0, 1.5, count) * (rng.random(count) > 0.15)
    options = {
        "min_sample": int(rng.integers(1, 4)),
        "costs": rng.choice([1, 1.5, 2, 7], count) if seed % 2 else np.ones(count),
        "response_rates": rng.choice([0.5, 1], count) if seed % 3 == 0 else np.ones(count),
    }
    sizes = rng.integers(1, 10, count)
    every = allocations(sizes, options["min_sample"])

    def variance(n):
        return total_variance(sizes, stds**2, n, options["response_rates"]).sum(axis=-1)

    return sizes, stds, options, every, variance


@pytest.mark.parametrize("rule", ["neyman", "proportional", "equal"])
def test_every_sample_size_is_shared_optimally(rule):
    for seed in range(40):
        sizes, stds, options, every, _ = drawn(seed)
        weights = {
            "neyman": (sizes * stds) ** 2 / options["costs"] / options["response_rates"],
            "proportional": sizes**2,
            "equal": np.ones(len(sizes)),
        }[rule]
        for total in np.unique(every.sum(axis=1)):
            n = sc.allocate(sizes, stds, sample_size=total, allocation=rule, **options)
            rivals = every[every.sum(axis=1) == total]
            assert n.tolist() in rivals.tolist()
            assert np.sum(weights / n) <= np.sum(weights / rivals, axis=1).min() * (1 + 1e-13)


def test_every_budget_buys_the_least_variance():
    for seed in range(60):
        sizes, stds, options, every, variance = drawn(seed)
        costs = every @ options["costs"]
        for budget in [*np.unique(costs)[::2], costs.max() + 0.3, 1e30]:
            n = sc.allocate(sizes, stds, budget=budget, **options)
            assert n.tolist() in every[costs <= budget].tolist()
            assert variance(n) == pytest.approx(variance(every[costs <= budget]).min(), rel=1e-12)


def test_every_cv_is_met_at_the_least_cost():
    for seed in range(60):
        sizes, stds, options, every, variance = drawn(seed)
        variances = variance(every)
        for limit in np.unique(variances[variances > 0])[:: len(every) // 12 + 1]:
            n = sc.allocate(sizes, stds, cv=limit**0.5 / sizes.sum(), mean=1, **options)
            enough = every[variances <= limit * (1 + 1e-13)]
            assert n.tolist() in enough.tolist()
            assert n @ options["costs"] == (enough @ options["costs"]).min()


@pytest.mark.parametrize("rule", ["proportional", "equal"])
def test_other_rules_keep_their_shape_for_a_cv_or_budget(rule):
    sizes, stds, options = [600, 300, 100], [1, 5, 20], {"allocation": rule, "costs": (1, 4, 9)}
    shape = np.array(sizes) / 1000 if rule == "proportional" else np.full(3, 1 / 3)
    for target in {"cv": 0.05, "mean": 10}, {"budget": 500}:
        n = sc.allocate(sizes, stds, **options, **target)
        # What is left of a budget is less than the dearest unit, and may buy cheap ones.
        assert n == pytest.approx(shape * n.sum(), abs=1 if "cv" in target else 8)
        assert 500 - 1 < n @ [1, 4, 9] <= 500 or "cv" in target
        assert (
            total_variance(np.array(sizes), np.square(stds), n).sum() <= 500**2
            or "budget" in target
        )


@pytest.mark.parametrize(
    "bounds", list(product(["least", "free", "whole"], repeat=3)), ids="-".join
)
def test_each_combination_of_active_bounds(bounds):
    stds = [{"least": 1e-3, "free": 1, "whole": 1e3}[bound] for bound in bounds]
    expected = [{"least": 3, "free": 10, "whole": 40}[bound] for bound in bounds]
    assert sc.allocate([40] * 3, stds, sample_size=sum(expected), min_sample=3).tolist() == expected


def test_minimums_are_paid_for_by_the_other_strata():
    n = sc.allocate([1000] * 3, [100, 100, 0.1], sample_size=30, min_sample=5)
    assert n.tolist() in ([13, 12, 5], [12, 13, 5])


def test_what_a_full_stratum_cannot_take_is_shared_out_again():
    assert sc.allocate([10, 1000, 1000], [1e4, 3, 1], sample_size=110).tolist() == [10, 75, 25]


def test_the_sample_falls_with_the_root_of_the_cost():
    assert sc.allocate([900, 900], [1, 1], sample_size=100, costs=(1, 9)).tolist() == [75, 25]


def test_an_empty_stratum_gets_nothing():
    assert sc.allocate([5, 0, 5], [1, 1, 1], sample_size=6).tolist() == [3, 0, 3]


def test_a_trillion_units_still_sum_exactly():
    n = sc.allocate([4e11, 3e11, 3e11], [1, 2, 3], sample_size=10**11 + 1)
    assert (n.sum(), n.dtype) == (10**11 + 1, np.int64)


def test_subnormal_variances_do_not_stall_the_allocation():
    assert sc.allocate([50, 50, 2], [1e-162, 3e-162, 1e-100], sample_size=60).sum() == 60
