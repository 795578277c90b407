"""Designs for next period's values, and for a y with no assumed form."""

import numpy as np
import pandas as pd
import pytest

import stratcore as sc
from oracles import audit, programme
from oracles.survey import Survey, total_variance
from stratcore._data.models.pairs import Pairs

OPTIONS = {"n_strata": 5, "sample_size": 150}


def delivered(design, x, y):
    stratum, strata = np.searchsorted(design.boundaries, x), design.strata
    spread = np.array([y[stratum == h].var(ddof=1) for h in range(len(strata))])
    return np.sqrt(total_variance(strata["size"], spread, strata["sample_size"]).sum()) / y.sum()


def root_mean_square(values):
    return np.sqrt(np.mean(np.square(values), axis=0))


@pytest.mark.parametrize(
    "name", ["county_murders", "spanish_output", "air_routes", "doctor_visits"]
)
def test_public_panels_deliver_what_they_state(shared, name):
    panel = pd.read_parquet(shared / f"panels/{name}.parquet").to_numpy(float).T
    known = pd.read_csv(shared / "reference/panels.csv", index_col="panel").loc[name]
    steps = []
    for before, now, after in zip(panel, panel[1:], panel[2:], strict=False):
        design = sc.stratify(now, previous=before, n_strata=5, sample_size=known.sample_size)
        assert (design.gap, design.warnings) == (0, ())
        steps.append((design.cv, delivered(design, now, after)))
    stated, real = root_mean_square(steps)
    assert real <= min(1.03 * known.trial, 1.02 * known.cumrootf)
    assert 0.8 <= stated / real <= 1.25


def periods(kind, size, seed):
    """Three periods of a process that does not change."""
    random = np.random.default_rng(seed)
    level = random.lognormal(1, 2.2 if kind == "heavy" else 1.2, size)
    if kind == "counts":
        return random.poisson(level / 3, (3, size)).astype(float)
    if kind == "signed":
        return 20 + np.cumsum(random.normal(0, [[15], [4], [4]], (3, size)), axis=0)
    values = level * np.cumprod(random.lognormal(0, 0.3, (3, size)), axis=0)
    return values * (random.random((3, size)) > 0.2 * (kind == "dormant"))


@pytest.mark.parametrize("size", [120, 3000])
@pytest.mark.parametrize("kind", ["growth", "heavy", "counts", "dormant", "signed"])
def test_simulated_panels_deliver_what_they_state_and_beat_the_classical_method(kind, size):
    options, steps = {"n_strata": 4, "sample_size": size // 8}, []
    for seed in range(40 if size < 1000 else 8):
        before, now, after = periods(kind, size, seed)
        before[::10] = np.nan
        design = sc.stratify(now, previous=before, **options)
        classical = sc.stratify(now, method="cumrootf", **options)
        steps.append((design.cv, delivered(design, now, after), delivered(classical, now, after)))
        assert design.population_size == size
    stated, real, classical = root_mean_square(steps)
    assert real <= 1.02 * classical
    assert 0.8 <= stated / real <= 1.25


def test_the_design_is_optimal_for_the_learnt_model():
    before, now, _ = periods("counts", 300, 1)
    options = {"n_strata": 3, "sample_size": 25}
    design = sc.stratify(now, previous=before, **options)
    model = design.to_dict()["model"]
    audit.assert_optimal(design, Survey(now, model=model, **options), programme)
    assert sc.stratify(now, model=model, **options).variance == design.variance


def test_row_order_changes_nothing():
    before, now, _ = periods("dormant", 5000, 2)
    order = np.random.default_rng(0).permutation(5000)
    plain = sc.stratify(now, previous=before, **OPTIONS)
    assert sc.stratify(now[order], previous=before[order], **OPTIONS).to_dict() == plain.to_dict()


@pytest.mark.parametrize(("scale", "shift"), [(1e-100, 0), (1e100, 0), (-1, 0), (1, 1e9)])
def test_the_unit_and_the_origin_hardly_matter(scale, shift):
    before, now, _ = periods("signed", 2000, 3)
    plain = sc.stratify(now, previous=before, **OPTIONS)
    moved = sc.stratify(now * scale + shift, previous=before * scale + shift, **OPTIONS)
    assert moved.variance / scale**2 == pytest.approx(plain.variance, rel=0.05)


def test_summaries_of_parts_merge_into_that_of_the_whole():
    before, now, _ = periods("dormant", 20_000, 4)
    before[:500] *= -1
    every = Pairs.of(before, now)
    merged = Pairs.merged([Pairs.of(before[at::7], now[at::7]) for at in range(7)])
    assert len(every.key) > 1000
    assert every.size[every.key == 0] == np.sum(before == 0)
    for ours, theirs in zip(merged, every, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=1e-9)


def test_large_domains_keep_their_own_movement_and_small_ones_borrow():
    random = np.random.default_rng(5)
    by = np.repeat(["calm", "wild", "tiny", "new"], [3000, 3000, 12, 40])
    noise = np.where(by == "wild", 0.6, 0.05)
    before = random.lognormal(4, 1, len(by))
    now = before * random.lognormal(-(noise**2) / 2, noise)
    before[by == "new"] = np.nan
    options = {"n_strata": 3, "cv": 0.03}
    designs = sc.stratify(now, previous=before, by=by, **options)
    for name in "calm", "wild":
        alone = sc.stratify(now[by == name], previous=before[by == name], **options)
        assert designs[name].sample_size == pytest.approx(alone.sample_size, rel=0.12)
    assert designs["new"].model == sc.stratify(now, previous=before, **options).model
    assert designs["tiny"].model.kind == "smooth"


@pytest.mark.parametrize(
    ("mean", "spread"),
    [(lambda x: 10 + 5 * np.sin(x), lambda x: 1), (lambda x: 120 - x**2, lambda x: x)],
    ids=["waves", "falling"],
)
@pytest.mark.parametrize("share_known", [0.3, 1])
def test_a_smooth_model_follows_a_y_that_does_not_rise(mean, spread, share_known):
    random = np.random.default_rng(6)
    x = random.uniform(0, 10, 3000)
    y, again = mean(x) + spread(x) * random.normal(size=(2, 3000))
    known = np.where(random.random(3000) < share_known, y, np.nan)
    design = sc.stratify(x, y=known, model="smooth", **OPTIONS)
    assert design.cv == pytest.approx(delivered(design, x, again), rel=0.06)
    assert delivered(design, x, again) <= 1.05 * sc.stratify(x, y=again, **OPTIONS).cv


def test_two_axes_and_several_variables_are_learnt_too():
    before, now, after = periods("growth", 1500, 7)
    z_before, z_now, z_after = periods("counts", 1500, 8)
    options = {"n_strata": (3, 2), "cv": 0.05}
    cells = sc.stratify_two_way(now, z_now, previous=[before, z_before], **options)
    real = cells.evaluate(now, z_now, y=[after, z_after]).variables.cv
    assert real.tolist() == pytest.approx(cells.variables.cv.tolist(), rel=0.2)
    smooth = sc.stratify_two_way(now, z_now, y=after + z_after, model="smooth", **options)
    assert smooth.evaluate(now, z_now, y=after + z_after).cv == pytest.approx(0.05, rel=0.2)


X = np.random.default_rng(9).lognormal(3, 1, 200)


@pytest.mark.parametrize(
    ("previous", "warning"),
    [
        (X * np.nan, "known for 0 units.*frame's own values"),
        (np.where(np.arange(200) < 12, X[::-1], np.nan), "known for 12 units only"),
        (X, "previous equals x for every unit"),
        (X / 1000, "same unit"),
    ],
)
def test_a_doubtful_previous_gets_a_warning(previous, warning):
    with pytest.warns(sc.StratificationWarning, match=warning):
        sc.stratify(X, previous=previous, n_strata=3, sample_size=30)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"previous": X[1:]}, "previous has 199 values and x has 200"),
        ({"previous": [X, X]}, "previous has 2 columns, and needs one for each study variable: x"),
        ({"previous": True}, "previous=True is for a frame of a run"),
        ({"previous": X, "model": {"slope": 2}}, "model cannot be used with previous"),
        ({"model": "smooth"}, "is fitted to y, and there is none"),
        ({"model": "smooth", "y": X * np.nan}, "y is known for 0 units"),
        ({"model": {"kind": "smooth"}}, 'to learn one, set model="smooth"'),
        ({"model": {"replacement": 0.1}}, "replacement applies only to kind random"),
    ],
)
def test_what_cannot_be_learnt_from_is_refused(given, message):
    with pytest.raises(sc.StratificationError, match=message):
        sc.stratify(X, n_strata=3, sample_size=30, **given)


@pytest.mark.parametrize("seed", range(60))
def test_odd_frames_give_a_design(seed):
    random = np.random.default_rng(seed)
    size = random.choice([5, 6, 9, 40, 400])
    shapes = [
        np.zeros(size),
        np.full(size, 7.0),
        random.integers(0, 3, size),
        random.integers(-2, 3, size),
        random.pareto(0.3, size),
        1e12 + random.integers(0, 50, size),
        random.normal(size=size) * 10.0 ** random.integers(-9, 9, size),
    ]
    before, now = (shapes[at].astype(float) for at in random.integers(len(shapes), size=2))
    by = random.integers(2, size=size)
    designs = sc.stratify(now, previous=before, by=by, n_strata=2, sample_size=4)
    assert np.isfinite([designs.variance, designs.mean]).all()


def test_a_previous_with_other_ids_is_refused():
    for shift in 1, 1000:
        x, previous = pd.Series(X, np.arange(200) + 5), pd.Series(X, np.arange(200) + 5 + shift)
        with pytest.raises(sc.StratificationError, match=r"reindex\(x.index\)"):
            sc.stratify(x, previous=previous, n_strata=3)


def test_units_beyond_what_was_learnt_are_counted():
    previous = np.where(X < 20, np.nan, X * np.random.default_rng(0).lognormal(0, 0.1, 200))
    with pytest.warns(sc.StratificationWarning, match=r"\d+% of the units lie outside"):
        sc.stratify(X, previous=previous, n_strata=3, sample_size=30)
