"""The quick orders and searches, against NumPy's own."""

import numpy as np
import pytest

from stratcore._data.sorting import order_by, within

SHAPES = {
    "skewed": lambda rng, n: rng.lognormal(0, 3, n),
    "both signs": lambda rng, n: rng.normal(size=n) * 10.0 ** rng.integers(-100, 100, n),
    "tied": lambda rng, n: rng.integers(-3, 4, n) * rng.choice([0.0, -0.0, 0.5], n),
    "offset": lambda rng, n: 1e12 + rng.normal(size=n),
    "sorted": lambda rng, n: np.arange(n) // 3 * 1.0,
}


@pytest.mark.parametrize("second", SHAPES)
@pytest.mark.parametrize("first", SHAPES)
def test_the_order_is_that_of_lexsort(first, second):
    rng = np.random.default_rng(0)
    keys = [SHAPES[name](rng, 4096) for name in (first, second, "tied")]
    for count in (1, 2, 3):
        assert np.array_equal(order_by(keys[:count]), np.lexsort(keys[:count][::-1]))


@pytest.mark.parametrize("ranges", [1, 7, 400])
@pytest.mark.parametrize("shape", SHAPES)
def test_just_the_values_in_the_ranges_are_found(shape, ranges):
    rng = np.random.default_rng(1)
    values = SHAPES[shape](rng, 5000)
    ends = np.unique(rng.choice(values, 2 * ranges)) + 0.0
    low, high = ends[0::2], np.append(ends, ends[-1])[1::2]
    expected = ((low[:, None] <= values) & (values <= high[:, None])).any(axis=0)
    assert np.array_equal(within(values, low, high), np.flatnonzero(expected))
