"""Periods, corrections, expectations, pruning and withdrawal, with PostgreSQL."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stratcore as sc
import stratflow
from servers.postgres import postgres
from servers.processes import free_port
from stratflow._store import marks
from stratflow._store.folder import Folder

pytestmark = pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")

FRAME = {"name": "f", "source": "f.parquet", "column": "turnover", "n_strata": 3, "id": "id"}
FRAME |= {"sample_size": 60, "select": {"seed": 1}, "compare": False}
PUBLISH = {"publish": {"connection_env": "WAREHOUSE", "units": True}}


@pytest.fixture(scope="module")
def server():
    with postgres() as own:
        yield own


@pytest.fixture
def warehouse(server, everywhere):
    server.execute("DROP SCHEMA public CASCADE", "CREATE SCHEMA public")
    everywhere({"WAREHOUSE": server.uri})
    return server


@pytest.fixture
def month(scheduler, config_file, tmp_path):
    def call(period, table=None, top=None, **keys):
        if table is not None:
            table.to_parquet(tmp_path / "f.parquet")
        call.config = config_file([FRAME | keys], **top or {})
        return stratflow.run(call.config, scheduler=scheduler, period=period)

    return call


def sample(run):
    return set(run.units("f").query("selected").id)


def column(warehouse, query):
    return warehouse.query(query).column(0).to_pylist()


def grown(register, factor=1.01):
    return register.assign(turnover=register.turnover * factor)


def test_a_corrected_rerun_follows_the_earlier_period(month, register):
    first = month("2026-01", register, keep_boundaries=0.1)
    bad = month("2026-02", grown(register, 1000), keep_boundaries=0.1)
    assert "Its total went from" in bad.frames.warnings[0]
    good = month("2026-02", register.iloc[::-1], keep_boundaries=0.1)
    assert good.changes.previous_run_id.tolist() == [first.run_id]
    assert good.changes.boundaries_kept.tolist() == [True]
    assert sample(good) == sample(first)
    assert month("2026-03", grown(register)).changes.previous_run_id.tolist() == [good.run_id]
    assert month("2025-12", register).changes.empty


def test_the_sample_rotates_once_for_each_period(month, register):
    design = sc.stratify(register.turnover, n_strata=3, sample_size=60)
    month("2025-11", register)
    for period, wave in ("2025-12", 1), ("2026-01", 2), ("2026-01", 2), ("2026-04", 5):
        result = month(period, select={"seed": 1, "rotate": 0.25})
        wanted = design.select(register.turnover, id=register.id, seed=1, rotate=0.25, wave=wave)
        assert sample(result) == set(wanted.id)


def test_a_shrunken_extract_warns_or_fails(month, register, cli, scheduler):
    month(None, register)
    failed = month(None, register[:100], expect={"max_change": 0.2})
    assert "rows went from 1,500 to 100" in failed.frames.error[0]
    assert "min_rows is 200" in month(None, expect={"min_rows": 200}).frames.error[0]
    month(None)
    status, out, _ = cli("run", month.config, "--scheduler", scheduler)
    assert (status, "Warning: f: Its rows went from 1,500 to 100" in out) == (0, True)


@pytest.mark.parametrize("expect", [None, {"min_rows": 1}])
def test_a_file_of_each_that_is_gone_and_runs_of_some_frames(
    scheduler, config_file, register, tmp_path, cli, expect
):
    for name in ("01/a", "01/b", "02/a"):
        (tmp_path / f"2026-{name}").parent.mkdir(exist_ok=True)
        register.to_parquet(tmp_path / f"2026-{name}.parquet")
    register[:0].to_parquet(tmp_path / "2026-01/b.parquet")  # a frame that fails is missed too
    config = config_file(
        [{"each": "${period}/*", "column": "turnover", "n_strata": 2, "expect": expect}]
    )
    words = "run", config, "--scheduler", scheduler, "--period", "2026-01"
    assert (cli(*words)[0], cli(*words, "--frame", "a*")[0]) == (1, 0)
    assert stratflow.read_run(tmp_path / "out").frames.frame.tolist() == ["a"]
    assert cli(*words, "--frame", "c")[0] == 2
    result = stratflow.run(config, scheduler=scheduler, period="2026-02")
    assert "no such file" in (result.frames.error[1] if expect else result.run.warnings[0])


@pytest.mark.parametrize("damage", ["truncated", "archived", "garbled", "run"])
def test_a_damaged_past_is_a_warning(month, register, tmp_path, damage):
    first = month("2026-01", register, previous=True)
    for path in tmp_path.glob("out/runs/*/*.parquet" if damage == "run" else "out/[uv]*/*/*/*"):
        content = path.read_bytes()
        path.write_bytes(
            content[:4] + bytes(3000) + content[3004:] if damage == "garbled" else content[:99]
        )
        if damage == "archived":
            shutil.rmtree(path.parent)
    result = month("2026-02", grown(register), previous=True)
    assert result.status == "ok"
    if damage == "run":
        assert first.run_id in result.run.warnings[0]
    else:
        assert result.frames.warnings[0].count("gone or damaged") == 2
        assert result.changes.units_born.isna().tolist() == [True]


def test_a_unit_table_that_lacks_rows_is_noticed_and_made_again(month, register, tmp_path):
    first = month(None, register)
    (path,) = tmp_path.glob("out/units/*/*/*")
    pd.read_parquet(path)[:500].to_parquet(path)
    with pytest.warns(sc.StratificationWarning, match="not whole"):
        stratflow.read_run(first.output)
    with pytest.raises(stratflow.StratflowError, match="not whole"):
        first.units("f")
    again = month(None)
    assert (again.frames.status[0], len(sample(again))) == ("ok", 60)


def test_an_empty_run_table_is_no_finished_run(month, register, tmp_path):
    first, second = month(None, register), month(None)
    (tmp_path / "out/runs" / second.run_id / "run.parquet").write_bytes(b"")
    assert stratflow.read_run(first.output).run_id == first.run_id


def test_a_renamed_domain_leaves_the_views_and_has_a_row(month, register, warehouse):
    month(None, register, PUBLISH)
    for table in register, register.replace({"region": {"west": "coast"}}):
        result = month(None, table, PUBLISH, by="region", sample_size=10)
        assert (
            sum(column(warehouse, "SELECT population_size FROM stratflow_latest_designs")) == 1500
        )
        assert sum(column(warehouse, "SELECT size FROM stratflow_latest_strata")) == 1500
        assert set(column(warehouse, "SELECT id FROM stratflow_latest_sample")) == sample(result)
    assert result.changes.query("vanished").domain.tolist() == ["west"]
    assert (
        "could not be made"
        not in Path(result.output, "runs", result.run_id, "report.html").read_text()
    )


def test_an_outage_is_recorded_and_caught_up(
    month, register, warehouse, monkeypatch, cli, tmp_path
):
    def statuses():
        return [
            own["publishing"]
            for own in json.loads(cli("show", tmp_path / "out", "--json")[1])["runs"]
        ]

    with monkeypatch.context() as down:
        down.setenv("WAREHOUSE", f"postgresql://a:b@127.0.0.1:{free_port()}/c")
        with pytest.raises(stratflow.StratflowError, match="stored, but not published"):
            month("2026-01", register, PUBLISH)
    assert statuses() == ["unpublished"]
    assert "is not published: The database" in cli("show", tmp_path / "out")[1]
    for period in ("2026-02", "2026-03"):
        result = month(period, None, PUBLISH)
    assert statuses() == ["published"] * 3
    assert result.frames.status.tolist() == ["reused"]
    assert column(warehouse, "SELECT count(*) FROM stratflow_units") == [1500]
    assert set(column(warehouse, "SELECT id FROM stratflow_latest_sample")) == sample(result)


def test_a_withdrawn_run_is_neither_current_nor_previous(month, register, warehouse, cli):
    first, bad = month(None, register, PUBLISH), month(None, register[:900], PUBLISH)
    assert cli("withdraw", month.config, "--run", bad.run_id)[0] == 0
    assert stratflow.read_run(first.output).run_id == first.run_id
    assert column(warehouse, "SELECT run_id FROM stratflow_latest_designs") == [first.run_id]
    assert "withdrawn" in cli("show", first.output)[1]
    assert month(None, grown(register), PUBLISH).changes.previous_run_id.tolist() == [first.run_id]


def test_prune_keeps_what_is_needed_and_what_it_did_not_write(month, register, cli, tmp_path):
    tables = [register, grown(register), grown(register, 1.02), grown(register, 1.03), None, None]
    runs = [month(None, table, previous=True) for table in tables]
    out, ids = tmp_path / "out", [run.run_id for run in runs]
    own = [
        out / "runs" / ids[0] / "notes.txt",
        out / "runs/README",
        out / runs[0].frames.units_path[0] / "a.csv",
    ]
    for path in own:
        path.write_text("mine")
    marks.put(Folder(str(out)), "running", ids[-1][:-4] + "ffff", ids[1])
    before = sorted(out.rglob("*"))
    assert "Would delete 3 runs" in cli("prune", out, "--keep", 2, "--dry-run")[1]
    assert sorted(out.rglob("*")) == before
    assert cli("prune", out, "--keep", 2)[0] == 0
    assert sorted(path.parent.name for path in out.glob("runs/*/run.parquet")) == [ids[1], *ids[4:]]
    for top in ("units", "values"):
        assert sorted(path.parent.name for path in out.glob(f"{top}/*/*/part-*")) == [
            ids[1],
            ids[3],
        ]
    assert all(path.exists() for path in own)
    assert month(None, previous=True).frames.status.tolist() == ["reused"]


def test_prune_keeps_the_last_good_design_of_a_failing_frame(month, register, cli, tmp_path):
    month(None, register)
    good = month(None, grown(register))
    assert month(None, register[:1]).status == "failed"
    cli("prune", tmp_path / "out", "--keep", 1)
    assert len(list(tmp_path.glob("out/runs/*"))) == 2
    assert len(sample(stratflow.read_run(good.output, good.run_id))) == 60


def test_prune_keeps_the_period_that_a_correction_is_compared_with(month, register, cli, tmp_path):
    first = month("2026-01", register)
    for factor in (1.01, 1.02):
        month("2026-02", grown(register, factor))
    cli("prune", tmp_path / "out", "--keep", 1)
    assert month("2026-02", grown(register, 1.03)).changes.previous_run_id.tolist() == [
        first.run_id
    ]


def test_an_earlier_run_that_the_warehouse_refuses_stops_nothing(
    month, register, warehouse, tmp_path
):
    refused, waiting = month("2026-01", register), month("2026-02")
    month("2026-03", None, PUBLISH)
    warehouse.execute(f"ALTER TABLE stratflow_run ADD CHECK (run_id <> '{refused.run_id}')")
    for run in (refused, waiting):
        marks.put(Folder(run.output), "unpublished", run.run_id)
    assert month("2026-04", None, PUBLISH).status == "ok"
    assert marks.runs(Folder(refused.output), "unpublished") == [refused.run_id]


@pytest.fixture
def panel(config_file, register, tmp_path):
    """The configuration of a rotating panel, with extracts from January to May."""
    random = np.random.default_rng(2)
    for month in range(1, 6):
        moved = register.turnover * random.lognormal(0, 0.1 * month, len(register))
        register.assign(turnover=moved).to_parquet(tmp_path / f"2026-0{month}.parquet")
    keys = {"source": "${period}.parquet", "previous": True, "select": {"seed": 1, "rotate": 0.25}}
    return lambda **more: config_file([FRAME | keys | more], **PUBLISH)


def test_a_sample_in_the_field_outlasts_a_backfill_a_rerun_and_pruning(
    panel, warehouse, cli, scheduler, tmp_path
):
    def run(period, *words):
        return cli("run", panel(), "--scheduler", scheduler, "--period", period, *words)[:2]

    def in_view():
        return set(column(warehouse, "SELECT id FROM stratflow_latest_sample"))

    assert (run("2026-03")[0], run("2026-05")[0]) == (0, 0)
    may, in_field = stratflow.read_run(tmp_path / "out").run_id, in_view()
    assert cli("freeze", panel(), "--period", "2026-05")[0] == 0
    assert column(warehouse, "SELECT frozen FROM stratflow_latest_runs") == [True]
    assert (run("2026-04")[0], run("2025-12")[0], run("2026-Q2")[0]) == (0, 1, 2)
    assert "is frozen" in run("2026-05", "--force")[1]
    assert cli("withdraw", panel(), "--run", may)[0] == 2
    assert cli("prune", tmp_path / "out", "--keep", 1)[0] == 0
    assert in_view() == sample(stratflow.read_run(tmp_path / "out")) == in_field
    assert cli("unfreeze", panel(), "--period", "2026-05")[0] == 0
    assert "which this run replaces" in run("2026-05", "--force")[1]
    out = column(warehouse, "SELECT id FROM stratflow_replacements WHERE change = 'out'")
    assert set(out) == in_field - in_view() != set()


def test_two_runs_at_once_then_a_new_name_and_the_end(
    panel, warehouse, cli, scheduler, api, tmp_path
):
    def waves():
        query = (
            "SELECT options FROM stratflow_frames JOIN stratflow_run USING (run_id) ORDER BY period"
        )
        return [json.loads(own)["select"]["wave"] for own in column(warehouse, query)]

    words = "run", panel(), "--scheduler", scheduler, "--period"
    assert cli(*words, "2026-01")[0] == 0
    command, env = (
        [sys.executable, "-m", "stratflow", *words],
        os.environ | {"PREFECT_API_URL": api},
    )
    both = [subprocess.Popen([*command, period], env=env) for period in ("2026-03", "2026-02")]
    assert [process.wait() for process in both] == [0, 0]
    assert waves() == [0, 1, 2]
    assert column(warehouse, "SELECT period FROM stratflow_latest_runs") == ["2026-03"]
    config = panel(name="it's new", renamed_from="f")
    assert cli(*words, "2026-04")[0] == 0
    assert waves() == [0, 1, 2, 3]
    assert column(warehouse, "SELECT frame FROM stratflow_latest_sample") == ["it's new"] * 60
    assert cli("retire", config, "--frame", "it's new")[0] == 0
    assert column(warehouse, "SELECT id FROM stratflow_latest_sample") == []
