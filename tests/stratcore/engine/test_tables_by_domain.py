"""Domains together with evaluation, given boundaries and long tables."""

from functools import partial

import numpy as np
import pytest

import stratcore as sc

pytestmark = pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")


def two_domains():
    x = np.random.default_rng(0).lognormal(3, 1, 400)
    return x, np.repeat(["a", "b"], 200)


def test_evaluated_domains_with_targets_can_be_printed():
    x, by = two_domains()
    designs = sc.stratify(x, by=by, boundaries=[20], targets=[{"cv": 0.1}])
    assert "target_cv" in repr(designs.evaluate(x, by=by))


def test_evaluate_takes_a_table_by_domain_where_there_are_domains():
    x, by = two_domains()
    designs, rates = sc.stratify(x, by=by, n_strata=2, cv=0.1), {"a": 0.6, "b": 0.8}
    later = designs.evaluate(x, by=by, response_rates=rates)
    assert later["b"].cv == designs["b"].evaluate(x[200:], response_rates=0.8).cv > designs["b"].cv
    with pytest.raises(sc.StratificationError, match="no domains"):
        designs["a"].evaluate(x[:200], response_rates=rates)


def test_a_shared_sample_counts_the_cells_of_given_two_way_boundaries():
    x, by = two_domains()
    asked = {"by": by, "allocation": "proportional"}
    grid = partial(sc.stratify_two_way, x, x[::-1], y=x, **asked)
    assert grid(boundaries=([10, 30], [20]), total_sample_size=60).sample_size == 60
    with pytest.raises(sc.StratificationError, match="total_sample_size"):
        grid(boundaries=([10, 30], [10, 30]), total_sample_size=22)


def test_every_value_of_a_long_table_by_domain_is_checked():
    counts = {str(n): {"min": 1, "max": n % 50 + 1} for n in range(50)} | {"50": 2, "51": (2, 2)}
    with pytest.raises(sc.StratificationError, match="n_strata"):
        sc.stratify(np.arange(520.0), by=np.arange(520) // 10, n_strata=counts)
