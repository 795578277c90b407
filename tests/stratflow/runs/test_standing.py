"""Which run stands for each frame and period, as the reading commands and the views show it."""

import json
import shutil
from pathlib import Path

import pytest

import stratcore as sc
import stratflow
from stratflow._runs import publishing
from stratflow._store import marks
from stratflow._store.folder import Folder

JAN, FEB, MAR, APR, MAY = (f"2026-0{month}" for month in range(1, 6))


def test_running_january_again_leaves_february_the_latest(office):
    office.configure(publish=True)
    office.run(JAN)
    february = office.run(FEB).run_id
    again = office.run(JAN, table=office.extract(JAN, 1)).run_id

    def sql(*words):
        return office.command("sql", "--frame", "f", *words).text

    assert sql() == sql("--run", february) != sql("--period", JAN) == sql("--run", again)
    assert (office.read().run_id, office.read(period=JAN).run_id) == (february, again)
    assert f"Designs of run {february}" in office.command("show").text
    assert f"Designs of run {again}" in office.command("show", "--period", JAN).text
    assert february in office.command("report").text
    assert again in office.command("report", "--period", JAN).text
    assert office.rows("SELECT run_id FROM stratflow_latest_runs") == [(february,)]


def test_frames_of_different_runs_are_read_together(office):
    office.configure("a", "b")
    both, one = office.run(JAN).run_id, office.run(FEB, "--frame", "a").run_id
    assert office.command("sql", "--frame", "b").text.startswith("CASE")
    latest = office.read()
    assert (latest.frames.run_id.tolist(), latest.run.period.tolist()) == ([one, both], [FEB, JAN])
    own = (office.output / "runs" / one / "report.html").read_text()
    assert both in Path(office.command("report").text.strip()).read_text()
    assert (office.output / "runs" / one / "report.html").read_text() == own


def test_without_periods_the_last_run_is_read_unless_it_lacks_the_frame(office):
    office.deliver("all", office.extract(JAN))
    office.configure("a", "b", source="all.parquet", select={"seed": 1})
    office.command("run")
    office.command("run", "--frame", "a")
    assert office.read().frames.frame.tolist() == ["a"]
    assert office.command("sql", "--frame", "b").status == 0


def test_a_reader_is_told_that_the_last_run_failed(office):
    good = office.run(JAN).run_id
    office.run(FEB, table=office.extract(FEB)[["id"]])
    with pytest.warns(sc.StratificationWarning, match=f"failed in the last run.*of run {good}"):
        assert stratflow.read_run(office.output).run_id == good
    assert office.read(period=FEB).frames.error[0] in office.command("show").text
    assert office.read(period=FEB).frames.status.tolist() == ["failed"]
    assert office.command("sql", "--frame", "f", "--period", FEB).status == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["show", "--period", FEB], "No run has period 2026-02. The latest are 2026-01"),
        (["show", "--period", "January"], "period must be like"),
        (["report", "--period", JAN, "--run", "r"], "Give one"),
        (["sql", "--frame", "ff"], "Did you mean 'f'"),
        (["freeze", "--period", FEB], "No frame has a good run of period 2026-02"),
        (["freeze", "--period", JAN, "--frame", "g"], "matches 'g'"),
        (["retire", "--frame", "g"], "No frame 'g'"),
    ],
)
def test_what_is_not_there_is_named(office, words, message):
    office.run(JAN)
    said = office.command(*words)
    assert (said.status, message in said.text) == (2, True)


def test_a_period_of_another_form_is_refused(office):
    run_id = office.run(JAN).run_id
    said = office.run("2026-Q2")
    assert (said.status, said.run_id) == (2, None)
    assert f"withdraw CONFIG --run {run_id}" in said.text
    assert marks.runs(Folder(str(office.output)), "running") == []
    assert [office.command("check", "--period", p).status for p in (JAN, "2026-Q2")] == [0, 2]


def test_a_replaced_sample_is_said_in_the_output_the_tables_and_the_report(office):
    office.configure(previous=True, publish=True)
    office.run(MAR)
    first = office.run(MAY).run_id
    office.run(APR, table=office.extract(APR).assign(x=lambda t: t.x**0.5))
    said = office.run(MAY)
    before, now, run = office.sample(first), office.sample(said.run_id), office.read()
    out, come = sorted(before - now), sorted(now - before)
    assert out
    assert run.replacements.groupby("change").id.agg(list).to_dict() == {"out": out, "in": come}
    columns = ["replaced_run_id", "sample_out", "sample_in"]
    assert run.frames[columns].values.tolist() == [[first, len(out), len(come)]]
    words = f"{len(out)} of its 20 units go out, and {len(come)} come in"
    assert words in said.text
    assert words in (office.output / "runs" / said.run_id / "report.html").read_text()
    assert office.rows("SELECT count(*) FROM stratflow_replacements") == [(len(out + come),)]
    again = office.run(MAY)
    assert ("replaces" in again.text, len(office.read().replacements)) == (False, 0)


def test_replaced_units_are_published_only_with_the_units(office):
    config = json.loads(office.config.read_text()) | {"publish": {"connection_env": "WAREHOUSE"}}
    office.config.write_text(json.dumps(config))
    office.run(JAN)
    assert ("stratflow_replacements",) not in office.rows("SHOW TABLES")


def test_an_untouched_period_is_reused_though_the_one_before_is_pruned(office):
    office.configure(previous=True)
    runs = [office.run(period).run_id for period in (JAN, FEB, MAR)]
    office.command("prune", "--keep", 1)
    assert office.stored() == set(runs[1:])
    frames = office.read(office.run(FEB).run_id).frames
    assert (frames.status[0], frames.computed_in[0]) == ("reused", runs[1])


def test_of_two_runs_at_once_the_one_that_does_not_stand_says_so(office):
    inner = []
    type(office).meanwhile = lambda: inner.append(office.run(JAN, "--force").run_id)
    said = office.run(JAN)
    assert f"also run by {inner[0]}" in said.text
    assert office.read().run_id == inner[0]


def test_withdrawing_a_sample_that_was_reused_says_that_it_stays(office):
    first, second = office.run(JAN).run_id, office.run(JAN).run_id
    assert f"withdraw CONFIG --run {second}" in office.command("withdraw", "--run", first).text
    assert "no run now stands" in office.command("withdraw", "--run", second).text
    assert f"the withdrawn run {first}" in office.run(JAN).text


def test_a_waiting_run_that_cannot_be_published_fails_the_command(office, monkeypatch):
    monkeypatch.setattr(publishing, "_PAUSES", ())
    waiting = office.run(JAN).run_id
    marks.put(Folder(str(office.output)), "unpublished", waiting)
    shutil.rmtree(office.output / "units")
    office.configure(publish=True)
    assert office.run(FEB).status == office.command("publish").status == 1
    assert office.command("withdraw", "--run", waiting).status == 0
    assert office.command("publish").status == 0


def test_a_renamed_frame_takes_over_the_history_and_the_views(office):
    office.configure("old", previous=True, publish=True)
    office.run(JAN)
    february = office.run(FEB).run_id
    office.configure("new", previous=True, publish=True)
    assert "no longer has 'old'" in office.run(MAR).text
    assert (office.wave(MAR, "new"), set(office.samples_in_view())) == (0, {"old", "new"})
    office.configure({"name": "new", "renamed_from": "old"}, previous=True, publish=True)
    assert "no longer has" not in office.run(MAR).text
    assert (office.wave(MAR, "new"), set(office.samples_in_view())) == (2, {"new"})
    assert office.read().changes.previous_run_id.tolist() == [february]
    assert "first period" not in office.read().frames.warnings[0]
    assert "renamed to 'new'" in office.command("sql", "--frame", "old").text
    office.configure("new", previous=True, publish=True)
    office.run(APR)
    assert office.sample(period=JAN, frame="new") == office.sample(period=JAN, frame="old")


def test_renamed_from_is_checked(office):
    office.run(JAN)
    office.configure({"name": "g", "renamed_from": "ff"})
    assert "Check the spelling" in office.run(FEB).text
    office.configure("f", {"name": "g", "renamed_from": "f"})
    assert office.run(FEB).status == 2


def test_a_retired_frame_leaves_the_views_until_it_is_run_again(office):
    office.configure("a", "b", publish=True)
    office.run(JAN)
    office.configure("a", publish=True)
    assert "stratflow retire" in office.run(FEB).text
    assert office.command("retire", "--frame", "b").status == 0
    assert list(office.samples_in_view()) == office.read().frames.frame.tolist() == ["a"]
    assert "retired" in office.command("sql", "--frame", "b").text
    assert office.command("sql", "--frame", "b", "--period", JAN).status == 0
    assert "stratflow retire" not in office.run(MAR).text
    office.configure("a", "b", publish=True)
    office.run(APR)
    assert (set(office.samples_in_view()), office.wave(APR, "b")) == ({"a", "b"}, 3)


def test_a_frame_that_only_the_warehouse_still_has_can_be_retired(office):
    office.deliver("all", office.extract(JAN))
    for name in ("old", "new"):
        office.configure(name, source="all.parquet", select={"seed": 1}, publish=True)
        office.command("run")
    office.command("prune", "--keep", 1)
    assert (len(office.stored()), office.command("retire", "--frame", "old").status) == (1, 0)
    assert list(office.samples_in_view()) == ["new"]


def test_failed_backfills_do_not_push_good_runs_out(office):
    good = {office.run(period).run_id for period in (JAN, FEB, MAR)}
    for _ in range(3):
        assert office.run("2025-12", table=office.extract(JAN)[["id"]]).status == 1
    office.command("prune", "--keep", 3)
    assert [len(office.sample(run_id)) for run_id in good] == [20] * 3


def test_pruning_after_a_correction_keeps_the_live_sample(office):
    *_, march = (office.run(period).run_id for period in (JAN, FEB, MAR))
    corrected = office.run(FEB, table=office.extract(FEB, 1)).run_id
    office.command("prune", "--keep", 1)
    assert (office.stored(), len(office.sample(march))) == ({march, corrected}, 20)


def test_pruning_does_not_bring_a_replaced_sample_back(office):
    office.configure("a", "b")
    office.run(JAN)
    corrected = office.run(JAN, "--frame", "a", table=office.extract(JAN, 1)).run_id
    for period in (FEB, MAR):
        office.run(period, "--frame", "a")
    office.command("prune", "--keep", 1)
    assert office.read(period=JAN).frames.run_id[0] == corrected


def test_nothing_is_pruned_while_a_run_cannot_be_read(office):
    runs = [office.run(period).run_id for period in (JAN, FEB, MAR, APR)]
    (office.output / "runs" / runs[1] / "frames.parquet").write_bytes(b"damaged")
    said = office.command("prune", "--keep", 1)
    assert (said.status, runs[1] in said.text, office.stored()) == (1, True, set(runs))


def test_a_run_that_the_output_has_lost_stays_in_the_views(office):
    office.configure(publish=True)
    office.run(JAN)
    march = office.run(MAR).run_id
    shutil.rmtree(office.output / "runs" / march)
    office.run(FEB)
    assert office.rows("SELECT run_id FROM stratflow_latest_runs") == [(march,)]
    april = office.run(APR).run_id
    assert office.rows("SELECT run_id FROM stratflow_latest_runs") == [(april,)]


def test_the_views_do_not_fall_back_on_a_pruned_run(office):
    office.configure(publish=True)
    january, _, last = (office.run(period, "--force").run_id for period in (JAN, FEB, FEB))
    office.command("prune", "--keep", 1)
    office.command("withdraw", "--run", last)
    assert office.rows("SELECT run_id FROM stratflow_latest_runs") == [(january,)]


def test_without_periods_the_views_do_fall_back_on_a_pruned_run(office):
    office.deliver("all", office.extract(JAN))
    office.configure(source="all.parquet", select={"seed": 1}, publish=True)
    first, last = (office.command("run", "--force").run_id for _ in range(2))
    office.command("prune", "--keep", 1)
    office.command("withdraw", "--run", last)
    assert office.rows("SELECT run_id FROM stratflow_latest_runs") == [(first,)]


def test_the_run_in_the_views_is_kept_until_its_correction_is_published(office):
    office.configure(publish=True)
    shown = office.run(FEB).run_id
    office.configure()
    corrected = office.run(FEB, table=office.extract(FEB, 1)).run_id
    office.configure(publish=True)
    office.run(JAN)
    office.command("prune", "--keep", 1)
    assert shown in office.stored()
    office.command("publish")
    assert office.rows("SELECT run_id FROM stratflow_latest_runs") == [(corrected,)]


def test_a_run_without_a_period_says_which_period_s_sample_it_replaces(office):
    office.configure(source=f"{JAN}.parquet", select={"seed": 1})
    january = office.run(JAN).run_id
    office.configure(source=f"{JAN}.parquet", select={"seed": 2})
    assert f"Period {JAN} had a sample from run {january}" in office.command("run").text
    gone = office.read().replacements.query("change == 'out'").id
    assert set(gone) == office.sample(january) - office.sample() != set()


def test_a_frame_may_be_renamed_back_and_forth(office):
    office.configure("a")
    office.run(JAN)
    for period, new, old in ((FEB, "b", "a"), (MAR, "a", "b"), (APR, "b", "a")):
        office.configure({"name": new, "renamed_from": old})
        office.run(period)
    assert office.read().frames.frame.tolist() == ["b"]
    assert office.sample(period=MAR, frame="b") == office.sample(period=MAR, frame="a")
    assert "renamed to 'b'" in office.command("retire", "--frame", "a").text


def test_a_run_that_is_named_is_shown_under_its_id_alone(office):
    run_id = office.run(JAN).run_id
    assert office.command("show", "--run", run_id).text.startswith(f"Designs of run {run_id}\n")
