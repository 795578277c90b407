"""Learning is sound on shapes that no smooth curve follows, and a model that fails says so."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stratcore as sc
from oracles.shapes import SHAPES, true_cv, true_moments
from stratcore._data.models.agreement import disagreement
from stratcore._data.models.pairs import Pairs

pytestmark = pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")


def assert_sound(design, x, shape):
    mean, variance = true_moments(shape, x, draws=100)
    true = true_cv(np.searchsorted(design.boundaries, x), design.strata.sample_size, mean, variance)
    # Where x says nothing of y, whole n_h and noise can only lose a little.
    assert true <= 1.02 * true_cv(0 * x, [design.sample_size], mean, variance)
    assert 0.7 <= abs(design.cv) / true <= 1.4
    return mean, variance


@pytest.mark.parametrize("name", SHAPES)
@settings(max_examples=3)
@given(seed=st.integers(1000, 10**6), size=st.sampled_from([4000, 9000]))
def test_a_smooth_model_is_sound_on_any_shape(name, seed, size):
    random = np.random.default_rng(seed)
    x = random.lognormal(5, 1.5, size)
    y = SHAPES[name](random, x)
    design = sc.stratify(x, y=y, model="smooth", n_strata=4, sample_size=size // 25, max_work=1e7)
    _, variance = assert_sound(design, x, SHAPES[name])
    # A y of both signs is not scaled to its total, and may differ from it by chance.
    chance = 3 * np.sqrt(variance.sum()) / size if y.min() < 0 < y.max() else 0
    assert design.mean == pytest.approx(y.mean(), rel=0.035, abs=chance)


@pytest.mark.parametrize("name", [name for name in SHAPES if "units" in name or "unit " in name])
def test_a_register_that_updates_only_some_units_is_sound(name):
    random = np.random.default_rng(1)
    before = random.lognormal(5, 1.5, 8000)
    now = SHAPES[name](random, before)
    design = sc.stratify(now, previous=before, n_strata=4, sample_size=300)
    mean, _ = assert_sound(design, now, SHAPES[name])
    assert design.mean == pytest.approx(mean.mean(), rel=0.03)


@pytest.mark.parametrize("factor", [1, 1.03])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_values_carried_forward_need_no_warning(factor, dtype):
    random = np.random.default_rng(1)
    before = random.lognormal(5, 1.5, 8000)
    now = np.where(before < 300, factor * before, before * random.lognormal(0, 0.2, 8000))
    given = {"x": now.astype(dtype), "previous": before.astype(dtype), "n_strata": 4}
    design = sc.stratify(**given, sample_size=300)
    assert (design.cv, design.warnings) == (pytest.approx(0.026, rel=0.06), ())
    assert sc.stratify(**given, cv=0.03).sample_size == pytest.approx(250, rel=0.1)


@pytest.mark.parametrize("seed", range(6))
def test_a_rare_flag_has_the_deviations_of_a_flag(seed):
    def flag(random, x):
        return 1.0 * (random.random(len(x)) < x**2)

    random = np.random.default_rng(seed)
    x = random.beta(0.3, 4, 10_000)
    design = sc.stratify(x, y=flag(random, x), model="smooth", n_strata=4, sample_size=300)
    assert_sound(design, x, flag)
    assert design.strata["std"].max() <= 0.52


def test_investment_needs_the_sample_that_its_true_model_needs():
    at = np.geomspace(0.01, 1e6, 200)
    chance = 1 / (1 + (1500 / at) ** 1.2)
    mean = chance * 0.1 * at
    std = np.sqrt(chance * (0.1 * at) ** 2 * np.exp(0.64) - mean**2)
    true = {"kind": "smooth", "curve": np.column_stack([at, mean, std]).tolist()}
    ratios = []
    for seed in range(5):
        random = np.random.default_rng(seed)
        x = random.lognormal(5, 1.5, 10_000)
        y = SHAPES["investment"](random, x)
        ours, best = (
            sc.stratify(x, n_strata=4, cv=0.05, **way)
            for way in ({"y": y, "model": "smooth"}, {"model": true})
        )
        assert ours.mean == pytest.approx(y.mean(), rel=0.02)
        ratios.append(ours.sample_size / best.sample_size)
    assert np.median(ratios) == pytest.approx(1, abs=0.1)


def test_negative_values_are_learnt_as_their_mirror_image():
    x = np.array([0, 0, 4.4, 0, 0, 19.9, 0, 0, 0, 58.8, 0, 17.4])
    y = np.array([0, 0, 0, 0, 0, 17.4, 0, 0, 0, 49.8, 0, 17.9])
    plain, mirrored = (
        np.array(sc.stratify(sign * x, y=sign * y, model="smooth", n_strata=1).model.curve)
        for sign in (1, -1)
    )
    np.testing.assert_allclose(mirrored[::-1] * [-1, -1, 1], plain)
    assert plain[:, 2].max() < 5


def test_a_domain_that_moves_where_its_frame_is_still_keeps_its_own_model():
    random = np.random.default_rng(2)
    before = random.lognormal(5, 1.5, 6000)
    by = np.where(np.arange(6000) < 40, "new", "old")
    before[:40] = random.uniform(310, 900, 40)
    moves = (before > 300) * np.where(by == "new", 0.6, 0.002)
    now = before * random.lognormal(0, moves)
    design = sc.stratify(now, previous=before, by=by, n_strata=1)["new"]
    assert design.strata["std"].iloc[0] == pytest.approx(now[:40].std(), rel=0.5)


def test_splines_that_overshoot_give_way_with_a_warning():
    random = np.random.default_rng(3)
    x = random.lognormal(5, 1.5, 4000)
    y = SHAPES["a burst of noise"](random, x)
    with pytest.warns(sc.StratificationWarning, match="disagrees.*own moments in classes"):
        sc.stratify(x, y=y, model="smooth", n_strata=4, sample_size=100)


@pytest.mark.parametrize("kind", ["linear", "loglinear"])
@pytest.mark.parametrize("axes", [1, 2])
def test_a_regression_that_misses_the_shape_gives_way_with_a_warning(kind, axes):
    random = np.random.default_rng(4)
    x, z = random.lognormal(5, 1.5, (2, 3000))
    y = np.minimum(x, 150) ** 2 * random.lognormal(0, 0.1, 3000)
    with pytest.warns(sc.StratificationWarning, match=f"A {kind} model of y disagrees"):
        design = (
            sc.stratify(x, y=y, model=kind, n_strata=2)
            if axes == 1
            else sc.stratify_two_way(x, z, y=y, model=kind, n_strata=(2, 1))
        )
    assert design.model.kind == "smooth"
    assert design.mean == pytest.approx(y.mean(), rel=0.035)


@pytest.mark.parametrize(
    ("slope", "spread", "fault"),
    [(2, 1, None), (2.4, 1, "totals"), (2, 4, "standard deviation"), (2, 1e15, "deviation")],
)
def test_the_check_tells_a_wrong_model_from_the_true_one(slope, spread, fault):
    random = np.random.default_rng(5)
    x = random.lognormal(3, 1, 3000)
    pairs = Pairs.of(x, 2 * x + 0.5 * x * random.normal(size=3000))
    model = sc.Model(slope=slope, residual_variance=(0.5 * spread) ** 2, variance_power=2)
    found = disagreement(model, pairs)
    assert found is None if fault is None else fault in found


def test_an_exact_function_of_a_small_count_is_learnt_exactly():
    x = 1.0 * np.random.default_rng(1).poisson(1.5, 3000)
    design = sc.stratify(x, y=1.02 * x + 3, model="smooth", n_strata=3, sample_size=100)
    at, mean, std = np.array(design.model.curve).T
    np.testing.assert_allclose(mean, 1.02 * at + 3, rtol=1e-6)
    assert (std.max(), design.warnings) == (pytest.approx(0, abs=1e-6), ())


def test_small_units_that_are_raised_and_shifted_are_still():
    def update(random, x):
        return np.where(x < 300, 1.02 * x + 3, x * random.lognormal(0, 0.2, len(x)))

    random = np.random.default_rng(1)
    before = random.lognormal(5, 1.5, 4000)
    now = update(random, before)
    design = sc.stratify(now, previous=before, n_strata=4, sample_size=150)
    assert_sound(design, now, update)
    assert design.warnings == ()


@pytest.mark.parametrize("large", [4, 15, 200])
def test_a_few_large_movers_beyond_a_gap_leave_the_small_units_still(large):
    random = np.random.default_rng(1)
    small = random.normal(20, 3, 140)
    before = np.append(small, random.normal(2000, 300, large))
    now = np.append(small, before[140:] * random.lognormal(0, 0.2, large))
    design = sc.stratify(now, previous=before, boundaries=[100])
    assert design.strata["std"].iloc[0] == pytest.approx(small.std(), rel=0.1)


def test_giants_that_happen_not_to_move_raise_no_alarm():
    random = np.random.default_rng(1)
    before = np.append(20 * (1 + random.pareto(1.3, 2000)), [1e5, 2e5])
    now = before * random.lognormal(0, 0.3 * (before < 1e5))
    assert sc.stratify(now, previous=before, n_strata=1).warnings == ()


@pytest.mark.parametrize("seed", range(4))
def test_a_regression_whose_weights_ignore_the_large_units_gives_way(seed):
    random = np.random.default_rng(seed)
    x = 20 * (1 + random.pareto(1.3, 2000))
    y = x**2 * random.lognormal(0, 0.3, 2000)
    with pytest.warns(sc.StratificationWarning, match="A linear model of y disagrees"):
        design = sc.stratify(x, y=y, model="linear", n_strata=1)
    assert design.mean == pytest.approx(y.mean(), rel=0.035)


def test_a_regression_that_is_too_sure_of_the_large_units_gives_way():
    random = np.random.default_rng(1)
    x = np.append(random.normal(20, 3, 540), random.normal(2000, 300, 60))
    y = x * random.lognormal(0, np.where(x < 80, 1e-4, 0.15))
    with pytest.warns(sc.StratificationWarning, match="disagrees.*residual standard deviation"):
        sc.stratify(x, y=y, model="loglinear", n_strata=1)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_domain_that_has_gone_to_zero_is_expected_to_stay_there():
    random = np.random.default_rng(6)
    before = random.lognormal(3, 1, 2000)
    by = np.where(np.arange(2000) < 60, "seasonal", "other")
    now = before * random.lognormal(0, 0.2, 2000) * (by == "other")
    assert sc.stratify(now, previous=before, by=by, n_strata=1)["seasonal"].mean == 0
