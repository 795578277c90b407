import numpy as np
import pytest

import stratcore as sc
from stratflow._report import page
from stratflow._runs import records

X = np.random.default_rng(1).lognormal(5, 1.2, 600)
REGION = {"region": np.repeat(["north", "south", "west"], [100, 200, 300])}


@pytest.fixture(scope="module")
def retail(solve):
    return solve(X, n_strata=4, sample_size=60)


def test_the_page_opens_with_every_frame_and_failures_first(report, retail):
    shown = report({"a": retail, "b": records.reused(retail), "c": records.failed("No column x.")})
    failed, first, second = shown.table("summaries")
    assert list(failed.values()) == ["c", "failed", "No column x."]
    assert [first[name] for name in ("Frame", "Status", "N", "n")] == ["a", "ok", "600", "60"]
    assert float(first["CV"][:-1]) == pytest.approx(100 * retail["frames"][0]["cv"], rel=0.005)
    assert second["Status"] == "reused"
    assert "1 of 3 frames failed." in shown.text


def test_a_run_in_which_everything_failed_has_a_report(report):
    shown = report({"a": records.failed("Unreadable.")})
    assert "Unreadable." in shown.text
    assert not shown.all("svg")


@pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")
@pytest.mark.parametrize("by", [None, REGION], ids=["whole", "domains"])
def test_the_gain_is_the_share_of_a_rule_s_variance_saved(report, solve, by):
    options = {"by": by, "n_strata": 3, "sample_size": 30}
    exact, rule = (sc.stratify(X, method=m, **options).variance for m in ("exact", "geometric"))
    (row,) = report({"a": solve(X, **options)}).table("summaries")
    assert row["Gain over geometric"] == f"{1 - exact / rule:.1%}"


def test_a_gain_says_when_it_is_not_of_variance_or_not_of_all_domains(report, solve):
    negative = np.append(-1.0, X[1:])
    frames = {
        "no target": solve(X, n_strata=3),
        "some domains": solve(negative, by=REGION, n_strata=3, sample_size=30),
        "no rule": solve(negative, n_strata=3, sample_size=30),
        "not compared": solve(X, n_strata=3, sample_size=30, compare=False),
    }
    gains = [row["Gain over geometric"] for row in report(frames).table("summaries")]
    assert [gain.split("% ")[-1] for gain in gains] == ["objective", "in 2 of 3", "n/a", "–"]


@pytest.mark.parametrize(
    "name", ["<b>x</b>", "</script></noscript>", "=1+1", "Ünï", "../x", "\"'&amp;"]
)
def test_names_stay_text(report, solve, name):
    def shown(name):
        by, y = {name: np.where(np.arange(600) < 300, name, "~")}, {name: X, "~": X**0.5}
        rows = solve(X, by=by, y=y, column=name, boundaries=[200], cv=0.05, compare=False)
        rows["designs"][0]["warnings"] = name
        return report({name: rows, f"{name} ": records.failed(name)})

    plain, marked = shown("plain"), shown(name)
    if name != "Ünï":  # which sorts after the other domain
        assert [tag for tag, _ in marked.elements] == [tag for tag, _ in plain.elements]
    assert marked.text.count(name) == plain.text.count("plain")
    assert marked.all("a") == plain.all("a")


def test_the_page_refers_to_nothing_outside_itself(report, retail, solve):
    shown = report({"a": retail, "b": solve(X, by=REGION, n_strata=2, compare=False)})
    ids = {f"#{attrs['id']}" for _, attrs in shown.elements if "id" in attrs}
    links = {a[key] for _, a in shown.elements for key in ("href", "src") if key in a}
    assert links - ids == {"data:,"}
    assert not any(mark in shown.html for mark in ("://", "url(", "@import"))


def test_a_large_run_folds_its_sections_but_keeps_them(report, retail):
    few, many = (report({f"f{i}": retail for i in range(n)}) for n in (2, page.MOST_OPEN + 1))
    assert all("open" in section for section in few.all("details"))
    assert not any("open" in section for section in many.all("details"))
    assert len(many.all("svg")) == page.MOST_OPEN + 1
    assert "Only open sections are printed." in many.text
    assert "Left out" not in many.text
    assert len(many.html) - len(few.html) < 7000 * page.MOST_OPEN


def test_what_is_left_out_is_said_with_where_to_find_it(report, solve, retail, monkeypatch):
    monkeypatch.setattr(page, "MOST_DETAILED", 2)
    monkeypatch.setattr(page, "MOST_LISTED", 3)
    shown = report({"a": solve(X, by=REGION, n_strata=2, compare=False), "b": retail})
    assert "details of 2 of the 4 designs. All of them are in the Parquet tables" in shown.text
    assert "1 more domain is in designs.parquet" in shown.text
    assert [row["Domain"] for row in shown.table("summaries", 1)] == ["north", "south"]
    assert [sum(int(row["Nₕ"]) for row in shown.table("strata", at)) for at in (0, 1)] == [100, 600]
