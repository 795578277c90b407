"""`allocate` for a table of strata under many targets."""

import json
from itertools import product

import numpy as np
import pytest

import stratcore as sc
from oracles.survey import total_variance


def worst_ratio(case, n, rates=1.0):
    """The largest CV over its target, for each row of n."""
    size, worst = np.array(case["sizes"], dtype=float), 0.0
    for target in case["targets"]:
        mean, std = (np.array(case[part][target["variable"]]) for part in ("means", "stds"))
        level = np.array(case["by"][target["by"][0]]) if target.get("by") else 0 * size
        for domain in set(level.tolist()):
            variance = total_variance(size, std**2, n, rates) @ (level == domain)
            worst = np.maximum(
                worst, np.sqrt(variance) / (size * mean @ (level == domain)) / target["cv"]
            )
    return worst


def allocated(case, **options):
    return sc.allocate(
        case["sizes"], case["stds"], **{k: case[k] for k in ("means", "by", "targets")}, **options
    )


@pytest.mark.parametrize("number", range(3))
def test_the_reference_tables_reach_their_optimum(shared, number):
    case = json.loads((shared / "reference/allocations.json").read_text())[number]
    n = allocated(case)
    assert n.sum() == case["optimum"] < case["r2beat"]
    assert worst_ratio(case, n) <= 1


def small(seed):
    random = np.random.default_rng(seed)
    return {
        "sizes": random.integers(8, 40, 4),
        "means": {name: random.uniform(5, 20, 4) for name in "ab"},
        "stds": {name: random.uniform(1, 9, 4) for name in "ab"},
        "by": {"d": [0, 0, 1, 1]},
        "targets": [{"variable": "a", "cv": 0.11}, {"variable": "b", "by": ["d"], "cv": 0.2}],
    }


@pytest.mark.parametrize("seed", range(30))
def test_small_tables_with_costs_rates_and_limits_match_enumeration(seed):
    case, random = small(seed), np.random.default_rng(seed)
    costs, rates = random.choice([1, 1.5, 3.7], 4), random.choice([0.8, 1], 4)
    least, most = random.integers(1, 4, 4), np.minimum(random.integers(7, 14, 4), case["sizes"])
    options = {"costs": costs, "response_rates": rates, "min_sample": least, "max_sample": most}
    every = np.array(list(product(*map(range, least, most + 1))))
    worst, cost = worst_ratio(case, every, rates), every @ costs
    if (worst <= 1).any():
        n = allocated(case, **options)
        assert worst_ratio(case, n, rates) <= 1
        assert n @ costs == pytest.approx(cost[worst <= 1].min())
    else:
        with pytest.raises(sc.StratificationError, match=r"cannot be met.*asks for .*the best is"):
            allocated(case, **options)
    budget = float(np.median(cost))
    n = allocated(case, budget=budget, **options)
    assert n @ costs <= budget + 1e-9
    assert worst_ratio(case, n, rates) == pytest.approx(
        worst[cost <= budget + 1e-9].min(), rel=1e-6
    )


def test_each_stratum_may_have_its_own_limits():
    limits = {"min_sample": [2, 5, 5], "max_sample": [40, 40, 30]}
    assert sc.allocate([500] * 3, [90, 9, 0.1], sample_size=70, **limits).tolist() == [40, 25, 5]
    with pytest.raises(sc.StratificationError, match="from 12 to 110"):
        sc.allocate([500] * 3, [90, 9, 0.1], sample_size=111, **limits)
    with pytest.raises(sc.StratificationError, match="max_sample is 4 for stratum 2"):
        sc.allocate([500] * 3, [90, 9, 0.1], sample_size=20, min_sample=5, max_sample=[9, 4, 9])


def test_many_strata_with_unequal_costs_state_their_gap():
    random = np.random.default_rng(0)
    costs, sizes, stds = (
        random.uniform(1, 20, 500),
        random.integers(50, 5000, 500),
        random.lognormal(3, 1, 500),
    )
    with pytest.warns(
        sc.StratificationWarning, match=r"gap from the best is at most [\d.]+e-0[5-9]"
    ):
        assert sc.allocate(sizes, stds, costs=costs, budget=30_000) @ costs <= 30_000


def test_counts_that_are_whole_but_for_rounding_are_taken_as_whole():
    sizes = np.array([14.4, 16.8, 4.2]) / 0.06
    assert sizes[0] != 240
    expected = sc.allocate([240, 280, 70], [1, 2, 9], sample_size=240, max_sample=[60, 280, 70])
    found = sc.allocate(sizes, [1, 2, 9], sample_size=sizes[0], max_sample=sizes / [4, 1, 1])
    assert found.tolist() == expected.tolist()
    with pytest.raises(sc.StratificationError, match="sizes must be whole numbers"):
        sc.allocate([240.001, 280, 70], [1, 2, 9], sample_size=30)


def test_a_min_sample_of_zero_still_gives_each_stratum_a_unit():
    stds = [1, 1, 9, 1e-9]
    n = sc.allocate([100] * 4, stds, sample_size=70, min_sample=[40, 10, 10, 0])
    assert n.tolist() == [40, 10, 19, 1]
    assert sc.allocate([100] * 4, stds, sample_size=12, min_sample=0).tolist() == [1, 1, 9, 1]
    limits = {"min_sample": 0, "max_sample": [9, 0]}
    assert sc.allocate([100, 0], [1, 0], sample_size=5, **limits).tolist() == [5, 0]
