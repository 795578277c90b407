"""A design on other values, the user's own n_h, and what a take-none stratum costs."""

import numpy as np
import pytest

import stratcore as sc
from oracles.survey import total_variance

RANDOM = np.random.default_rng(0)
X, Z = RANDOM.lognormal(3, 1, (2, 400))
Y = X * RANDOM.lognormal(0, 0.5, 400)
FLAGS, BY = np.arange(400) % 90 == 0, np.arange(400) % 3


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"take_all_above": 120, "response_rates": [0.7, 0.8, 1]},
        {"take_all_above": 1e9, "costs": [1, 2, 3]},
        {"take_none": True, "bias_penalty": 0.5, "sample_size": 8},
        {"certainty": FLAGS},
        {"allocation": "proportional", "sample_size": 90},
        {"by": BY, "certainty": FLAGS},
    ],
    ids=lambda options: "+".join(options),
)
def test_on_its_own_frame_a_design_is_itself_and_on_y_it_follows_the_formula(options):
    design = sc.stratify(X, **{"n_strata": 3, "sample_size": 30} | options)
    columns = {name: options[name] for name in ("by", "certainty") if name in options}
    same, later = design.evaluate(X, **columns), design.evaluate(X, y=Y, **columns)
    assert (same.rrmse, same.cost) == (pytest.approx(design.rrmse, rel=1e-12), design.cost)
    assert later.gap is None
    assert later.strata.sample_size.tolist() == design.strata.sample_size.tolist()
    stratum, variance = design.assign(X, **columns), 0
    for row in design.strata.query("sample_size > 0").to_dict("records"):
        in_domain = options.get("by", 0) == int(row.get("domain", 0))
        spread = Y[(stratum == row["stratum"]) & in_domain].var(ddof=1 if row["size"] > 1 else 0)
        rate = row.get("response_rate", 1)
        variance += total_variance(row["size"], spread, row["sample_size"], rate)
    assert later.cv == pytest.approx(np.sqrt(variance) / Y.sum(), rel=1e-10)


def test_a_later_frame_is_evaluated_as_it_would_be_drawn():
    design = sc.stratify(X, n_strata=3, sample_size=30, take_all_above=1e4, costs=[1, 2, 3])
    later = np.append(X[50:] * 1.3, 5e4)
    drawn = design.select(later, seed=1).groupby("stratum").size()
    assert design.evaluate(later).strata.sample_size.tolist() == drawn.tolist()


def test_a_model_and_response_rates_can_be_tried_on_a_design():
    design = sc.stratify(X, n_strata=3, sample_size=30)
    options = {"model": {"slope": 2, "residual_variance": 9}, "response_rates": [0.5, 0.8, 1]}
    n = design.strata.sample_size.tolist()
    given = sc.stratify(X, boundaries=design.boundaries, sample_size=n, **options)
    assert design.evaluate(X, **options).cv == given.cv
    assert given.evaluate(X, response_rates=None).cv == design.cv


def test_a_design_from_a_density_or_with_no_sample_can_be_evaluated():
    shape = {"lower": 0, "upper": 999, "population_size": 400, "n_strata": 3, "sample_size": 30}
    pilot = sc.stratify_distribution("lnorm", {"meanlog": 3, "sdlog": 1}, **shape)
    assert pilot.evaluate(X).cv == pytest.approx(pilot.cv, rel=0.3)
    assert sc.stratify(X, n_strata=3).evaluate(X, y=Y).sample_size is None


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"sample_size": 9}, "does not take 'sample_size'"),
        ({"y": Y[1:]}, "y has 399 values"),
        ({"y": np.append(Y[1:], np.nan)}, "y has 1 missing value"),
        ({"z": Z}, "z must be given for a two-way design"),
        ({"by": BY + 1}, "the domain '3', which has no design"),
        ({"response_rates": [1, 1]}, "2 values for 3 strata"),
    ],
)
def test_an_evaluation_that_is_not_well_defined_is_refused(given, message):
    with pytest.raises(sc.StratificationError, match=message):
        sc.stratify(X, by=BY, n_strata=3, cv=0.1).evaluate(X, **{"by": BY} | given)


@pytest.mark.parametrize(
    ("options", "sizes"),
    [
        ({"sample_size": [3, 1, 12]}, [3, 1, 12]),
        ({"sample_size": [5, 12], "take_none": True}, [0, 5, 12]),
        ({"sample_size": [3, 5, 12], "certainty": FLAGS}, [3, 5, 12, 5]),
    ],
)
def test_the_users_own_sample_sizes_are_used_as_given(options, sizes):
    design = sc.stratify(X, boundaries=[20, 40], **options)
    assert design.strata.sample_size.tolist() == sizes
    assert set(sc.compare(X, boundaries=[20, 40], **options).sample_size) == {sum(sizes)}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sample_size": [3, 5]}, "2 values for 3 strata"),
        ({"sample_size": [3, 0, 5]}, "stratum 2, of .* must be from 1 to"),
        ({"sample_size": [3, 5, 999]}, "stratum 3, of .* but got 999"),
        ({"sample_size": [3, 5, 12], "max_weight": 20}, "stratum 1, of .* must be from 1[01] to"),
        ({"sample_size": [3, 5, 12], "boundaries": None, "n_strata": 3}, "needs boundaries"),
    ],
)
def test_own_sample_sizes_that_cannot_be_drawn_are_refused(options, message):
    with pytest.raises(sc.StratificationError, match=message):
        sc.stratify(X, **{"boundaries": [20, 40]} | options)


def test_units_that_are_left_out_add_their_residual_variance():
    x, options = [0, 0, 0, 0, 10, 20], {"take_none": True, "model": {"residual_variance": 4}}
    assert sc.stratify(x, boundaries=[0], sample_size=2, **options).rrmse == pytest.approx(4 / 30)
    assert sc.stratify(x, n_strata=1, cv=0.01, **options).sample_size == 6


def test_a_max_weight_that_the_sample_cannot_meet_is_refused_with_the_least_sample():
    with pytest.raises(sc.StratificationError, match="max_weight=10 needs a sample of at least 40"):
        sc.stratify(X, n_strata=3, sample_size=39, max_weight=10)


def test_every_kind_of_design_keeps_to_max_weight():
    options = {"cv": 0.1, "max_weight": 9}
    designs = [
        sc.stratify(X, n_strata=3, method="cumrootf", **options),
        sc.stratify(X, n_strata=3, allocation="equal", **options),
        sc.stratify(X, y=[Y, Z], n_strata=3, **options),
        sc.stratify_two_way(X, Z, y=Y, n_strata=(2, 2), **options),
        sc.stratify(X, by=BY, n_strata=3, total_sample_size=50, max_weight=9),
    ]
    assert max((d.strata["size"] / d.strata.sample_size).max() for d in designs) <= 9
    assert sc.allocate([90, 10], [1, 500], sample_size=14, max_weight=9).tolist() == [10, 4]


def test_a_stratum_of_one_unit_needs_no_deviation():
    assert sc.allocate([50, 1], [3, np.nan], sample_size=9).tolist() == [8, 1]
    with pytest.raises(sc.StratificationError, match="stds must be"):
        sc.allocate([50, 2], [3, np.nan], sample_size=9)
