"""The stored format, on a run that format version 1 wrote."""

import shutil
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

import stratflow
from stratflow._runs.history import previous_designs
from stratflow._runs.standing import Standing
from stratflow._store.folder import Folder
from stratflow._store.schemas import ADDED_TABLES, RUN, TABLES, UNITS

FIXTURE = Path(__file__).parents[2] / "fixtures/format-1"


@pytest.fixture
def output(tmp_path):
    return Path(shutil.copytree(FIXTURE, tmp_path / "output"))


def latest(output):
    return max((output / "runs").iterdir())


def test_a_run_of_format_1_opens_whole(output):
    run = stratflow.read_run(output)
    assert run.targets.empty
    for name in {"run", *TABLES} - set(ADDED_TABLES):
        stored = pd.read_parquet(latest(output) / f"{name}.parquet")
        assert len(stored)
        pd.testing.assert_frame_equal(getattr(run, name)[stored.columns], stored)
    assert run.frames.set_index("frame").status.to_dict() == {
        "broken": "failed",
        "cells": "ok",
        "pilot": "reused",
        "regions": "ok",
    }
    assert (
        run.units("regions").selected.sum()
        == run.frames.set_index("frame").sample_size["regions"]
        == 30
    )


def test_today_s_schemas_keep_every_column_of_format_1(output):
    files = {
        latest(output) / f"{name}.parquet": schema
        for name, schema in (TABLES | {"run": RUN}).items()
        if name not in ADDED_TABLES
    }
    files[next(output.glob("units/*/*/*.parquet"))] = UNITS
    for path, schema in files.items():
        stored = pq.read_schema(path)
        assert [(f.name, f.type) for f in stored] == [(f.name, f.type) for f in schema][
            : len(stored)
        ]


def test_the_commands_read_format_1(cli, output):
    run_id = latest(output).name
    status, out, _ = cli("show", output)
    assert status == 0
    assert all(
        word in out
        for word in (run_id, min((output / "runs").iterdir()).name, "reused", "broken: ")
    )
    assert "take_some" in cli("show", output, "--frame", "regions")[1]
    assert "Did you mean 'regions'" in cli("show", output, "--frame", "region")[2]
    assert "\"region\" = 'North'" in cli("sql", output, "--frame", "regions")[1]
    assert cli("sql", output, "--frame", "broken")[0] == 1
    assert cli("report", output)[0] == 0
    assert run_id in (latest(output) / "report.html").read_text()
    assert set(previous_designs(Standing(Folder(str(output))), ["regions", "broken"], None)) == {
        "regions"
    }


def test_a_run_without_its_run_table_did_not_finish(output):
    unfinished = latest(output)
    (unfinished / "run.parquet").unlink()
    assert stratflow.read_run(output).run_id < unfinished.name
    with pytest.raises(stratflow.ConfigError, match="no finished run"):
        stratflow.read_run(output, unfinished.name)


def test_a_newer_format_is_refused_and_a_damaged_run_is_named(output):
    path = latest(output) / "run.parquet"
    pd.read_parquet(path).assign(format_version=99).to_parquet(path)
    with pytest.raises(stratflow.StratflowError, match="format version 99"):
        stratflow.read_run(output)
    path.write_bytes(b"damaged")
    with pytest.raises(stratflow.StratflowError, match=r"run\.parquet"):
        stratflow.read_run(output)


def test_a_damaged_run_is_passed_over_when_looking_back(output):
    (latest(output) / "designs.parquet").write_bytes(b"damaged")
    previous = previous_designs(Standing(Folder(str(output))), ["regions"], None)
    assert previous["regions"].frame["run_id"] == min((output / "runs").iterdir()).name


def test_a_folder_that_fails_halfway_never_appears(tmp_path):
    with pytest.raises(stratflow.StratflowError, match="Cannot write"):
        Folder(str(tmp_path)).write_folder("runs/1", {"a": b"written", "no/such/folder": b""})
    assert [path for path in tmp_path.rglob("*") if path.is_file() or path.name == "1"] == []
