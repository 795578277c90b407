"""Strata and n_h for many targets: against enumeration, the reference cases, and the rows."""

import json

import numpy as np
import pandas as pd
import pytest

import stratcore as sc
from oracles import targets as oracle
from stratcore._methods.joint import closing


def frame(seed, size, domains=2):
    random = np.random.default_rng(seed)
    x = np.round(random.lognormal(3, 1.1, size), 1) + 1
    return pd.DataFrame(
        {
            "x": x,
            "a": x * random.lognormal(0, 0.3, size),
            "b": np.sqrt(x) * random.lognormal(0, 0.5, size),
            "z": random.lognormal(2, 0.8, size),
            "d": np.arange(size) % domains,
            "e": np.arange(size) // domains % 2,
        }
    )


def asked(scale=1.0):
    return [
        {"variable": "a", "cv": 0.06 * scale},
        {"variable": "b", "cv": 0.11 * scale},
        {"variable": "a", "by": ["d"], "cv": 0.1 * scale},
    ]


def ratios(designs, table, targets, by, axes=("x",), **columns):
    """Recomputed from the rows and the strata that `assign` gives them."""
    keys = {"by": table[by]} if by else {}
    stratum = designs.assign(*(table[axis] for axis in axes), **keys, **columns)
    domain = table[by].astype(str).agg(" / ".join, axis=1) if by else pd.Series("", table.index)
    strata = designs.strata.assign(domain=lambda s: s.get("domain", "")).set_index(
        ["domain", "stratum"]
    )
    own = strata.loc[list(zip(domain, stratum, strict=True))]
    rate = own.response_rate.to_numpy() if "response_rate" in own else None
    cell = domain + "#" + stratum.astype(str)
    return oracle.cv_ratios(table, targets, cell, own.sample_size.to_numpy(), rate)


SMALL = {
    "plain": {},
    "costs": {"costs": [1, 3]},
    "uneven costs": {"costs": [1, 2**0.5]},
    "non-response": {"response_rates": 0.95},
    "take_none": {"take_none": True},
}


def enumerated(table, targets, options):
    rate, take_none = options.get("response_rates", 1.0), options.get("take_none", False)
    return oracle.every_design(table, targets, 2, options.get("costs", 1), rate, take_none)


@pytest.mark.parametrize("lists", [True, False], ids=["with listing", "by prices alone"])
@pytest.mark.parametrize("name", SMALL)
def test_the_bound_never_exceeds_the_optimum_of_small_frames(name, lists, monkeypatch):
    monkeypatch.setattr(closing, "_MOST_DOMAINS_ENUMERATED", 60 * lists)
    for seed in range(12):
        table, options, targets = frame(seed, 20), SMALL[name], asked(1.3)
        cost, worst = enumerated(table, targets, options)
        if not (worst <= 1).any():
            with pytest.raises(sc.StratificationError, match="cannot be met"):
                sc.stratify(
                    table.x,
                    y=table[["a", "b"]],
                    by=table[["d"]],
                    n_strata=2,
                    targets=targets,
                    **options,
                )
            continue
        least = cost[worst <= 1].min()
        designs = sc.stratify(
            table.x, y=table[["a", "b"]], by=table[["d"]], n_strata=2, targets=targets, **options
        )
        spent = designs.cost or designs.sample_size
        assert ratios(designs, table, targets, ["d"]).max() <= 1 + 1e-12
        assert spent / (1 + designs.gap) <= least * (1 + 2e-7), seed
        if lists and name != "take_none":
            assert (spent, designs.gap) == (pytest.approx(least), 0), seed


@pytest.mark.parametrize("name", SMALL)
def test_a_fixed_amount_gives_the_least_common_factor(name):
    for seed in range(8):
        table, options = frame(seed, 20), SMALL[name]
        amount = (
            {"budget": 12 * np.mean(options["costs"])}
            if "costs" in options
            else {"total_sample_size": 12}
        )
        cost, worst = enumerated(table, asked(), options)
        least = worst[cost <= sum(amount.values())].min()
        designs = sc.stratify(
            table.x,
            y=table[["a", "b"]],
            by=table[["d"]],
            n_strata=2,
            targets=asked(),
            **options | amount,
        )
        assert designs.cv_factor == pytest.approx(ratios(designs, table, asked(), ["d"]).max())
        assert designs.cv_factor / (1 + designs.gap) <= least * (1 + 1e-6), seed
        assert designs.cv_factor <= least * (1.05 if name == "take_none" else 1 + 1e-6), seed
        assert designs.sample_size == amount.get("total_sample_size", designs.sample_size)


@pytest.mark.parametrize("method", ["exact", "tree"])
def test_a_sample_size_is_drawn_though_leaving_units_out_is_free(method):
    x = np.arange(1.0, 41)
    columns = x if method == "exact" else pd.DataFrame({"x": x, "z": x % 3})
    options = {"n_strata": 2, "take_none": True, "bias_penalty": 0, "targets": [{"cv": 0.05}]}
    design = sc.stratify(columns, y=x, sample_size=10, **options)
    assert (design.sample_size, design.variance) == (10, 0)
    with pytest.raises(sc.StratificationError, match="to 40 for these strata"):
        sc.stratify(columns, y=x, sample_size=41, **options)


def test_too_small_a_total_for_a_tiny_frame_is_refused():
    table = frame(0, 40)
    options = {"by": table[["d"]], "n_strata": 3, "targets": asked(), "total_sample_size": 9}
    with pytest.raises(sc.StratificationError, match="must be from 12 to 40"):
        sc.stratify(table.x, y=table[["a", "b"]], **options)


def test_zeros_fill_a_total_that_the_other_units_cannot():
    x = np.random.default_rng(1).lognormal(3, 1, 400) * (np.arange(400) % 5 > 1)
    designs = sc.stratify(
        x, by=np.arange(400) % 4, n_strata=3, take_none=True, total_sample_size=260
    )
    assert (designs.sample_size, designs.rrmse, designs.gap) == (260, 0, 0)


@pytest.mark.parametrize(("total", "rate"), [(10, 1.0), (12, 1.0), (13, 1.0), (13, 0.9)])
def test_a_total_near_a_census_with_a_cut_off_gives_the_enumerated_optimum(total, rate):
    targets = [{"variable": "a", "cv": 0.01}, {"variable": "b", "by": ["d"], "cv": 0.02}]
    for seed in range(4):
        table = frame(seed, 14)
        table.loc[table.x < table.x.quantile(0.35), ["a", "b"]] *= seed % 2
        options = {"take_none": True, "response_rates": rate}
        cost, worst = enumerated(table, targets, options)
        options |= {"n_strata": 2, "targets": targets, "total_sample_size": total}
        designs = sc.stratify(table.x, y=table[["a", "b"]], by=table[["d"]], **options)
        assert designs.sample_size == total
        assert designs.cv_factor == pytest.approx(worst[cost == total].min(), rel=1e-6), seed


@pytest.mark.parametrize("amount", [{}, {"total_sample_size": 120}], ids=str)
def test_a_search_that_runs_out_of_work_says_so(amount):
    with pytest.warns(sc.StratificationWarning, match="stopped short of a proof.*higher max_work"):
        designs = crossed(max_work=100, **amount)
    assert designs.gap != 0
    assert len(designs.warnings) == 1


def test_an_open_gap_is_warned_of_and_a_closed_one_is_not(monkeypatch):
    monkeypatch.setattr(closing, "_MOST_DOMAINS_ENUMERATED", 0)
    seen = set()
    for seed in range(8):
        table = frame(seed, 60)
        y = table[["a", "b"]]
        for design in (
            sc.stratify(table.x, y=y, by=table[["d"]], n_strata=3, targets=asked()),
            sc.stratify(table.x, y=y, n_strata=3, cv=0.05),
        ):
            is_warned = any("short of a proof" in text for text in design.warnings)
            seen.add((design.gap > 0, is_warned))
    assert seen == {(True, True), (False, False)}


@pytest.mark.parametrize("number", range(5))
def test_the_reference_cases_are_proved_with_no_more_units_than_the_trial(shared, number):
    case = json.loads((shared / "reference/targets.json").read_text())[number]
    table, targets, by = (
        pd.read_parquet(shared / f"populations/{case['file']}.parquet"),
        case["targets"],
        case["by"],
    )
    y = table[list({target["variable"]: None for target in targets})]
    design = sc.stratify(
        table[case["column"]],
        y=y,
        by=table[by] if by else None,
        n_strata=case["n_strata"],
        targets=targets,
    )
    assert case["lower_bound"] <= design.sample_size <= case["sample_size"]
    assert design.gap == 0
    recomputed = ratios(design, table, targets, by, [case["column"]])
    assert (design.targets.cv / design.targets.target_cv).tolist() == pytest.approx(recomputed)
    assert recomputed.max() <= 1


TABLE = frame(1, 900, 3)
CROSSED = [*asked(0.5), {"variable": "b", "by": ["e"], "cv": 0.07}]
COMBINED = {
    "costs": {"costs": {"0 / 0": [1, 2, 4], "*": 3}},
    "response_rates": {"response_rates": {"1 / 1": 0.7, "*": 0.9}},
    "take_all_above": {"take_all_above": {"0 / 0": 90, "1 / 0": None, "*": 150}},
    "certainty": {"certainty": np.arange(900) % 97 == 0},
    "take_none": {"take_none": True},
    "max_weight": {"max_weight": {"2 / 1": 5, "*": 12}},
    "n_strata": {"n_strata": {"0 / 0": 2, "*": 3}},
    "cumrootf": {"method": "cumrootf"},
    "boundaries": {"boundaries": [15, 60], "n_strata": None},
}


def crossed(targets=CROSSED, **options):
    columns = {"y": TABLE[["a", "b"]], "by": TABLE[["d", "e"]]}
    return sc.stratify(TABLE.x, targets=targets, **{"n_strata": 3} | columns | options)


@pytest.mark.parametrize("name", COMBINED)
def test_each_option_goes_with_crossed_targets_and_may_differ_by_domain(name):
    options = COMBINED[name]
    designs = crossed(**options)
    flags = {"certainty": options["certainty"]} if "certainty" in options else {}
    assert ratios(designs, TABLE, CROSSED, ["d", "e"], **flags).max() <= 1 + 1e-12
    assert designs.gap is None if name in ("cumrootf", "boundaries") else designs.gap < 0.03
    first, weights = designs[0, 0].strata, designs.strata.eval("size / sample_size")
    assert first.get("unit_cost", pd.Series([1, 2, 4])).tolist() == [1, 2, 4]
    assert name != "take_all_above" or first.lower.iloc[-1] == 90
    assert name != "max_weight" or (weights.max() <= 12 and weights[-3:].max() <= 5)
    assert name != "n_strata" or len(first) == 2


PLAIN = {
    "costs": {"costs": 2.5},
    "budget": {"costs": 2.5, "budget": 300, "cv": None},
    "sample_size": {"sample_size": 120, "cv": None},
    "response_rates": {"response_rates": 0.8},
    "take_all_above": {"take_all_above": 150},
    "certainty": {"certainty": np.arange(900) % 97 == 0},
    "take_none": {"take_none": True},
    "max_weight": {"max_weight": 9},
}


@pytest.mark.parametrize("variables", [["a"], ["a", "b"]], ids=["one variable", "two"])
@pytest.mark.parametrize("axes", [["x"], ["x", "z"]], ids=["one axis", "two"])
@pytest.mark.parametrize("name", PLAIN)
def test_each_option_goes_with_several_variables_and_two_axes(name, axes, variables):
    options = {"cv": 0.05, "n_strata": 4 if len(axes) == 1 else (3, 2)} | PLAIN[name]
    stratify = sc.stratify if len(axes) == 1 else sc.stratify_two_way
    design = stratify(*(TABLE[axis] for axis in axes), y=TABLE[variables], **options)
    flags = {"certainty": options["certainty"]} if "certainty" in options else {}
    found = ratios(design, TABLE, [{"variable": v, "cv": 1} for v in variables], [], axes, **flags)
    assert found[0] == pytest.approx(design.rrmse)
    assert found.max() <= (options["cv"] or 0.08) * (1 + 1e-12)
    assert options["cv"] or design.sample_size == 120
    assert design.gap is None if len(axes) == 2 else design.gap < 0.02
    sample = design.select(*(TABLE[axis] for axis in axes), seed=1, **flags)
    assert len(sample) == design.sample_size


def test_two_way_strata_take_targets_and_a_shared_total():
    columns = {"y": TABLE[["a", "b"]], "by": TABLE[["d"]], "n_strata": (2, 2)}
    designs = sc.stratify_two_way(TABLE.x, TABLE.z, targets=asked(0.7), **columns)
    assert ratios(designs, TABLE, asked(0.7), ["d"], ["x", "z"]).max() <= 1
    assert sc.stratify_two_way(TABLE.x, TABLE.z, total_sample_size=99, **columns).sample_size == 99


def test_previous_values_and_models_go_with_targets():
    earlier = TABLE[["a", "b"]] * np.random.default_rng(0).lognormal(0, 0.4, (900, 2))
    for options in {"previous": earlier}, {"model": "smooth"}, {"model": "loglinear"}:
        designs = crossed(**options)
        assert (designs.targets.cv <= designs.targets.target_cv).all()
        assert designs.gap < 0.02


def test_one_target_is_the_design_for_that_cv():
    plain = sc.stratify(TABLE.x, n_strata=4, cv=0.02)
    design = sc.stratify(TABLE.x, n_strata=4, targets=[{"variable": "x", "cv": 0.02}])
    assert (design.sample_size, design.gap, design.cv_factor) == (plain.sample_size, 0, 1)


def test_sensitivity_is_about_what_a_looser_cv_saves():
    targets = [{"variable": "a", "cv": 0.015}, {"variable": "b", "cv": 0.2}]
    designs = crossed(targets)
    looser = crossed([{"variable": "a", "cv": 0.0165}, targets[1]])
    assert designs.targets.binds.tolist() == [True, False]
    saved = designs.sample_size - looser.sample_size
    assert designs.targets.sensitivity.tolist() == [pytest.approx(saved, rel=0.2), 0]
    assert designs.variables.cv.tolist() == pytest.approx(designs.targets.cv.tolist())
    assert "sensitivity" in repr(designs)


def test_row_order_changes_nothing():
    table = TABLE.sample(frac=1, random_state=1)
    shuffled = sc.stratify(
        table.x, y=table[["a", "b"]], by=table[["d", "e"]], n_strata=3, targets=CROSSED
    )
    assert shuffled.to_dict() == crossed().to_dict()


@pytest.mark.parametrize(
    ("allocation", "shares"), [("proportional", [20, 80]), ("equal", [50, 50])]
)
def test_one_total_is_shared_over_domains_by_the_rule(allocation, shares):
    by = np.arange(900) >= 180
    designs = sc.stratify(TABLE.x, by=by, n_strata=3, total_sample_size=100, allocation=allocation)
    assert designs.designs.sample_size.tolist() == shares


def test_targets_beyond_a_census_are_named_with_the_best_cv():
    targets = [{"variable": "b", "by": ["d"], "cv": {"1": 0.01, "*": 0.3}}]
    with pytest.raises(
        sc.StratificationError, match=r"1 target cannot be met.*b in d '1' asks for 0.01"
    ) as error:
        crossed(targets, response_rates=0.5)
    best = float(str(error.value).split("the best is ")[1].split(". ")[0])
    targets[0]["cv"]["1"] = best * 1.002
    assert crossed(targets, response_rates=0.5).targets.cv[1] <= best * 1.002


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": TABLE[["a", "b"]].mul(TABLE.d > 0, axis=0)}, "total of zero has no CV: a in d '0'"),
        ({"targets": [{"variable": "c", "cv": 0.1}]}, "names 'c', which is not in y"),
        ({"targets": [{"cv": 0.1}]}, "names no variable. Choose from 'a', 'b'"),
        (
            {"targets": [{"variable": "a", "by": "f", "cv": 0.1}]},
            "by 'f', which is not a column of by",
        ),
        (
            {"targets": [{"variable": "a", "by": "d", "cv": {0: 0.1}}]},
            "no value for the domain '1'",
        ),
        ({"targets": [{"variable": "a", "cw": 0.1}]}, "unknown option 'cw'"),
        ({"cv": 0.1}, "targets and cv are both given"),
        ({"sample_size": 50}, "Give one total_sample_size or one budget"),
        ({"total_sample_size": 20}, "total_sample_size must be from 36 to 900"),
        ({"total_sample_size": 901}, "total_sample_size must be from 36 to 900"),
        ({"budget": 20, "costs": 2}, "budget must be at least 72"),
        ({"allocation": "equal"}, "allocation cannot be used"),
        ({"targets": [{"variable": "a", "by": "d", "cv": 0.1}] * 3400}, "the limit is 10,000"),
    ],
)
def test_targets_that_make_no_sense_are_refused(options, message):
    with pytest.raises(sc.StratificationError, match=message):
        crossed(**options)


@pytest.mark.parametrize("seed", [1, 2, 5])
def test_the_gap_is_true_where_a_huge_step_in_y_hides_the_variances(seed):
    random, x = np.random.default_rng(seed), np.arange(1.0, 27)
    y = {
        name: np.where(
            x > 14, 1e9 + np.cumsum(random.lognormal(0, 1.5, 26)), random.random(26) / 100
        )
        for name in "ab"
    }
    options = {"y": pd.DataFrame(y), "cv": [4 / values.sum() for values in y.values()]}
    design = sc.stratify(x, n_strata=4, **options)
    rivals = [
        sc.stratify(x, boundaries=[14.5, low + 0.5, high + 0.5], **options).sample_size
        for low in range(16, 23)
        for high in range(low + 2, 25)
    ]
    assert design.sample_size <= min(rivals) * (1 + design.gap)
