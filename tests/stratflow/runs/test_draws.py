"""The ways of drawing, in runs."""

import numpy as np
import pytest

import stratcore as sc

pytestmark = pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")


@pytest.mark.parametrize("scheme", ["pareto", "poisson"])
def test_a_run_draws_the_pps_sample_of_the_library(office, scheme):
    office.configure(method="pps", compare=True, select={"seed": 1, "scheme": scheme}, publish=True)
    for period in ("2026-01", "2026-02"):
        assert office.run(period).status == 0
    table, run = office.extract("2026-02"), office.read()
    design = sc.stratify(table.x, method="pps", sample_size=20, scheme=scheme)
    assert office.samples_in_view()["f"] == sorted(design.select(table.x, id=table.id, seed=1).id)
    assert run.units("f").inclusion_probability.tolist() == design.probabilities(table.x).tolist()
    assert run.frames.cv[0] == pytest.approx(design.cv)
    assert "in proportion to size" in next(office.output.glob("runs/*/report.html")).read_text()
    assert "method pps" in office.command("sql", "--frame", "f").text


@pytest.mark.parametrize("suffix", ["parquet", "csv"])
def test_a_run_draws_the_systematic_sample_of_the_library(office, suffix):
    select = {"seed": 1, "scheme": "systematic", "order_by": ["region", "street"]}
    office.configure(select=select, source=f"register.{suffix}")
    table = office.extract("2026-01").assign(region=list("ab") * 100, street=range(200, 0, -1))
    getattr(table, f"to_{suffix}")(office.home / f"register.{suffix}", index=False)
    assert office.run("2026-01").status == 0
    design = sc.stratify(table.x, n_strata=2, sample_size=20)
    order = table[select["order_by"]]
    sample = design.select(table.x, id=table.id, seed=1, scheme="systematic", order_by=order)
    assert office.sample() == set(sample.id)


MONTHS = [f"2026-0{month}" for month in range(1, 5)]


def test_a_panel_follows_what_stands_unless_it_is_frozen(office):
    office.configure(select={"seed": 1, "stay": 2})
    table = office.extract("still")
    design, numbers = sc.stratify(table.x, n_strata=2, sample_size=20), {"seed": 1}
    for wave, period in enumerate(MONTHS[:3]):
        assert office.run(period, table=table).status == 0
        assert office.sample() == set(design.select(table.x, id=table.id, **numbers).id)
        numbers = {"prn": design.next_prn(table.x, id=table.id, stay=2, wave=wave, **numbers)}
    second, third = (office.sample(period=period) for period in MONTHS[1:3])
    office.command("freeze", "--period", MONTHS[2])
    office.run(MONTHS[0], table=table[~table.id.isin(second)])
    assert office.sample(period=MONTHS[1]) == second
    for period in MONTHS[1:3]:
        office.run(period)
    assert office.sample(period=MONTHS[1]) != second
    assert office.sample(period=MONTHS[2]) == third


def test_a_unit_that_comes_back_to_the_frame_shares_no_number(office):
    office.configure(select={"seed": 1, "stay": 2})
    table = office.extract("still")
    for period, rows in zip(MONTHS, [table, table[50:], table], strict=False):
        office.run(period, table=rows)
    assert office.read().units("f").prn.is_unique


@pytest.mark.parametrize("method", ["exact", "pps"])
def test_a_frame_follows_its_leader_and_is_drawn_again_with_it(office, method):
    table, follower = office.extract(MONTHS[0]), {"name": "b", "select": {"after": "a"}}
    asked = {"method": "pps"} if method == "pps" else {"n_strata": 2}
    first = sc.stratify(table.x, sample_size=20, **asked)
    for seed in (1, 2):
        leader = {"name": "a", "select": {"seed": seed}, "method": method, "compare": True}
        office.configure(follower, leader)
        assert office.run(MONTHS[0]).status == 0
        numbers = first.next_prn(table.x, id=table.id, seed=seed)
        assert np.array_equal(office.read().units("b").prn, numbers)
    for words in ([], ["--frame", "b"]):
        again = office.run(MONTHS[0], *words)
        assert set(office.read(again.run_id).frames.status) == {"reused"}


def test_a_circle_or_a_failed_leader_fails_those_frames_alone(office):
    after = {"a": "b", "b": "a", "c": "a", "d": "broken", "e": "nobody", "g": "f"}
    frames = [{"name": name, "select": {"after": leader}} for name, leader in after.items()]
    office.configure(*frames, "f", {"name": "broken", "column": "absent"})
    frames = office.read(office.run(MONTHS[0]).run_id).frames.set_index("frame")
    assert frames.index[frames.status == "ok"].tolist() == ["f", "g"]
    assert "circle: 'a' after 'b' after 'a'" in frames.error["a"]
    assert "'a', which failed" in frames.error["c"]
    assert "'broken', which failed" in frames.error["d"]
    assert "'nobody', which is not in this run" in frames.error["e"]


def test_the_report_has_the_burden_of_frames_that_share_ids(office):
    apart = {"name": "apart", "source": "apart.parquet"}
    office.deliver("apart", office.extract("apart").assign(id=lambda table: "other " + table.id))
    frames = [{"name": name, "select": {"seed": seed}} for seed, name in enumerate("abc")]
    office.configure(*frames, apart, sample_size=90)
    run = office.read(office.run(MONTHS[0]).run_id)
    times = sum(run.units(name).selected.to_numpy(int) for name in "abc")
    chances = sum(run.units(name).inclusion_probability for name in "abc")
    assert run.burden.frame.tolist() == list("abc")
    row = run.burden.iloc[0]
    assert [row.in_one, row.in_two, row.in_more] == np.bincount(times)[1:].tolist()
    assert row.least_repeats == pytest.approx(np.maximum(chances - 1, 0).sum())
    assert row.least_in_one + 2 * row.least_in_two + 3 * row.least_in_more == pytest.approx(270)
    report = next(office.output.glob("runs/*/report.html")).read_text()
    assert report.count("Units in the samples of a, b, c") == 1
    assert f"<td>{row.in_more}</td><td>{row.repeats}</td>" in report


def test_units_that_are_back_after_a_short_rest_are_counted(office):
    office.configure(select={"seed": 1, "stay": 1}, n_strata=1, sample_size=80)
    for period in MONTHS[:3]:
        run_id = office.run(period).run_id
    assert office.read().burden[["entered", "returned", "rest"]].values.tolist() == [[80, 40, 1]]
    assert "40 came back" in (office.output / "runs" / run_id / "report.html").read_text()


def test_a_new_name_changes_no_number_of_a_panel_or_its_followers(office):
    def configure(a, b, c, **old):
        selects = {a: {"seed": 1, "stay": 2}, b: {"after": a}, c: {"after": b}}
        frames = [{"name": n, "select": s, "renamed_from": old.get(n)} for n, s in selects.items()]
        frames[0]["source"], frames[1]["source"] = "a${period}.parquet", "b.parquet"
        office.configure(*frames)

    table = office.extract("still")
    office.deliver("b", table[:180])
    configure(*"abc")
    for period, rows in zip(MONTHS, [100, 150], strict=False):
        office.deliver(f"a{period}", table[:rows])
        before = office.read(office.run(period).run_id)
    configure(*"xyz", x="a", y="b", z="c")
    after = office.read(office.run(MONTHS[1]).run_id)
    for old, new in zip("abc", "xyz", strict=True):
        assert after.units(new).prn.tolist() == before.units(old).prn.tolist()
        assert after.units(new).prn.is_unique


def test_pruning_neither_restarts_a_panel_in_silence_nor_overstates_the_rest_seen(office):
    office.configure(select={"seed": 1, "stay": 3})
    for period in MONTHS[:3]:
        assert office.read(office.run(period).run_id).frames.warnings.isna().all()
    office.command("prune", "--keep", "1")
    assert office.read(office.run(MONTHS[3]).run_id).burden.rest.tolist() == [1]
    corrected = office.run(MONTHS[1], table=office.extract(MONTHS[1], 1))
    assert "The panel starts anew" in office.read(corrected.run_id).frames.warnings[0]


def test_a_follower_with_none_of_its_leaders_ids_says_so(office):
    office.deliver("padded", office.extract("padded").assign(id=lambda table: "0" + table.id))
    follower = {"name": "b", "select": {"after": "f"}}
    office.configure("f", follower, follower | {"name": "c", "source": "padded.parquet"})
    warned = office.read(office.run(MONTHS[0]).run_id).frames.set_index("frame").warnings.dropna()
    assert warned.index.tolist() == ["c"]
    assert "no id in common" in warned["c"]


@pytest.mark.parametrize(
    ("leader", "status", "text"), [("b", 2, "circle"), ("g", 2, "after 'g'"), ("f", 0, "ok  b")]
)
def test_check_finds_a_circle_or_an_unknown_leader(office, leader, status, text):
    office.deliver(MONTHS[0], office.extract(MONTHS[0]))
    office.configure("f", {"name": "b", "select": {"after": leader}})
    said = office.command("check", "--period", MONTHS[0])
    assert (said.status, text in said.text) == (status, True)
