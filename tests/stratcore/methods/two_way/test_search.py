"""Two-way strata on data, and several study variables."""

from itertools import pairwise

import numpy as np
import pytest

import stratcore as sc
from oracles import cells
from stratcore._data.checking import checked
from stratcore._data.columns import FrameData
from stratcore._data.population import Population
from stratcore._data.study import Study
from stratcore._engine.stratifier import Stratifier
from stratcore._methods.two_way import search
from stratcore._options.definitions import Options


def frame(seed, size):
    """Skewed x and z, with a correlation that varies by seed, and a y that depends on both."""
    rng = np.random.default_rng(seed)
    u, v, e = rng.normal(size=(3, size))
    rho = rng.uniform(-0.3, 0.8)
    x, z = np.exp(2 + 0.8 * np.array([u, rho * u + np.sqrt(1 - rho**2) * v])).round(1)
    return x, z, x + 0.7 * z + e


def excess(seed, counts, size, sample_size):
    """How far the design lies above the enumerated optimum."""
    x, z, y = frame(seed, size)
    design = sc.stratify_two_way(x, z, y=y, n_strata=counts, sample_size=sample_size)

    def measure(cell):
        return (
            cells.least_variance(cell, y, sample_size) if sample_size else cells.objective(cell, y)
        )

    ours = design.variance if sample_size else design.objective
    assert ours == pytest.approx(measure(design.assign(x, z)), rel=1e-10)
    return ours / min(map(measure, cells.partitions((x, z), counts))) - 1


@pytest.mark.parametrize(
    ("counts", "size", "sample_size"),
    [((2, 2), 30, None), ((2, 2), 30, 14), ((3, 2), 18, None), ((3, 2), 18, 13)],
)
def test_the_enumerated_optimum_is_reached_on_ten_frames(counts, size, sample_size):
    assert [excess(seed, counts, size, sample_size) for seed in range(10)] == pytest.approx(
        [0] * 10, abs=1e-9
    )


@pytest.mark.parametrize(
    ("case", "most"),
    [
        ((47, (2, 2), 30, None), 0.045),
        ((29, (2, 2), 30, 14), 0.137),
        ((37, (3, 2), 18, None), 0.0022),
    ],
)
def test_the_only_misses_among_the_first_fifty_frames_get_no_worse(case, most):
    """The other 197 of the 200 searches in the four settings above reach the optimum."""
    assert excess(*case) <= most


def extra_units(seed, two_way):
    x, z, _ = frame(seed, 18)
    if two_way:
        design, every = sc.stratify_two_way(x, z, n_strata=(2, 2), cv=0.08), ((x, z), (2, 2))
    else:
        design, every = sc.stratify(x, y=[x, z], n_strata=3, cv=0.08), ((x,), (3,))
    assert design.variables["cv"].max() <= 0.08
    least = min(cells.least_sample(cell, (x, z), 0.08) for cell in cells.partitions(*every))
    return design.sample_size - least


@pytest.mark.parametrize(("two_way", "hits"), [(False, 14), (True, 16)])
def test_several_variables_come_within_a_unit_of_enumeration(two_way, hits):
    extra = [extra_units(seed, two_way) for seed in range(16)]
    assert set(extra) <= {0, 1}
    assert extra.count(0) >= hits


@pytest.mark.parametrize("target", [{}, {"sample_size": 60}, {"cv": 0.02}, {"allocation": "equal"}])
def test_the_score_never_rises_and_ends_at_the_designs(target):
    x, z, y = frame(1, 500)
    options = Options(n_strata=(3, 3), **target)
    population = Population.of(checked(FrameData({"x": x, "z": z}, y), options), Study(), options)
    stratifier = Stratifier(population, options)
    grids = search.GridSearch(stratifier.workspace, options)
    runs = grids.runs(stratifier.target(options), grids.starts)
    ranks = [[step.score.rank for step in run] for run in runs]
    assert max(map(len, ranks)) > 2
    assert all(after < before for run in ranks for before, after in pairwise(run))
    design = stratifier.design(options)
    score = design.sample_size if "cv" in target else design.objective
    score = design.variance * 500**2 if "sample_size" in target else score
    assert score == pytest.approx(min(run[-1] for run in ranks)[0], rel=1e-12)


@pytest.mark.parametrize("target", [{}, {"sample_size": 40}, {"cv": 0.02}])
def test_one_band_gives_the_proven_one_way_answer(target):
    x, z, y = frame(2, 300)
    for axis, counts in enumerate([(4, 1), (1, 4)]):
        one = sc.stratify((x, z)[axis], y=y, n_strata=4, **target)
        two = sc.stratify_two_way(x, z, y=y, n_strata=counts, **target)
        assert two.boundaries[axis].tolist() == one.boundaries.tolist()
        assert (two.sample_size, two.gap) == (one.sample_size, 0)
        assert two.objective == pytest.approx(one.objective, rel=1e-12)


def test_with_no_slope_on_an_independent_z_the_x_boundaries_are_one_way():
    values = np.random.default_rng(3).lognormal(2, 1, 40)
    x, z = np.repeat(values, 6), np.tile(np.arange(6), 40)
    two = sc.stratify_two_way(x, z, n_strata=(3, 2), model={"slope": (1, 0)}, ddof=0)
    assert two.boundaries[0].tolist() == sc.stratify(x, n_strata=3, ddof=0).boundaries.tolist()


def test_a_local_optimum_says_so():
    x, z, y = frame(4, 100)
    with pytest.warns(sc.StratificationWarning, match="local optimum"):
        design = sc.stratify_two_way(x, z, y=y, n_strata=(2, 3))
    assert design.gap is None


def test_empty_cells_get_no_sample_and_lone_units_are_taken():
    x, z = [1, 2, 3, 4, 5, 11, 12, 13, 14], [1, 1, 1, 1, 9, 9, 9, 9, 9]
    design = sc.stratify_two_way(x, z, y=x, boundaries=([10], [5]), sample_size=5)
    table = design.strata
    assert table["kind"].tolist() == ["take_some", "take_all", "take_none", "take_some"]
    assert table["sample_size"].tolist() == [2, 1, 0, 2]
    assert table.loc[1, ["lower", "upper", "z_lower", "z_upper"]].tolist() == [1, 10, 5, 9]
    assert design.assign([10, 10.5], [5, 5.5]).tolist() == [1, 4]
    assert design.select(x, z, seed=1)["stratum"].tolist() == [1, 1, 2, 4, 4]
    assert design.bias == 0


def test_a_regression_uses_the_rows_where_y_is_known():
    x, z, y = frame(5, 200)
    known = np.arange(200) < 80
    design = sc.stratify_two_way(
        x, z, y=np.where(known, y, np.nan), model="linear", n_strata=(2, 2)
    )
    fitted, squares, *_ = np.linalg.lstsq(np.c_[np.ones(200), x, z][known], y[known])
    model = design.model
    assert [model.intercept, *model.slope] == pytest.approx(fitted)
    assert model.residual_variance == pytest.approx(squares[0] / 77)
    size, variance = cells.moments(design.assign(x, z), fitted[1] * x + fitted[2] * z)
    assert design.objective == pytest.approx(size @ np.sqrt(variance + squares[0] / 77) / 200)


def test_certainty_units_are_a_stratum_beside_the_cells():
    x, z, y = frame(6, 100)
    flags = x > np.quantile(x, 0.95)
    design = sc.stratify_two_way(x, z, y=y, certainty=flags, n_strata=(2, 2), sample_size=25)
    rest = sc.stratify_two_way(x[~flags], z[~flags], y=y[~flags], n_strata=(2, 2), sample_size=20)
    assert design.variance * 100**2 == pytest.approx(rest.variance * 95**2)
    assert set(design.select(x, z, seed=1, certainty=flags).index) >= set(np.flatnonzero(flags))


def test_row_order_changes_no_bit():
    x, z, y = frame(7, 200)
    forward, backward = (
        sc.stratify_two_way(
            x[rows], z[rows], y=[y[rows], z[rows]], n_strata=(2, 3), cv=(0.02, 0.05)
        )
        for rows in (slice(None), slice(None, None, -1))
    )
    assert forward.to_dict() == backward.to_dict()
    assert (forward.variables["cv"] <= [0.02, 0.05]).all()


@pytest.mark.parametrize("factor", [1e-100, 1e100])
def test_scale_changes_no_cell(factor):
    x, z, y = frame(8, 120)
    plain, scaled = (
        sc.stratify_two_way(x * k, z * k, y=y * k, n_strata=(2, 3), cv=0.03) for k in (1, factor)
    )
    assert scaled.assign(x * factor, z * factor).tolist() == plain.assign(x, z).tolist()


def test_swiss_municipalities_need_at_most_267_units(population):
    x, z = population("swiss", "POPTOT"), population("swiss", "Surfacesbois")
    design = sc.stratify_two_way(x, z, n_strata=(3, 3), cv=0.03)
    n = design.strata.query("size > 0")["sample_size"].to_numpy()
    assert n.sum() == design.sample_size <= 267
    for y in x, z:
        size, variance = cells.moments(design.assign(x, z), y)
        assert np.sqrt(np.sum(size * variance * (size / n - 1))) / y.sum() <= 0.03
