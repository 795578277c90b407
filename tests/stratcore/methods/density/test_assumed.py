"""Assumed distributions. Printed figures are from Khan, Nand and Ahmad (2008) unless stated."""

import json
from itertools import pairwise

import numpy as np
import pytest
from scipy import optimize

import stratcore as sc
from oracles.densities import exact_moments
from stratcore._densities.span import Span
from stratcore._kernels.programme import Tiling
from stratcore._methods.density.assumed_two_way import best_run
from stratcore._options.definitions import Distribution, Model, Options

TRIANGLE = {"family": "triangle", "params": {"min": 0, "max": 2, "mode": 1}, "lower": 0, "upper": 2}
NORMAL = {"family": "norm", "params": {"mean": 0, "sd": 1}, "lower": -4, "upper": 4}
UNIFORM = {"family": "unif", "params": {"min": 0, "max": 1}, "lower": 0, "upper": 1}
LOGNORMAL = {"family": "lnorm", "params": {"meanlog": 3, "sdlog": 1}, "lower": 1, "upper": 900}
# The example of Danish, Ismail and Subzar.
X = {"family": "rtriangle", "params": {"min": 0, "max": 2}, "lower": 0, "upper": 1}
Z = {"family": "gamma", "params": {"shape": 4.3829, "scale": 3.0124}, "lower": 0, "upper": 6}


def design_of(distribution, **options):
    return sc.stratify_distribution(**{"population_size": 10_000} | distribution | options)


def two_way(slope=(0.81, 0.72), noise=0, **options):
    model = {"slope": slope, "residual_variance": noise}
    return sc.stratify_two_way(X, Z, population_size=10_000, model=model, **options)


def moments(distribution, inner):
    family, params, lower, upper = distribution.values()
    return np.array([exact_moments(family, params, *e) for e in pairwise([lower, *inner, upper])]).T


@pytest.mark.parametrize(
    ("boundaries", "objective"),
    [
        ([1], 0.2357022604),
        ([0.645751, 1, 1.354249], 0.1226262641),
        ([0.497369, 0.770218, 1, 1.229782, 1.502631], 0.0829362498),
        # Corrected: for an odd number of strata the paper mishandles the one that spans the mode.
        ([0.768684, 1.231316], 0.1598771806),
        ([0.557740, 0.863708, 1.136292, 1.442260], 0.0986290670),
    ],
)
def test_table_1_triangle(boundaries, objective):
    design = design_of(TRIANGLE, n_strata=len(boundaries) + 1)
    assert design.boundaries == pytest.approx(boundaries, abs=5e-7)
    assert design.objective == pytest.approx(objective, abs=5e-11)


@pytest.mark.parametrize(
    ("printed", "objective"),
    [([0.838081, 1.249689], 0.161598), ([0.582819, 0.902544, 1.154720, 1.454159], 0.098980)],
)
def test_table_1_boundaries_for_odd_counts_cost_more_than_the_optimum(printed, objective):
    assert design_of(TRIANGLE, boundaries=printed).objective == pytest.approx(objective, abs=5e-7)


@pytest.mark.parametrize(
    ("boundaries", "objective"),
    [
        ([0], 0.6021710931),
        ([-0.5497, 0.5497], 0.4265717619),
        ([-0.87543, 0, 0.87543], 0.3297899642),
        ([-1.10364, -0.33574, 0.33574, 1.10364], 0.2686646379),
        ([-1.27756, -0.57536, 0, 0.57536, 1.27756], 0.2265979522),
    ],
)
def test_table_2_normal(boundaries, objective):
    design = design_of(NORMAL, n_strata=len(boundaries) + 1)
    assert design.boundaries == pytest.approx(boundaries, abs=1e-5)
    assert design.objective == pytest.approx(objective, abs=1e-8)


@pytest.mark.parametrize(
    ("boundaries", "objective"),
    [
        ([-0.00034], 0.60126),
        ([-0.55015, 0.54884], 0.42576),
        ([-0.87593, -0.00081, 0.87395], 0.32905),
        ([-1.10418, -0.33656, 0.33452, 1.10147], 0.26799),
        ([-1.27813, -0.57619, -0.00115, 0.57369, 1.27462], 0.22598),
    ],
)
def test_table_4_normal_on_the_range_of_the_sample(boundaries, objective):
    design = design_of(NORMAL, lower=-3.98, upper=3.62, n_strata=len(boundaries) + 1)
    assert design.boundaries == pytest.approx(boundaries, abs=2e-5)
    assert design.objective == pytest.approx(objective, abs=2e-5)


def test_every_reference_distribution(shared):
    cases = json.loads((shared / "reference" / "distributions.json").read_text())
    assert len(cases) == 55
    for case in cases:
        boundaries, objective = case.pop("boundaries"), case.pop("objective")
        design = design_of(case)
        widths = np.diff([case["lower"], *boundaries, case["upper"]])
        narrower = np.minimum(widths[:-1], widths[1:])
        assert design.objective == pytest.approx(objective, rel=1e-8, abs=0), case
        assert np.all(np.abs(design.boundaries - boundaries) <= 1e-6 * narrower), case


def test_dearer_strata_are_narrower_and_get_less_sample():
    design = design_of(UNIFORM, n_strata=2, costs=(1, 9), sample_size=100)
    assert design.boundaries == pytest.approx([0.75], abs=1e-9)
    assert design.strata["sample_size"].tolist() == [96, 4]
    assert design.cost == 132


@pytest.mark.parametrize(
    ("allocation", "p", "q"), [("neyman", 1, 0.5), ("proportional", 1, 1), ("equal", 2, 1)]
)
def test_each_criterion_is_minimised_with_costs_and_non_response(allocation, p, q):
    costs, rates = np.array([1, 2, 5]), np.array([0.5, 0.8, 1])

    def criterion(inner):
        mass, _, variance = moments(LOGNORMAL, inner)
        return np.sum(np.sqrt(costs) * mass**p * (variance / rates) ** q)

    design = design_of(
        LOGNORMAL, n_strata=3, allocation=allocation, costs=costs, response_rates=rates
    )
    best = optimize.minimize(
        lambda b: criterion(np.exp(np.sort(b))), [3, 4.5], method="Nelder-Mead"
    )
    assert design.objective == pytest.approx(criterion(design.boundaries), rel=1e-10)
    assert design.objective <= best.fun * (1 + 1e-12)


def test_sizes_variance_and_cv_follow_the_density():
    design = design_of(LOGNORMAL, n_strata=4, cv=0.01)
    mass, mean, variance = moments(LOGNORMAL, design.boundaries)
    size, n = design.strata["size"], design.strata["sample_size"]
    assert size.sum() == 10_000
    assert np.abs(size - 10_000 * mass / mass.sum()).max() < 1
    assert design.mean == pytest.approx(mass @ mean / mass.sum())
    assert design.variance == pytest.approx(np.sum(size * variance * (size / n - 1)) / 1e8)
    fewer = design_of(LOGNORMAL, n_strata=4, sample_size=design.sample_size - 1)
    assert design.cv <= 0.01 < fewer.cv


def test_a_range_of_strata_gives_what_each_count_gives_alone():
    table = design_of(LOGNORMAL, n_strata=range(1, 7)).alternatives
    alone = [design_of(LOGNORMAL, n_strata=count).objective for count in range(1, 7)]
    assert table["objective"].tolist() == pytest.approx(alone, rel=1e-12)


def test_a_range_of_strata_stops_at_what_the_population_allows():
    design = design_of(NORMAL, n_strata=range(1, 7), population_size=8)
    assert design.alternatives["n_strata"].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(("mean", "sd"), [(1e6, 1), (0, 1e-100), (0, 1e100)])
def test_location_and_scale_carry_over_to_the_boundaries(mean, sd):
    moved = {"params": {"mean": mean, "sd": sd}, "lower": mean - 4 * sd, "upper": mean + 4 * sd}
    boundaries = design_of(NORMAL | moved, n_strata=3).boundaries
    assert (boundaries - mean) / sd == pytest.approx([-0.5497, 0.5497], abs=1e-5)


def test_more_than_one_percent_outside_the_range_is_a_warning():
    assert design_of(NORMAL, upper=2.4, n_strata=2).warnings == ()
    with pytest.warns(
        sc.StratificationWarning, match=r"1\.1% of the norm distribution lies outside"
    ):
        design = design_of(NORMAL, upper=2.3, n_strata=2)
    assert design.strata["size"].sum() == 10_000


def test_the_two_way_example_beats_its_printed_boundaries():
    design = two_way(n_strata=(2, 3))
    assert design.objective <= 0.306362
    assert design.boundaries[0] == pytest.approx([0.469308], abs=1e-5)
    assert design.boundaries[1] == pytest.approx([3.685553, 4.956914], abs=1e-5)
    assert design.gap is None
    printed = [0.4231], [1.9237, 3.6829]
    assert two_way(boundaries=printed).objective == pytest.approx(0.453146, abs=5e-7)


def test_two_way_cells_have_the_moments_of_the_model():
    design = two_way(noise=0.3, n_strata=(2, 3), sample_size=200)
    rate = {"params": {"shape": 4.3829, "rate": 1 / 3.0124}}
    (wx, _, vx), (wz, _, vz) = map(moments, (X, Z | rate), design.boundaries)
    std = np.sqrt(np.add.outer(0.81**2 * vx, 0.72**2 * vz) + 0.3).ravel()
    weight = np.outer(wx, wz).ravel() / wx.sum() / wz.sum()
    assert design.strata["std"].to_numpy() == pytest.approx(std)
    assert design.strata["weight"].to_numpy() == pytest.approx(weight)
    assert design.objective == pytest.approx(weight @ std)
    assert design.strata["sample_size"].sum() == 200


@pytest.mark.parametrize("counts", [(3, 1), (3, 2)])
def test_with_no_slope_on_z_the_answer_is_one_way(counts):
    one, two = design_of(X, n_strata=3), two_way((1, 0), n_strata=counts)
    assert two.boundaries[0] == pytest.approx(one.boundaries, rel=1e-8)
    assert two.objective == pytest.approx(one.objective / 0.75, rel=1e-10)


@pytest.mark.parametrize("allocation", ["neyman", "proportional", "equal"])
def test_alternating_never_raises_the_objective(allocation):
    spans = [Span.assumed(Distribution(**axis)) for axis in (X, Z)]
    options = Options(n_strata=(3, 3), allocation=allocation)
    run = best_run(spans, Model(slope=(5, 0.72)), options, Tiling())
    trace = [step.objective for step in run]
    assert len(trace) > 1
    assert all(after <= before for before, after in pairwise(trace))
    design = two_way((5, 0.72), n_strata=(3, 3), allocation=allocation)
    assert trace[-1] == pytest.approx(design.objective, rel=1e-10)
