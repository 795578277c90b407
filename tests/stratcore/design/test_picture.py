import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

import stratcore as sc
from stratcore._design.picture import axis
from stratcore._design.picture.shapes import TINTS

pytestmark = pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")

SKEWED = np.random.default_rng(1).lognormal(5, 1.5, 3000)
MILD = np.random.default_rng(2).gamma(3, 5, 3000)
NINE = np.array([0, 1, 2, 10, 11, 12, 20, 21, 22.0])


def units_under(picture):
    heights = picture.curve[1]
    return heights.sum() * len(picture.bars.counts) / len(heights)


def legend(picture):
    return [key.text for key in picture.legend]


@pytest.mark.parametrize(("x", "scale"), [(SKEWED, "log"), (MILD, "linear")])
def test_the_figure_draws_the_boundaries_in_the_data_s_own_units(x, scale):
    design = sc.stratify(x, n_strata=4, sample_size=100)
    (axes,) = design.plot().axes
    upright = [line.get_xdata()[0] for line in axes.lines if len(line.get_xdata()) == 2]
    assert upright == design.boundaries.tolist()
    assert axes.get_xscale() == scale
    assert axes.get_xlim() == (x.min(), x.max())


def test_the_figure_shows_in_a_notebook_and_leaves_pyplot_alone():
    script = (
        "import sys, stratcore._design.picture.one_way, stratcore as sc;"
        "assert 'matplotlib' not in sys.modules;"
        "figure = sc.stratify([1, 2, 3, 9], boundaries=[2]).plot();"
        "assert figure._repr_png_().startswith(b'\\x89PNG');"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.filterwarnings("error::RuntimeWarning", "error:.*(layout|singular|identical)")
@pytest.mark.parametrize(
    ("x", "n_strata"),
    [([7.0] * 9, 1), ([0.0] * 9, 1), (-MILD, 3), (SKEWED, 20), (NINE + 1e9, 3), (NINE * 1e-100, 3)],
    ids=["constant", "zeros", "negative", "twenty", "offset", "tiny"],
)
def test_labels_do_not_collide_on_awkward_frames(x, n_strata):
    figure = sc.stratify(x, n_strata=n_strata).plot()
    figure.draw_without_rendering()
    (axes,) = figure.axes
    ticks = axes.get_xticklabels()
    assert len({tick.get_text() for tick in ticks}) == len(ticks) >= 2
    for texts in (ticks, axes.texts):
        assert all(a.get_window_extent().x1 < b.get_window_extent().x0 for a, b in pairwise(texts))


@pytest.mark.parametrize(
    ("low", "high"), [(0, 1), (-3.3, -0.2), (1e9, 1e9 + 0.5), (1e100, 7e100), (-1e-90, 3e-90)]
)
def test_ticks_read_as_the_values_they_mark(low, high):
    ticks = axis.linear(low, high, "x").ticks
    assert len(ticks) >= 2
    for at, text in ticks:
        assert abs(float(text.replace(",", "")) - at) < 1e-5 * (high - low)


def test_the_curve_gives_the_units_expected_in_a_bar_on_a_log_axis():
    design = sc.stratify(SKEWED, n_strata=3, method="fitted", family="lnorm")
    picture = design._picture()
    x, height = picture.curve
    width = np.log(picture.bars.edges[1] / picture.bars.edges[0])
    logs = stats.norm(design.params["meanlog"], design.params["sdlog"])
    np.testing.assert_allclose(height, len(SKEWED) * width * logs.pdf(np.log(x)), rtol=0.01)
    assert "fitted lnorm" in legend(picture)


@pytest.mark.parametrize("x", [SKEWED, MILD], ids=["log", "linear"])
def test_the_fitted_curve_leaves_out_the_zeros(x):
    design = sc.stratify(np.append(np.zeros(1000), x), n_strata=3, method="fitted")
    assert units_under(design._picture()) == pytest.approx(len(x), rel=0.02)


def test_the_fitted_curve_leaves_out_the_units_taken_whole():
    design = sc.stratify(MILD, n_strata=3, method="fitted", take_all_above=20)
    assert units_under(design._picture()) == pytest.approx(np.sum(MILD <= 20), rel=0.08)


def test_an_exact_design_says_that_its_density_comes_from_the_bars():
    picture = sc.stratify(SKEWED, n_strata=3)._picture()
    assert "lnorm, fitted to the bars" in legend(picture)
    assert units_under(picture) == pytest.approx(len(SKEWED), rel=0.01)


@pytest.mark.parametrize(("lower", "upper"), [(-1, 0.5), (9, 11)])
def test_an_assumed_density_holds_the_whole_population_within_its_range(lower, upper):
    design = sc.stratify_distribution(
        "norm", {"mean": 0, "sd": 1}, lower=lower, upper=upper, population_size=500, n_strata=2
    )
    picture = design._picture()
    assert units_under(picture) == pytest.approx(500)
    assert picture.y.title == "expected units"


def test_what_a_log_axis_cannot_show_is_said():
    x = np.append(np.zeros(40), SKEWED)
    picture = sc.stratify(x, boundaries=[0, 200], certainty=x == x.max())._picture()
    assert picture.boundaries == [200]
    assert [region.label[0] for region in picture.regions] == ["2", "3"]
    assert picture.notes == [
        "Not drawn: stratum 4, the certainty units (1).",
        "Off the log axis: units at or below zero (40).",
        "Off the axis: 1 of the 2 boundaries.",
    ]


def test_strata_taken_whole_or_left_out_are_tinted():
    design = sc.stratify(SKEWED, n_strata=3, cv=0.05, take_none=True, take_all_above=5000)
    colours = [region.colour for region in design._picture().regions]
    assert colours == [TINTS["take_none"], None, None, TINTS["take_all"]]


def test_each_two_way_cell_lies_where_its_units_do():
    design = sc.stratify_two_way(SKEWED, MILD, boundaries=([100], [8, 20]), y=MILD, sample_size=60)
    picture = design._picture()
    assert [text for _, text in picture.y.ticks][1:-1] == ["8", "20"]
    assert len(picture.regions) == 6
    columns, rows = np.searchsorted([100], SKEWED), np.searchsorted([8, 20], MILD)
    for region in picture.regions:
        size = np.sum((columns == region.left) & (rows == region.bottom))
        assert region.label[1].endswith(f" of {size:,}")
    assert len(design.plot().axes[0].patches) == 6


def test_a_frame_of_certainty_units_says_why_it_has_no_picture():
    figure = sc.stratify([1, 2, 3], n_strata=1, certainty=[True] * 3).plot()
    assert [text.get_text() for text in figure.axes[0].texts] == ["Every unit is a certainty unit."]
