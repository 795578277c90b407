import re

import numpy as np
import pytest

import stratcore as sc
from stratcore._engine.frames import Solved
from stratcore._engine.results import Result
from stratcore._options.definitions import Options
from stratflow._runs import records

X = np.random.default_rng(1).lognormal(5, 1.2, 600)
Z = np.random.default_rng(2).gamma(3, 5, 600)


def path(page, kind):
    return next(attrs["d"] for attrs in page.all("path") if attrs.get("class") == kind)


def areas(page):
    """Under the bars and under the curve, in the drawing's units."""
    bars = path(page, "bars")
    floor = int(re.match(r"M0 (\d+)", bars)[1])
    top, right = np.array(re.findall(r"V(\d+)H(\d+)", bars), dtype=int).T
    curve = np.array(path(page, "curve")[1:].split(), dtype=int)[1::2]
    return (floor - top) @ np.diff(right, prepend=0), (floor - curve).mean() * right[-1]


def test_the_tables_give_the_strata_the_methods_and_the_fits(report, solve):
    rows = solve(X, n_strata=4, sample_size=60)
    shown = report({"a": rows})
    strata = shown.table("strata")
    assert [int(row["nₕ"]) for row in strata] == [row["sample_size"] for row in rows["strata"]]
    limits = [float(row["Upper"].replace(",", "")) for row in strata[:-1]]
    assert limits == pytest.approx(rows["designs"][0]["boundaries"], rel=1e-5)
    methods = [row["Method"] for row in shown.table("comparison") if row["Method"]]
    assert methods == ["simple random", "cum √f", "geometric", "fitted density", "exact"]
    assert [row["Family"] for row in shown.table("fits")] == [r["family"] for r in rows["fits"]]
    assert shown.tables.keys() == {"summaries", "strata", "comparison", "fits"}


def test_the_picture_puts_each_boundary_at_its_place_on_the_log_axis(report, solve):
    x = X**1.5
    shown = report({"a": solve(x, boundaries=[500, 9000], compare=False)})
    rule = path(shown, "rule")
    width = int(re.match(r"M0 0V\d+H(\d+)", rule)[1])
    places = [int(at) / width for at in re.findall(r"M(\d+) 0V", rule)[1:]]
    expected = np.log(np.array([500, 9000]) / x.min()) / np.log(x.max() / x.min())
    assert places == pytest.approx(expected, abs=1e-3)
    assert "turnover (log scale)" in shown.text


def test_the_density_stands_for_the_units_it_was_fitted_to(report, solve):
    x = np.append(np.zeros(100), Z)
    shown = report({"a": solve(x, n_strata=3, take_all_above=20)}, {"take_all_above": 20})
    bars, curve = areas(shown)
    assert curve / bars == pytest.approx(np.sum(Z <= 20) / len(x), rel=0.05)
    assert "Zeros are" in shown.text


def test_close_boundaries_far_from_zero_can_be_told_apart(report, solve):
    x = 1e9 + np.array([0, 1, 2, 10, 11, 12, 20, 21, 22]) / 100
    strata = report({"a": solve(x, n_strata=3, compare=False)}).table("strata")
    assert [row["Upper"] for row in strata] == [f"1,000,000,000.{n}2" for n in "012"]


def test_a_constant_column_has_a_section_and_says_why_nothing_fits(report, solve):
    shown = report({"a": solve([7.0] * 20, n_strata=1, sample_size=4)})
    assert shown.table("summaries")[0]["CV"] == "0%"
    assert "a fit needs at least two distinct values" in shown.text


def test_methods_and_families_that_cannot_apply_give_their_reason(report, solve):
    shown = report({"a": solve(Z - 10, n_strata=3, sample_size=30)})
    geometric = next(row for row in shown.table("comparison") if row["Method"] == "geometric")
    assert geometric["n"].startswith("Does not apply. ")
    assert re.search(r"No fit for [\w, ]*lnorm: it cannot take negative values", shown.text)


def test_a_range_of_strata_gives_precision_for_each(report, solve):
    shown = report({"a": solve(X, n_strata={"min": 2, "max": 4}, cv=0.05, compare=False)})
    assert [row["L"] for row in shown.table("alternatives")] == ["2", "3", "4"]
    assert sum(row.get("class") == "chosen" for row in shown.all("tr")) == 1


def test_a_two_way_design_shows_its_cells_variables_and_warning(report, solve):
    shown = report({"a": solve(X, z=Z, n_strata=(2, 3), cv=0.05, compare=False)})
    assert shown.all("svg")[0]["aria-label"] == "Cells"
    assert len(shown.table("strata")) == 6
    assert "z upper" in shown.table("strata")[0]
    assert len(shown.table("variables")) == 2
    assert shown.text.count("This design is a local optimum") == 1
    assert shown.table("summaries")[0]["Warnings"] == "1"


def test_assumed_distributions_are_named_as_assumptions(report):
    flat = {"family": "unif", "params": {"min": 0, "max": 9}, "lower": 0, "upper": 9}
    size = {"population_size": 900, "sample_size": 40}
    designs = {
        "one": sc.stratify_distribution(**flat, **size, n_strata=3),
        "two": sc.stratify_two_way(flat, flat, **size, n_strata=(2, 2), model={"slope": (1, 2)}),
    }
    roles, stamp = {"column": [], "y": []}, {"fingerprint": "f", "units_path": None}
    outcomes = {
        n: Solved({(): Result(d)}).finished((), Options(n_strata=1)) for n, d in designs.items()
    }
    shown = report({name: records.of_result(o, roles, stamp) for name, o in outcomes.items()})
    bars, curve = areas(shown)
    assert curve == pytest.approx(bars, rel=0.01)
    assert "assumed unif" in shown.text
    assert "unif (min 0, max 9); unif (min 0, max 9)" in shown.text
    assert shown.text.count("rest on the assumed distribution") == 2


@pytest.mark.parametrize(
    ("options", "least"),
    [
        ({"sample_size": 60}, "variance for this sample size"),
        ({"cv": 0.05}, "sample size that meets the target"),
        ({"cv": 0.05, "costs": [1, 2, 3]}, "cost that meets the target"),
        ({"budget": 90, "costs": [1, 2, 3]}, "variance for this budget"),
        ({"sample_size": 60, "take_none": True}, "mean squared error for this sample size"),
        ({"sample_size": 60, "costs": [1, 1, 3], "take_all_above": 2000}, "variance for this sa"),
        ({}, "value of the objective Σ WₕSₕ,"),
    ],
)
def test_a_proof_names_what_was_minimised(report, solve, options, least):
    shown = report({"a": solve(X, n_strata=3, compare=False, **options)}, dict(**options))
    assert f"Proven optimal: this is the least {least}" in shown.text


@pytest.mark.parametrize("options", [{"costs": [1, 2, 3]}, {"allocation": "proportional"}])
def test_a_run_of_the_first_release_is_said_to_prove_only_its_objective(report, solve, options):
    options = options | {"sample_size": 60}
    rows = solve(X, n_strata=3, compare=False, **options)
    assert "of the least variance" in report({"a": rows}, options | {"bias_penalty": 1}).text
    rows["designs"][0]["gap"] = 0.0
    assert "this is the least value of the" in report({"a": rows}, options).text


@pytest.mark.parametrize(
    ("gap", "verdict"), [(None, "no proof"), (0.01201, "within 1.3%"), (1e-12, "within 1e-10%")]
)
def test_only_a_gap_of_zero_is_called_optimal(report, solve, gap, verdict):
    rows = solve(X, n_strata=3, sample_size=60, compare=False)
    rows["designs"][0]["gap"] = rows["frames"][0]["gap"] = gap
    shown = report({"a": rows})
    assert shown.table("summaries")[0]["Proof"] == verdict
    assert "Proven optimal" not in shown.text


def test_changes_since_the_last_run_are_put_in_words(report, solve):
    rows = solve(X, boundaries=[110, 400], sample_size=60, compare=False)
    rows["changes"] = [
        {"previous_run_id": "earlier", "previous_boundaries": [100, 400], "boundary_shift": 0.1}
        | {"previous_sample_size": 50, "boundaries_kept": False, "keeping_cost": 0.031}
        | {"units_born": 7, "units_gone": 0, "units_moved": 12}
        | {"sample_retained": 45, "sample_overlap": 0.75}
    ]
    assert (
        "Changes since run earlier The boundaries moved by up to 10.0%. They were: 100; 400. "
        "The previous boundaries were not kept: they would give 3.10% more variance than new ones. "
        "n went from 50 to 60. Units: 7 new, 0 gone, 12 in another stratum. "
        "Sampled units that were also in the previous sample: 45 (75.0%)."
    ) in report({"a": rows}).text
