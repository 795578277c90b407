import numpy as np
import pytest

import stratcore as sc

X, Z = np.random.default_rng(0).lognormal(3, 1, (2, 400))
CALLS = {
    "exact": lambda **more: sc.stratify(X, n_strata=4, sample_size=40, **more),
    "exact on ties": lambda **more: sc.stratify(np.arange(301), n_strata=4, cv=0.02, **more),
    "fitted": lambda **more: sc.stratify(X, n_strata=5, method="fitted", **more),
    "symmetric density": lambda **more: sc.stratify_distribution(
        "norm", {"mean": 0, "sd": 1}, lower=-4, upper=4, population_size=99, n_strata=4, **more
    ),
    "two-way": lambda **more: sc.stratify_two_way(
        X[:60], Z[:60], n_strata=(2, 2), y=(X + Z)[:60], sample_size=20, **more
    ),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_tile_size_changes_no_bit(call):
    whole = call().to_dict()
    for tile_size in 7, 33, 257:
        assert call(tile_size=tile_size).to_dict() == whole
