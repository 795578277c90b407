from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stratcore as sc
from oracles import frames

# Whole numbers, so that a shift is exact.
whole = st.lists(st.integers(-500, 5000), min_size=12, max_size=150, unique=True).map(np.array)


def best(x, **options):
    return sc.stratify(x, **{"n_strata": 3, "sample_size": 9} | options)


@given(whole, st.sampled_from([-1e15, -7.0, 1e9, 1e15]))
def test_a_shift_changes_nothing(x, shift):
    plain, shifted = best(x), best(x + shift)
    assert (shifted.boundaries - shift).tolist() == plain.boundaries.tolist()
    assert shifted.variance == plain.variance


@given(whole, st.sampled_from([1e-100, 0.3, 7.0, 1e100]))
def test_a_scale_only_scales_the_variance(x, scale):
    assert best(x * scale).variance / scale**2 == pytest.approx(best(x).variance, rel=1e-11)


@given(whole)
def test_a_mirror_image_has_the_same_variance(x):
    assert best(-x).variance == pytest.approx(best(x).variance, rel=1e-12)


@pytest.mark.parametrize("name", frames.OPTIONS)
def test_row_order_changes_no_bit(name):
    rng = np.random.default_rng(3)
    x = frames.frame(frames.LARGE, rng, 300, [name], "tied")
    options = frames.settings(rng, x, 4, [name]) | {"cv": 0.2}
    order = rng.permutation(len(x))
    shuffled = {key: v[order] if isinstance(v, np.ndarray) else v for key, v in options.items()}
    assert sc.stratify(x[order], **shuffled).to_dict() == sc.stratify(x, **options).to_dict()


@pytest.mark.parametrize("shape", frames.LARGE)
def test_more_sample_never_raises_the_variance(shape):
    x = frames.frame(frames.LARGE, np.random.default_rng(4), 70, shape=shape)
    sizes = [*range(6, 30), len(x) - 1, len(x)]
    variances = [best(x, sample_size=n).variance for n in sizes]
    assert all(after <= before for before, after in pairwise(variances))
    assert variances[-1] == 0


@pytest.mark.parametrize("shape", frames.LARGE)
def test_a_designs_own_cv_asks_for_its_own_sample(shape):
    x = frames.frame(frames.LARGE, np.random.default_rng(5), 3000, shape=shape)
    design = sc.stratify(x, n_strata=5, sample_size=120)
    again = sc.stratify(x, n_strata=5, cv=design.cv)
    assert (again.sample_size, again.variance) == (120, design.variance)
    assert sc.stratify(x, n_strata=5, cv=design.cv * (1 - 1e-9)).sample_size == 121


@pytest.mark.parametrize("method", ["fitted", "cumrootf", "geometric"])
@pytest.mark.parametrize("shape", ["skewed", "pareto", "clustered", "tied", "even"])
def test_no_method_beats_the_exact_one(shape, method):
    x = frames.frame(frames.LARGE, np.random.default_rng(6), 500, shape=shape)
    for target, measure in (
        ({"sample_size": 40}, "variance"),
        ({"cv": 0.01}, "sample_size"),
        ({}, "objective"),
    ):
        exact, other = (sc.stratify(x, n_strata=4, method=m, **target) for m in ("exact", method))
        assert getattr(exact, measure) <= getattr(other, measure)
