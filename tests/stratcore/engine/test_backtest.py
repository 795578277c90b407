"""A design replayed over past periods, and the margin that follows from it."""

import numpy as np
import pandas as pd
import pytest

import stratcore as sc

pytestmark = pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")
REGION = pd.Series(np.arange(900) % 3, name="region")
MOVES = np.random.default_rng(1).normal(0, [1, 0.3, 0.3, 0.3], (900, 4))
HISTORY = pd.DataFrame(np.exp(MOVES.cumsum(axis=1)), columns=list("abcd"))
ASKED = {"by": REGION, "n_strata": 3, "cv": 0.05}


def designed(period, **asked):
    at = HISTORY.columns.get_loc(period)
    return sc.stratify(HISTORY[period], previous=HISTORY.iloc[:, at - 1], **asked)


@pytest.mark.parametrize("estimator", ["expansion", "ratio"])
def test_the_delivered_cv_is_that_of_the_strata_on_the_next_values(estimator):
    table = sc.backtest(HISTORY, estimator=estimator, **ASKED).table
    assert table.period.tolist() == list("bbbccc")
    design, row = designed("c", estimator=estimator, **ASKED)[1], table.iloc[4]
    x, y = HISTORY.c[REGION == 1], HISTORY.d[REGION == 1]
    residual = y - x * y.sum() / x.sum() * (estimator == "ratio")
    strata = residual.groupby(np.searchsorted(design.boundaries, x))
    size, n = strata.size().to_numpy(), design.strata.sample_size.to_numpy()
    variance = np.sum(size**2 * strata.var().to_numpy() * (1 / n - 1 / size))
    assert (row.domain, row.target_cv, row.sample_size) == ("1", 0.05, design.sample_size)
    assert (row.stated_cv, row.delivered_cv) == pytest.approx((design.cv, variance**0.5 / y.sum()))


def test_the_margin_meets_its_share_and_takes_the_extra_sample_that_is_said():
    result = sc.backtest(HISTORY, **ASKED)
    excess = result.table.delivered_cv / 0.05
    assert result.share_met == (excess <= 1).mean()
    assert result.margin(0.8) == pytest.approx(1 / np.sort(excess)[4])
    margin, extra = result.margins.iloc[2][["cv_margin", "extra_sample"]]
    sizes = []
    for period in "bc":
        table = {key: own.boundaries for key, own in designed(period, **ASKED).items()}
        sizes.append(designed(period, boundaries=table, cv_margin=margin, **ASKED).sample_size)
    assert sum(sizes) / result.table.sample_size.sum() - 1 == pytest.approx(extra)
    assert ["6 targets" in result.warnings[0], "2 periods" in result.warnings[1]] == [True, True]
    assert sc.backtest(HISTORY, cv_margin=0.7, **ASKED).margin(1) == pytest.approx(margin, rel=0.15)


@pytest.mark.parametrize("allocation", ["proportional", "equal", (0.35, 0.35, 0)])
def test_the_extra_sample_is_shared_by_the_rule_of_the_design(allocation):
    asked = ASKED | {"allocation": allocation, "boundaries": [1, 4]}
    result = sc.backtest(HISTORY[list("abc")], **asked)
    margin, extra = result.margins.iloc[2][["cv_margin", "extra_sample"]]
    needed = designed("b", cv_margin=margin, **asked).sample_size
    assert needed / result.table.sample_size.sum() - 1 == pytest.approx(extra)


def test_with_targets_and_an_amount_the_margin_is_for_the_targets_alone():
    asked = {"boundaries": [1, 4], "targets": [{"cv": 0.02}]}
    result = sc.backtest(HISTORY[list("abc")], sample_size=40, **asked)
    margin, extra = result.margins.iloc[2][["cv_margin", "extra_sample"]]
    assert margin == pytest.approx(result.table.stated_cv[0] / result.table.delivered_cv[0])
    needed = designed("b", cv_margin=margin, **asked).sample_size
    assert needed / 40 - 1 == pytest.approx(extra)


def test_the_warnings_of_the_designs_are_passed_on_and_a_margin_beyond_a_census_is_named():
    asked = {"cv": {0: 0.001, 7: 0.1, "*": 0.2}, "response_rates": 0.5}
    text = "\n".join(sc.backtest(HISTORY, **ASKED | asked).warnings)
    assert "In periods 'b', 'c': cv names domains that are not in the frame" in text
    assert "In domain '0' of period 'b', and 1 more: This domain cannot meet its target" in text
    assert "even a census of these strata cannot give" in text


def test_the_periods_of_several_variables_are_matched_by_name_or_else_by_position():
    def delivered(sales, staff):
        several = {"sales": sales, "staff": staff}
        return sc.backtest(several, n_strata=2, cv=0.05).table.delivered_cv.tolist()

    staff = HISTORY**0.5
    expected = delivered(HISTORY, staff)
    assert delivered(HISTORY, staff[list("dcba")]) == expected
    assert delivered(HISTORY, staff.add_prefix("staff_")) == expected
    assert delivered(HISTORY.to_numpy(), staff.to_numpy()) == expected


def test_records_may_be_joined_whatever_their_index_and_margin():
    plain = pd.DataFrame({"period": 1, "target_cv": 0.1, "delivered_cv": [0.2, None]})
    tighter = pd.DataFrame({"period": 2, "target_cv": 0.1, "delivered_cv": [0.1], "cv_margin": 0.8})
    result = sc.Backtest(pd.concat([plain, tighter]))
    assert (result.share_met, result.margin(0.5), result.margin(1)) == (0.5, 0.8, 0.5)
    with pytest.raises(sc.StratificationError, match=r"lacks \['period'\]"):
        sc.Backtest(plain.drop(columns="period"))


def test_any_target_is_replayed():
    asked = {"by": REGION, "n_strata": 2}
    targets = [{"cv": 0.03}, {"standard_error": 0.1, "by": "region"}]
    table = sc.backtest(HISTORY.iloc[:, :3], targets=targets, **asked).table
    assert table.sample_size[0] == table.sample_size[1:].sum()
    assert (table.stated_standard_error[1:] <= 0.1).all()
    table = sc.backtest(HISTORY.to_numpy()[:, :3], n_strata=2, sample_size=30).table
    assert (table.target_cv[0], table.sample_size[0]) == (table.stated_cv[0], 30)
    several = {"sales": HISTORY.iloc[:, :3], "staff": HISTORY.iloc[:, :3] ** 0.5}
    table = sc.backtest(several, n_strata=2, cv={"staff": 0.02, "sales": 0.1}).table
    assert table[["variable", "target_cv"]].to_numpy().tolist() == [["sales", 0.1], ["staff", 0.02]]


def test_a_missing_unit_is_not_in_the_frame_and_one_that_leaves_is_zero():
    history = HISTORY.iloc[:, :3].copy()
    history.loc[:49, "b"] = history.loc[50:99, "c"] = np.nan
    result = sc.backtest(history, **ASKED)
    same = sc.backtest(history[50:].fillna(0), **ASKED | {"by": REGION[50:]})
    pd.testing.assert_frame_equal(result.table, same.table)
    assert "100 values are missing" in result.warnings[0]


def test_the_interval_holds_the_true_share_when_periods_fail_together():
    rng, held = np.random.default_rng(2), []
    for _ in range(100):
        shocks = rng.normal(0, 0.5, (4, 1)) + rng.normal(0, 1, (4, 50))
        record = {
            "period": np.repeat(range(4), 50),
            "domain": np.tile(range(50), 4),
            "target_cv": 1,
        }
        table = pd.DataFrame(record | {"delivered_cv": np.exp(shocks.ravel())})
        low, high = sc.Backtest(table).share_met_interval
        held.append(low <= 0.5 <= high)
    assert 0.85 <= np.mean(held) < 1


@pytest.mark.parametrize(
    ("history", "asked", "cause"),
    [
        (HISTORY[["a", "b"]], {}, "has 2 periods"),
        (HISTORY.a, {}, "has 1 period"),
        (HISTORY.assign(c=np.nan), {}, "Period 'c' has no values"),
        (HISTORY.assign(d=0), {}, "Period 'd' has no values"),
        (HISTORY, {"cv": None, "sample_size": 300}, "less than a census"),
        ({"x": HISTORY, "y": HISTORY.set_axis(list("bcde"), axis=1)}, {}, "the same periods"),
        (HISTORY, {"cv": None}, "needs a sample"),
        (HISTORY, {"n_strata": 50, "by": None, "min_size": 99}, "In period 'b'"),
    ],
)
def test_what_cannot_be_replayed_is_named(history, asked, cause):
    with pytest.raises(sc.StratificationError, match=cause):
        sc.backtest(history, **ASKED | asked)


@pytest.mark.parametrize("name", ["cv", "standard_error"])
@pytest.mark.parametrize("as_targets", [False, True])
def test_a_margin_tightens_the_search_and_the_tables_keep_what_was_asked(name, as_targets):
    def design(value, **margin):
        target = {"targets": [{"variable": v, name: value} for v in "bc"]}
        asked = target if as_targets else {name: value}
        return sc.stratify(HISTORY.a, y=HISTORY[["b", "c"]], n_strata=3, **asked, **margin)

    found, same = design(0.1, cv_margin=0.5), design(0.05)
    assert found.sample_size == same.sample_size
    assert found.targets[f"target_{name}"].tolist() == [0.1, 0.1]
    assert found.targets[name].tolist() == pytest.approx(same.targets[name].tolist())


def test_a_margin_needs_a_precision():
    with pytest.raises(sc.StratificationError, match="cv_margin multiplies"):
        sc.stratify(HISTORY.a, n_strata=2, sample_size=9, cv_margin=0.8)


def test_a_margin_from_earlier_periods_meets_most_of_the_last_targets_of_grocery(shared):
    data = pd.read_parquet(shared / "populations" / "grocery.parquet")
    selling = (data.filter(like="sales") > 0).groupby(data.category).transform("sum").min(axis=1)
    data = data[selling >= 100]
    asked = {"by": data.category, "n_strata": 4, "cv": 0.1}
    margin = sc.backtest(data.filter(like="sales").iloc[:, :5], **asked).margin(0.9)
    plain = sc.stratify(data.sales_5, previous=data.sales_4, **asked)
    last = sc.backtest(data[["sales_4", "sales_5", "sales_6"]], cv_margin=margin, **asked)
    assert last.share_met >= 0.8
    assert last.table.sample_size.sum() < 1.6 * plain.sample_size
