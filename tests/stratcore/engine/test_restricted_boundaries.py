"""Boundaries that are round, from a list, shared by domains, or given for each."""

import json
from decimal import ROUND_CEILING, Context, Decimal
from functools import reduce

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stratcore as sc
from oracles import bands
from stratcore._data.allowed import Allowed
from stratcore._data.columns import FrameData
from stratcore._design.partitions import Intervals
from stratcore._engine.continuity import Earlier
from stratcore._engine.frames import solve_rows
from stratcore._engine.passes import Passes
from stratcore._engine.results import Extras
from stratcore._kernels.runner import LOCAL
from stratcore._methods.bands import search
from stratcore._options.definitions import Options

pytestmark = pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")
LISTED = [4, 9, 19, 49, 99, 249]


def frame(seed, size=120):
    rng = np.random.default_rng(seed)
    domain = rng.integers(0, 4, size)
    x = rng.lognormal(2 + domain / 2, 1).round(1)
    y, z = x * rng.lognormal(0, 0.3, (2, size))
    return pd.DataFrame({"x": x, "y": y, "z": z, "domain": domain, "group": domain // 2})


def is_round(values, digits=1):
    return all(float(f"{value:.{digits}g}") == value for value in values)


@given(st.floats(-1e3, 1e3), st.integers(-40, 40), st.integers(1, 8), st.integers(1, 12))
def test_values_are_rounded_up_as_decimals_are(size, power, digits, written):
    value = float(f"{round(size, 9) * 10.0**power:.{written}g}")
    expected = float(Context(digits, ROUND_CEILING).plus(Decimal(repr(value))))
    assert Allowed(digits).rounded_up(np.array([value, 0.0])).tolist() == [expected, 0.0]


@pytest.mark.parametrize("seed", range(4))
def test_the_design_is_the_best_of_the_listed_boundaries(seed):
    x, y = frame(seed)[["x", "y"]].to_numpy().T
    each = [bands.variances_by_sample_size(x, y, own) for own in bands.choices(x, LISTED, 3)]
    asked = {"y": y, "n_strata": 3, "allowed_boundaries": LISTED[::-1]}
    design, free = sc.stratify(x, cv=0.05, **asked), sc.stratify(x, y=y, n_strata=3, cv=0.05)
    assert design.sample_size == min(bands.least_sample(c, (0.05 * y.sum()) ** 2) for c in each)
    assert (design.gap, set(design.boundaries) <= set(LISTED)) == (0, True)
    assert design.restriction_cost == pytest.approx(design.sample_size / free.sample_size - 1)
    assert (design.strata.lower.min(), design.strata.upper.max()) == (x.min(), x.max())
    fixed = sc.stratify(x, sample_size=20, **asked)
    assert fixed.variance * len(x) ** 2 == pytest.approx(min(curve[20] for curve in each))


@pytest.mark.parametrize(
    "more",
    [
        {"estimator": "ratio"},
        {"model": "linear"},
        {"take_all_above": 77.7},
        {"take_none": True},
        {"allocation": "proportional"},
        {"cv": None, "budget": 40, "costs": [1, 2, 3]},
        {"cv": None, "targets": [{"cv": 0.05}]},
        {"cv": None, "standard_error": 2},
        {"cv": None},
    ],
)
def test_round_boundaries_are_those_that_the_design_was_costed_with(more):
    data = frame(5, 300)
    asked = {"y": data.y, "cv": 0.05} | more
    design = sc.stratify(data.x, n_strata=3, boundary_digits=1, **asked)
    assert is_round(set(design.boundaries) - {77.7})
    assert design.restriction_cost >= 0
    model = {"model": more["model"]} if "model" in more else {}
    again = design.evaluate(data.x, y=data.y, **model)
    assert again.strata["size"].tolist() == design.strata["size"].tolist()
    assert again.cv == pytest.approx(design.cv)


def test_grids_and_trees_cut_only_where_they_may():
    data = frame(6, 200).assign(kind=lambda own: own.domain.astype(str))
    asked = {"y": data.y, "cv": 0.05}
    pair = LISTED, [5, 15, 50]
    grid = sc.stratify_two_way(data.x, data.z, n_strata=(3, 2), allowed_boundaries=pair, **asked)
    assert all(set(own) <= set(listed) for own, listed in zip(grid.boundaries, pair, strict=True))
    assert grid.evaluate(data.x, data.z, y=data.y).cv == pytest.approx(grid.cv)
    columns = data[["x", "z", "kind"]]
    for allowed in {"boundary_digits": 1}, {"allowed_boundaries": {"x": [10, 30], "z": [20, 60]}}:
        tree = sc.stratify(columns, n_strata=4, **allowed, **asked)
        uppers = [own for split in tree._details.partition._splits() for own in split.uppers]
        assert (is_round(uppers), len(uppers) > 1) == (True, True)
        assert tree.evaluate(columns, y=data.y).cv == pytest.approx(tree.cv)


@pytest.mark.parametrize("allowed", [{"boundary_digits": 2}, {"allowed_boundaries": LISTED}])
def test_passes_find_the_design_that_memory_does(allowed):
    x = np.random.default_rng(7).lognormal(3, 1, 120_000)
    asked = {"n_strata": 4, "cv": 0.01} | allowed
    passes = Passes(
        np.split(x, 3), lambda part: FrameData({"x": part}), Options(**asked), LOCAL, 9999
    )
    found, same = passes.solve(Extras(restriction_cost=False)).public, sc.stratify(x, **asked)
    assert (found.boundaries.tolist(), found.gap) == (same.boundaries.tolist(), 0)
    assert found.strata["size"].tolist() == same.strata["size"].tolist()


@pytest.mark.parametrize(("earlier", "is_kept"), [([20.0, 60.0], True), ([20.5, 60.0], False)])
def test_earlier_boundaries_are_kept_only_if_they_are_allowed(earlier, is_kept):
    extras = Extras(earlier=Earlier(Intervals(np.array(earlier)), False, 10.0))
    options = Options(n_strata=3, cv=0.05, boundary_digits=1)
    solved = solve_rows(FrameData({"x": frame(1).x}), options, LOCAL, lambda _: extras)
    assert solved.results[()].decision.kept == is_kept


@pytest.mark.parametrize("level", [[], ["group"]])
@pytest.mark.parametrize("seed", range(3))
def test_shared_boundaries_are_the_best_for_each_cv_and_for_one_total(seed, level):
    data = frame(seed)
    x, y, domain = data.x.to_numpy(), data.y.to_numpy(), data.domain.to_numpy()
    each = list(bands.curves(x, y, domain, domain // 2 * len(level), LISTED, 3))
    asked = {"y": y, "by": data[["group", "domain"]], "n_strata": 3, "boundaries_by": level}
    asked["allowed_boundaries"] = LISTED
    limits = {d: (0.08 * y[domain == d].sum()) ** 2 for d in range(4)}
    found = sc.stratify(x, cv=0.08, **asked)
    least = min(sum(bands.least_sample(own[d], limits[d]) for d in own) for own in each)
    assert (found.sample_size, found.gap) == (least, 0)
    assert len({(key[0] * len(level), *own.boundaries) for key, own in found.items()}) == 1 + len(
        level
    )
    assert {value for own in found.values() for value in own.boundaries} <= set(LISTED)
    totals = [reduce(bands.added, own.values()) for own in each]
    found = sc.stratify(x, total_sample_size=45, **asked)
    assert found.variance * len(x) ** 2 == pytest.approx(min(own[45] for own in totals))
    found = sc.stratify(x, targets=[{"cv": 0.03}], **asked)
    least = min(bands.least_sample(own, (0.03 * y.sum()) ** 2) for own in totals)
    assert (found.sample_size, found.gap) == (least, 0)


def test_a_listing_that_is_cut_short_still_gives_a_true_bound(monkeypatch):
    data = frame(0, 400)
    asked = {
        "by": data.domain,
        "n_strata": 4,
        "cv": 0.04,
        "boundaries_by": [],
        "boundary_digits": 2,
    }
    monkeypatch.setattr(search, "_MOST_STRATA_LISTED", 2000)
    best = sc.stratify(data.x, **asked)
    monkeypatch.setattr(search, "_MOST_STRATA_LISTED", 0)
    monkeypatch.setattr(search, "_FEWEST_LISTED", 0)
    hasty = sc.stratify(data.x, **asked)
    assert hasty.gap > 0
    assert hasty.sample_size / (1 + hasty.gap) <= best.sample_size <= hasty.sample_size
    assert "stopped short" in hasty.warnings[0]


def test_shared_boundaries_go_with_forced_strata_costs_and_an_estimator():
    data = frame(3, 200)
    given = {"y": data[["y", "z"]], "by": data.domain, "certainty": data.index % 50 == 0}
    asked = given | {"cv": 0.04, "take_all_above": 60, "estimator": "ratio"}
    asked |= {"costs": [1, 2, 4], "response_rates": {3: 0.99, "*": 1}}
    found = sc.stratify(data.x, n_strata=3, allowed_boundaries=LISTED, boundaries_by=[], **asked)
    costs = [sc.stratify(data.x, boundaries=[own, 60], **asked).cost for own in LISTED[:4]]
    assert (found.cost, found.gap) == (min(costs), 0)
    assert found.evaluate(data.x, **given).cv == pytest.approx(found.cv)


def test_the_enumerated_optima_are_reached(shared):
    for case in json.loads((shared / "reference" / "bands.json").read_text()):
        data = pd.read_parquet(shared / "populations" / f"{case['population']}.parquet")
        names = case.keys() & {"n_strata", "cv", "boundary_digits", "allowed_boundaries"}
        asked = {"y": data[case["y"]], "by": data[case["by"]]} | {
            name: case[name] for name in names
        }
        found = sc.stratify(data[case["x"]], boundaries_by=[], **asked)
        assert (found.sample_size, found.gap) == (case["optimum"], 0)
        assert found.restriction_cost == pytest.approx(case["optimum"] / case["unrestricted"] - 1)
        # The enumeration lets a domain's strata be of any size.
        each = sc.stratify(data[case["x"]], min_size=1, **asked)
        assert each.sample_size == case["optimum_if_not_shared"]


@pytest.mark.parametrize("target", [{"cv": 0.1}, {"total_sample_size": 50}])
def test_boundaries_may_be_a_table_by_domain(target):
    data = frame(2)
    table = {0: np.array([5.0, 20.0]), "*": [30]}
    found = sc.stratify(data.x, by=data.domain, boundaries=table, **target)
    assert [own.boundaries.tolist() for own in found.values()] == [[5, 20], [30], [30], [30]]
    alone = sc.stratify(
        data.x[data.domain == 0], boundaries=[5, 20], sample_size=found[0].sample_size
    )
    assert found[0].cv == pytest.approx(alone.cv)


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"allowed_boundaries": [10]}, "3 strata of x need 2 boundaries"),
        ({"allowed_boundaries": [1e5, 1e6]}, "unless allowed_boundaries allows"),
        (
            {"allowed_boundaries": [1e5, 1e6], "boundaries_by": []},
            "unless allowed_boundaries allows",
        ),
        ({"allowed_boundaries": {"x": LISTED}}, "must be one list"),
        ({"allowed_boundaries": LISTED, "boundary_digits": 1}, "Leave out one"),
        ({"boundaries_by": [], "y": np.zeros(120)}, "every domain's mean is zero"),
        ({"boundary_digits": 0}, "at least 1"),
        ({"boundary_digits": 1, "method": "cumrootf"}, "boundary_digits cannot"),
        ({"boundary_digits": 1, "boundaries": [5, 9]}, "not searched for"),
        ({"boundaries_by": ["domian"]}, "Did you mean 'domain'"),
        ({"boundaries_by": [], "cv": None, "sample_size": 9}, "needs a target that can weigh"),
        ({"boundaries_by": [], "by": None}, "there are none"),
        ({"boundaries": {0: [5, 9]}, "by": frame(0).domain}, "no value for the domain '1'"),
    ],
)
def test_what_cannot_be_done_is_named(asked, cause):
    data = frame(0)
    by = {"by": data.domain} if "boundaries_by" in asked else {}
    with pytest.raises(sc.StratificationError, match=cause):
        sc.stratify(data.x, **{"n_strata": 3, "cv": 0.1} | by | asked)
