"""Frames that are designed for an estimator, and that learn from their last survey."""

import json

import numpy as np
import pandas as pd
import pytest

import stratcore as sc
from oracles.estimators import linearised_variance

pytestmark = pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")
OPTIONS = {"n_strata": 3, "sample_size": 80}


def table(office, name):
    return getattr(office.read(), name)


def test_the_delivered_cv_is_that_of_the_estimator(office):
    office.configure(previous=True, estimator="ratio", compare=True, **OPTIONS)
    months = "2026-01", "2026-02", "2026-03"
    said = [office.run(month) for month in months]
    assert [each.status for each in said] == [0, 0, 0], said
    assert "is for expansion" in office.read(period=months[0]).designs.warnings[0]
    before, now, after = (office.extract(month).x.to_numpy() for month in months)
    second = office.read(period=months[1])
    same = sc.stratify(now, previous=before, estimator="ratio", **OPTIONS)
    assert (second.designs.estimator[0], second.designs.cv[0]) == ("ratio", pytest.approx(same.cv))
    units = second.units("f")
    assert units.auxiliary.tolist() == now.tolist()
    variance = linearised_variance(
        "ratio", now, after, units.stratum - 1, second.strata.sample_size
    )
    assert office.read().changes.delivered_cv[0] == pytest.approx(variance**0.5 / after.sum())


def test_the_report_says_what_other_estimators_would_need(office):
    frame = office.extract("2026-01").assign(y=office.extract("2026-02").x)
    office.configure(y="y", compare=True, **OPTIONS)
    run_id = office.run("2026-01", table=frame).run_id
    rows, design = (
        table(office, "estimators").set_index("estimator"),
        sc.stratify(frame.x, y=frame.y, **OPTIONS),
    )
    for name, row in rows.iterrows():
        assert row.cv == pytest.approx(design.evaluate(frame.x, y=frame.y, estimator=name).cv)
    given = {"y": frame.y, "estimator": "ratio", "boundaries": design.boundaries, "cv": design.cv}
    assert rows.sample_size_needed["ratio"] == sc.stratify(frame.x, **given).sample_size < 80
    assert "Under other estimators" in (office.output / f"runs/{run_id}/report.html").read_text()


@pytest.fixture
def surveyed(office):
    """January's sample, in two domains, and its answers, of which a tenth are missing."""
    frame = office.extract("2026-01").assign(region=np.tile(["n", "s"], 100))
    office.configure(by="region", n_strata=2, sample_size=50)
    office.run("2026-01", table=frame)
    office.deliver("2026-02", frame.assign(x=office.extract("2026-02").x))
    sample = office.read().units("f").query("selected").merge(frame[["id", "x", "region"]])
    sample["sales"] = sample.x * np.random.default_rng(0).lognormal(1, 0.2, 100)
    return sample.assign(sales=sample.sales.mask(sample.index % 10 == 0))


def learn(office, answers, **keys):
    answers.to_csv(office.home / "answers.csv", index=False)
    keys = {"past_sample": "answers.csv", "estimator": "ratio", "by": "region"} | keys
    office.configure(n_strata=2, sample_size=30, **keys)
    return office.run(keys.pop("period", "2026-02"))


@pytest.mark.parametrize("name", ["sales", "x"], ids=["another name", "the column's name"])
def test_ids_and_answers_are_enough(office, surveyed, name):
    answers = surveyed[["id", "sales"]].dropna()[::-1].rename(columns={"sales": name})
    said = learn(office, answers, **({"y": "x"} if name == "x" else {}))
    assert said.status == 0, said.text
    rates = surveyed.groupby(["domain", "stratum"]).sales
    past = surveyed.assign(weight=surveyed.weight / rates.transform(lambda y: y.notna().mean()))
    frame = pd.read_parquet(office.home / "2026-02.parquet")
    options = {"by": frame.region, "estimator": "ratio", "n_strata": 2, "sample_size": 30}
    same = sc.stratify(frame.x, past_sample=past[["x", "sales", "weight", "region"]], **options)
    assert office.read().frames.cv[0] == pytest.approx(same.cv)
    responses = table(office, "responses")
    assert responses.answers.tolist() == rates.count().tolist()
    assert responses.response_rate.tolist() == pytest.approx(
        (rates.count() / rates.size()).tolist()
    )
    assert (
        "Response to the last survey"
        in (office.output / f"runs/{said.run_id}/report.html").read_text()
    )


def test_what_the_survey_found_is_not_taken_for_the_value_at_the_draw(office, surveyed):
    def cv(**more):
        assert learn(office, surveyed[["id", "sales"]].assign(**more)).status == 0
        return office.read().frames.cv[0]

    later = surveyed.sales.fillna(1) * np.random.default_rng(1).lognormal(0, 0.02, 100)
    assert cv() == cv(x=later) > 3 * cv(x_x=later)


def test_the_unit_table_has_the_auxiliary_of_a_later_variable(office):
    frame = office.extract("2026-01")
    frame = frame.assign(y=office.extract("2026-02").x, z=office.extract("2026-03").x)
    office.configure(y=["y", "z"], estimator={"z": "ratio"})
    office.run("2026-01", table=frame)
    assert office.read().units("f").auxiliary.tolist() == frame.x.tolist()


def test_answers_may_come_with_the_columns_of_the_unit_table(office, surveyed):
    said = learn(office, surveyed)
    assert said.status == 0, said.text
    assert set(table(office, "variables").variable) == {"sales"}


def test_new_answers_make_a_new_design_and_a_period_may_be_named(office, surveyed):
    answers = surveyed[["id", "sales"]]
    learn(office, answers)
    first = office.read().frames
    learn(office, answers.assign(sales=2 * answers.sales))
    assert office.read().frames["mean"][0] == pytest.approx(2 * first["mean"][0], rel=1e-4)
    office.deliver("2026-03", pd.read_parquet(office.home / "2026-01.parquet"))
    assert "are not in the sample of run" in office.run("2026-03").text
    named = {"source": "answers.csv", "period": "2026-01"}
    office.configure(by="region", past_sample=named, estimator="ratio")
    assert office.run("2026-03").status == 0
    assert office.command("prune", "--keep", "1").status == 0
    assert office.run("2026-03", "--force").status == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda a: pd.concat([a, a[:2]]), "2 of its ids come more than once"),
        (
            lambda a: a.assign(id=["nobody", *a.id[1:]]),
            "1 of its ids are not in the sample.*'nobody'",
        ),
        (lambda a: a.assign(weight=[0, *[1] * 99]), "1 weight missing or not above 0"),
        (lambda a: a[["sales"]], "it has no column 'x'.*the frame's id column, 'id'"),
        (lambda a: a[["id"]], "no column of answers"),
    ],
)
def test_answers_that_cannot_serve_fail_their_frame(office, surveyed, change, message):
    said = learn(office, change(surveyed[["id", "sales"]]))
    assert said.status == 1
    assert office.read(said.run_id).frames.error.str.contains(message).all()


def test_the_command_takes_a_past_sample_that_has_x_and_weights(cli, tmp_path, office, surveyed):
    surveyed[["x", "sales", "weight"]].to_csv(tmp_path / "past.csv", index=False)
    words = "--column x --strata 2 --standard-error 20 --estimator regression --json --past-sample"
    status, out, _ = cli(
        "design", office.home / "2026-02.parquet", *words.split(), tmp_path / "past.csv"
    )
    design = json.loads(out)
    assert (status, design["estimator"], design["variables"][0]["variable"]) == (
        0,
        "regression",
        "sales",
    )
    assert design["standard_error"] <= 20


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"estimator": "ratio"}, "x would be its own auxiliary"),
        ({"estimator": {"sales": "ratio"}, "y": "y"}, "'sales' is not one of the study variables"),
        ({"past_sample": "a.csv", "previous": True}, "past_sample goes with neither"),
        ({"auxiliary": ["a", "b"], "y": "y"}, "auxiliary must name one column"),
    ],
)
def test_keys_that_do_not_go_together_are_refused_before_any_work(office, keys, message):
    office.configure(**keys)
    said = office.run("2026-01")
    assert (said.status, said.run_id) == (2, None)
    assert message in said.text
