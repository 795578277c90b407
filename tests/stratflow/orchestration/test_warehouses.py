"""Whole runs from and to databases and object stores."""

import io
import json
import logging
import sqlite3
from contextlib import closing

import duckdb
import httpx
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from prefect.blocks.system import Secret

import stratcore as sc
import stratflow
from servers.postgres import postgres
from servers.processes import free_port, until
from servers.s3 import s3

OPTIONS = {"column": "turnover", "n_strata": 3, "sample_size": 20, "by": "region", "compare": False}
TABLE = {"connection_env": "WAREHOUSE", "table": "register"}


@pytest.fixture(scope="module")
def server():
    with postgres() as server:
        yield server


@pytest.fixture
def warehouse(server, register, everywhere):
    server.execute("DROP SCHEMA public CASCADE", "CREATE SCHEMA public")
    server.load("register", pa.Table.from_pandas(register))
    server.execute("ALTER TABLE register ALTER turnover TYPE NUMERIC(14, 2)")
    everywhere({"WAREHOUSE": server.uri})
    return server


def test_every_kind_of_source_gives_the_same_design_and_sample(
    run, warehouse, everywhere, register, source, tmp_path
):
    register = register.drop(columns="must")
    register.to_csv(tmp_path / "f.csv.gz", index=False, sep=";", decimal=",")
    register.to_feather(tmp_path / "f.feather")
    register.to_excel(tmp_path / "f.xlsx", index=False)
    pyreadstat.write_dta(register, str(tmp_path / "f.dta"))
    pyreadstat.write_sav(register, str(tmp_path / "f.sav"))
    pyreadstat.write_xport(register, str(tmp_path / "f.xpt"))
    register.sample(frac=1, random_state=1).to_parquet(tmp_path / "hive", partition_cols=["region"])
    (tmp_path / "hive/_SUCCESS").touch()
    with closing(sqlite3.connect(tmp_path / "f.sqlite")) as database:
        register.to_sql("register", database)
    with duckdb.connect(tmp_path / "f.duckdb") as database:
        database.execute(f"CREATE TABLE register AS FROM '{source}'")
    everywhere({kind: f"{kind}:///{tmp_path}/f.{kind}" for kind in ("sqlite", "duckdb")})
    files = [
        "register.parquet",
        "hive",
        *(f"f.{end}" for end in ("csv.gz", "feather", "xlsx", "dta", "sav", "xpt")),
    ]
    sources = {name: str(tmp_path / name) for name in files} | {"postgresql": TABLE}
    sources |= {kind: TABLE | {"connection_env": kind} for kind in ("sqlite", "duckdb")}
    sources["query"] = {
        "connection_env": "WAREHOUSE",
        "query": "SELECT * FROM register ORDER BY turnover",
    }
    frames = [{"name": name, "source": place} for name, place in sources.items()]
    defaults = OPTIONS | {"id": "id", "select": {"seed": 5}}
    result = run(*frames, defaults=defaults)
    assert result.frames.error.dropna().tolist() == []
    expected = sc.stratify(register.turnover, by=register.region, n_strata=3, sample_size=20)
    sample = set(expected.select(register.turnover, by=register.region, seed=5, id=register.id).id)
    for name in sources:
        assert (
            result.strata.query("frame == @name")["std"].tolist() == expected.strata["std"].tolist()
        ), name
        assert set(result.units(name).query("selected").id) == sample, name
    again = run(*frames, defaults=defaults).frames
    assert set(again.status) == {"reused"}


def test_a_run_is_published_once_and_reads_back_equal(
    scheduler, cli, config_file, warehouse, source, tmp_path
):
    frame = {"name": "f", "source": source, "id": "id", "select": {"seed": 1}} | OPTIONS
    config = config_file([frame], publish={"connection_env": "WAREHOUSE", "units": True})
    stratflow.run(config, scheduler=scheduler)
    result = stratflow.run(config, scheduler=scheduler)
    assert cli("publish", config)[:2] == (0, f"Published {result.run_id}\n")
    stored = warehouse.query(
        f"SELECT * FROM stratflow_strata WHERE run_id = '{result.run_id}'"
    ).to_pandas()
    pd.testing.assert_frame_equal(stored, result.strata, check_exact=True)
    counts = warehouse.query("SELECT count(*) FROM stratflow_units WHERE selected GROUP BY run_id")
    assert counts.column(0).to_pylist() == [80, 80]
    latest = warehouse.query("SELECT run_id, status FROM stratflow_latest_designs").to_pylist()
    assert latest == [{"run_id": result.run_id, "status": "reused"}] * 4


@pytest.mark.parametrize(
    "options",
    [
        {"certainty": "must", "take_all_above": 2000},
        {"column": ["turnover", "staff"], "n_strata": [2, 2], "y": "staff"},
        {"by": None, "take_none": True},
    ],
)
def test_the_case_expression_agrees_with_the_unit_table(run, cli, warehouse, tmp_path, options):
    result = run({"name": "it's", "source": TABLE, "id": "id"} | OPTIONS | options)
    status, expression, _ = cli("sql", tmp_path / "out", "--frame", "it's")
    assigned = warehouse.query(f"SELECT id, {expression} AS stratum FROM register ORDER BY id")
    assert status == 0
    assert (
        assigned["stratum"].to_pylist() == result.units("it's").sort_values("id").stratum.tolist()
    )


def test_a_planted_password_is_in_no_log_file_or_prefect_record(
    scheduler,
    api,
    cli,
    config_file,
    warehouse,
    everywhere,
    tmp_path,
    prefect_home,
    cluster_logs,
    caplog,
):
    caplog.set_level(logging.DEBUG)
    secret, wrong = warehouse.password, "planted-Wrong-55d1"
    Secret(value=warehouse.uri).save("frames", overwrite=True)
    everywhere(
        {
            "WRONG": warehouse.uri.replace(secret, wrong),
            "DOWN": warehouse.uri.replace(str(warehouse.port), str(free_port())),
        }
    )
    sources = {
        "variable": TABLE,
        "block": {"connection_block": "frames", "table": "register"},
        "wrong password": TABLE | {"connection_env": "WRONG"},
        "no table": TABLE | {"table": "nothing"},
        "down": TABLE | {"connection_env": "DOWN"},
    }
    frames = [{"name": name, "source": place} | OPTIONS for name, place in sources.items()]
    config = config_file(frames, publish={"connection_env": "WRONG"})
    status, out, err = cli("run", config, "--scheduler", scheduler)
    result = stratflow.read_run(tmp_path / "out")
    assert status == 1
    assert "is stored, but not published" in err
    assert set(result.frames.query("status == 'ok'").frame) == {"variable", "block"}

    def attempts():
        of_run = {"flow_runs": {"id": {"any_": [result.run.flow_run_id[0]]}}}
        tasks = httpx.post(f"{api}/task_runs/filter", json=of_run).json()
        failed = {
            task["name"]: task["run_count"] for task in tasks if task["state_type"] == "FAILED"
        }
        return failed if len(failed) == 3 else None

    # Only the fault that may pass is tried again.
    assert until(attempts, "the task records") == {"wrong password": 1, "no table": 1, "down": 4}
    texts = [out, err, caplog.text, *cli("check", config)[1:], *cli("show", tmp_path / "out")[1:]]
    texts += [
        json.dumps(pd.read_parquet(path).astype(str).to_dict())
        for path in tmp_path.rglob("*.parquet")
    ]
    files = [
        path
        for root in (tmp_path, prefect_home, cluster_logs)
        for path in root.rglob("*")
        if path.is_file()
    ]
    assert any(path.name == "prefect.db" for path in files)
    texts += [path.read_bytes().decode("latin-1") for path in files]
    assert not [text for text in texts if secret in text or wrong in text]


def test_sources_and_output_may_be_in_an_object_store(run, cli, everywhere, register):
    with s3() as store:
        everywhere(store.env)
        for year in (2025, 2026):
            content = io.BytesIO()
            register.assign(turnover=register.turnover * (year - 2024)).to_parquet(content)
            store.put(f"frames/year={year}/part.parquet", content.getvalue())
        frame = {
            "name": "f",
            "source": store.uri("frames"),
            "filter": {"year": 2026},
            "id": "id",
        } | OPTIONS
        first, second = (run(frame, output=store.uri("results")) for _ in range(2))
        assert (first.frames.status[0], second.frames.status[0]) == ("ok", "reused")
        assert first.frames["mean"][0] == pytest.approx(2 * register.turnover.mean())
        assert len(second.units("f")) == len(register)
        status, out, _ = cli("show", store.uri("results"))
        assert (status, first.run_id in out, store.secret_key in first.run.config[0]) == (
            0,
            True,
            False,
        )


def test_a_database_result_is_streamed_into_parts_and_reused(run, warehouse, register, tmp_path):
    warehouse.load("streamed", pa.table(register[["id", "region", "turnover"]]))
    source = {"connection_env": "WAREHOUSE", "table": "streamed"}
    frame = {"name": "f", "source": source, "id": "id", "select": {"seed": 1}} | OPTIONS
    whole = run(frame, output="whole")
    first = run(frame, max_rows_in_memory=400)
    pd.testing.assert_frame_equal(
        first.strata.drop(columns="run_id"), whole.strata.drop(columns="run_id")
    )
    assert not list(tmp_path.glob("out/staging/*/*"))
    warehouse.execute(
        "UPDATE streamed SET turnover = turnover WHERE id < '00100'"
    )  # reorders the rows
    assert run(frame, max_rows_in_memory=400).frames.status.tolist() == ["reused"]
    warehouse.execute("UPDATE streamed SET turnover = turnover + 1 WHERE id = '00100'")
    assert run(frame, max_rows_in_memory=400).frames.status.tolist() == ["ok"]
