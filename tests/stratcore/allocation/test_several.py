import numpy as np
import pytest

import stratcore as sc
from oracles.enumeration import allocations
from oracles.survey import exact_variance, total_variance


def test_the_allocation_is_the_least_that_meets_every_cv():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        sizes = rng.integers(1, 13, rng.integers(2, 5))
        x = np.repeat(np.arange(len(sizes)), sizes)
        spread = rng.uniform(0.1, 1.2, (rng.integers(2, 5), len(sizes)))
        y = rng.lognormal(0, spread[:, x])
        cv, min_sample = rng.uniform(0.03, 0.25, len(y)), int(rng.integers(1, 3))
        inner = np.arange(len(sizes) - 1)
        design = sc.stratify(x, y=y.T, cv=cv, boundaries=inner, min_sample=min_sample)

        variances = np.array([[exact_variance(v[x == h], 1) for h in np.unique(x)] for v in y])
        every = allocations(sizes, min_sample)
        cvs = np.sqrt(total_variance(sizes, variances, every[:, None]).sum(axis=2)) / y.sum(axis=1)
        met = (cvs <= cv).all(axis=1)
        ours = every.tolist().index(design.strata["sample_size"].tolist())
        assert met[ours]
        assert design.sample_size == every[met].sum(axis=1).min(), seed
        assert design.variables["cv"].to_numpy() == pytest.approx(cvs[ours], rel=1e-12)
