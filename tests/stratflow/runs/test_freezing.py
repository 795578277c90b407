"""A sample in the field stays as it is."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from servers.s3 import s3
from stratflow._store import marks
from stratflow._store.folder import Folder

JAN, FEB, MAR, APR = (f"2026-0{month}" for month in range(1, 5))


@pytest.fixture
def frozen(office):
    """The run of March, which follows January."""
    office.run(JAN)
    run_id = office.run(MAR).run_id
    assert office.command("freeze", "--period", MAR).status == 0
    return run_id


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda office: office.deliver(MAR, office.extract(MAR, 1)), "Its source, its options"),
        (lambda office: office.configure(sample_size=30), "Its source, its options"),
        (lambda office: office.configure(source="gone.parquet"), "Its source cannot be read"),
        (lambda office: office.run(FEB), "The period before it has changed"),
        (lambda office: shutil.rmtree(office.output / "checkpoints"), "--force was given"),
    ],
    ids=["source", "options", "no source", "backfill", "force"],
)
def test_a_run_reuses_it_and_says_what_has_changed(office, frozen, change, cause):
    change(office)
    said = office.run(MAR, "--force")
    assert (said.status, office.read(said.run_id).frames.status[0]) == (0, "reused")
    assert office.sample(said.run_id) == office.sample() == office.sample(frozen)
    for words in (f"Period {MAR} is frozen. {cause}", frozen, f"unfreeze CONFIG --period {MAR}"):
        assert words in said.text


def test_nothing_is_said_when_nothing_has_changed(office, frozen):
    assert "frozen" not in office.run(MAR).text


def test_a_database_is_read_to_tell_whether_it_has_changed(office, monkeypatch):
    def load(version):
        with closing(sqlite3.connect(office.home / "register.db")) as connection:
            office.extract(JAN, version).to_sql("units", connection, if_exists="replace")

    monkeypatch.setenv("REGISTER", f"sqlite:///{office.home / 'register.db'}")
    office.configure(source={"connection_env": "REGISTER", "table": "units"})
    load(0)
    office.run(JAN)
    office.command("freeze", "--period", JAN)
    assert "is frozen" not in office.run(JAN).text
    load(1)
    assert "is frozen" in office.run(JAN).text


def test_it_cannot_be_withdrawn_or_pruned_until_it_is_unfrozen(office, frozen):
    said = office.command("withdraw", "--run", frozen)
    assert said.status == 2
    assert all(words in said.text for words in (MAR, frozen, "stratflow unfreeze"))
    for period in (APR, "2026-05", "2026-06"):
        office.run(period)
    office.command("prune", "--keep", 1)
    assert len(office.sample(period=MAR)) == 20
    assert "frozen" in office.command("show").text
    office.command("unfreeze", "--period", MAR)
    office.command("prune", "--keep", 1)
    assert frozen not in office.stored()


def test_the_run_that_drew_it_cannot_be_withdrawn_either(office):
    drew = office.run(JAN).run_id
    office.run(JAN)
    office.command("freeze", "--period", JAN)
    assert office.command("withdraw", "--run", drew).status == 2


def test_other_frames_stay_free(office):
    office.configure("a", "../b")
    office.run(JAN)
    office.command("freeze", "--period", JAN, "--frame", "*b")
    frames = office.read(office.run(JAN, "--force").run_id).frames
    assert dict(zip(frames.frame, frames.status, strict=True)) == {"a": "ok", "../b": "reused"}


def test_a_run_without_a_period_cannot_displace_it(office, frozen):
    office.configure(source=f"{JAN}.parquet", select={"seed": 1})
    said = office.command("run")
    assert (said.status, f"unfreeze CONFIG --period {MAR}" in said.text) == (2, True)


def test_a_run_that_is_under_way_when_it_is_frozen_gives_up_its_own(office):
    first = office.run(JAN).run_id
    type(office).meanwhile = lambda: office.command("freeze", "--period", JAN)
    said = office.run(JAN, table=office.extract(JAN, 1)[:100])
    office.command("unfreeze", "--period", JAN)
    assert "is frozen" in said.text
    assert office.sample() == office.sample(said.run_id) == office.sample(first)


@pytest.mark.parametrize(
    "damaged", ["runs/{}/frames.parquet", "runs/{}/strata.parquet", "units/*/{}/*"]
)
def test_damage_does_not_thaw_it(office, frozen, damaged):
    next(office.output.glob(damaged.format(frozen))).write_bytes(b"damaged")
    said = office.run(MAR)
    assert (said.status, "is frozen" in office.read(said.run_id).frames.error[0]) == (1, True)
    assert office.run(APR).status == 0


def test_it_stays_frozen_and_in_the_views_under_a_new_name(office):
    office.configure(publish=True)
    first = office.run(JAN).run_id
    office.command("freeze", "--period", JAN)
    sample = sorted(office.sample())
    office.configure({"name": "g", "renamed_from": "f"}, publish=True)
    office.run(JAN, table=office.extract(JAN, 1))
    assert office.samples_in_view() == {"f": sample}
    office.command("unfreeze", "--period", JAN, "--frame", "g")
    office.command("publish", "--run", first)
    assert office.samples_in_view() == {"g": sample}


def test_it_holds_in_an_object_store(office, monkeypatch):
    with s3() as store:
        office.output = store.uri("out")
        monkeypatch.setattr(office, "stored", set)
        office.configure()
        office.run(JAN)
        first, sample = office.read().run_id, office.sample()
        assert office.command("freeze", "--period", JAN).status == 0
        assert "is frozen" in office.run(JAN, table=office.extract(JAN, 1)[:100]).text
        assert office.command("withdraw", "--run", first).status == 2
        assert office.command("prune", "--keep", 1).status == 0
        assert office.sample() == sample
        office.command("unfreeze", "--period", JAN)
        assert "replaces" in office.run(JAN).text
        assert office.sample() != sample


def test_show_says_which_frames_are_frozen(office):
    office.configure("a", "b")
    office.run(JAN)
    office.command("freeze", "--period", JAN, "--frame", "a")
    assert "\nFrozen: a\n" in office.command("show").text
    assert "frozen" not in office.command("show", "--frame", "b").text.lower().split()


def test_an_older_sample_is_not_frozen_in_place_of_one_that_cannot_be_read(office):
    office.run(JAN)
    corrected = office.run(JAN, table=office.extract(JAN, 1)).run_id
    table = office.output / "runs" / corrected / "frames.parquet"
    whole = table.read_bytes()
    table.write_bytes(b"damaged")
    said = office.command("freeze", "--period", JAN)
    table.write_bytes(whole)
    assert (said.status, corrected in said.text, office.read().run_id) == (1, True, corrected)


def test_freezing_warns_where_another_sample_may_be_in_the_field(office):
    office.configure(source=f"{JAN}.parquet", select={"seed": 1})
    first = office.run(JAN).run_id
    office.configure(source=f"{JAN}.parquet", select={"seed": 2})
    marks.put(Folder(str(office.output)), "unpublished", office.run(JAN).run_id, "An outage.")
    undated = office.command("run").run_id
    said = office.command("freeze", "--period", JAN).text
    for words in (f"replaced that of run {first}", f"latest is run {undated}", "not published"):
        assert words in said


def test_a_renaming_cannot_put_one_frozen_sample_in_place_of_another(office):
    for name, size in (("old", 20), ("new", 30)):
        office.configure(name, sample_size=size)
        office.run(JAN)
        office.command("freeze", "--period", JAN)
    office.configure({"name": "new", "renamed_from": "old"})
    said = office.run(FEB)
    assert (said.status, f"unfreeze CONFIG --period {JAN} --frame old" in said.text) == (2, True)
    office.command("unfreeze", "--period", JAN, "--frame", "old")
    assert (office.run(FEB).status, len(office.sample(period=JAN, frame="new"))) == (0, 30)
