"""Runs that a Prefect server starts."""

import signal
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
from ruamel.yaml import YAML

import stratflow
from servers.processes import STRATFLOW, certificates, dask_cluster, started, until


def test_the_schedule_starts_a_run_on_a_cluster_over_tls(api, config_file, source, tmp_path):
    tls = certificates(tmp_path)
    frames = [{"name": "f", "source": source, "column": "turnover", "n_strata": 3, "cv": 0.05}]
    with dask_cluster(tmp_path, tls=tls) as address:
        schedule = {"cron": "* * * * * */10", "timezone": "Europe/Oslo", "name": "often"}
        config = config_file(frames, cluster={"address": address, "tls": tls}, schedule=schedule)
        env = {"PREFECT_API_URL": api, "PREFECT_RUNNER_POLL_FREQUENCY": "1"}
        with started([*STRATFLOW, "serve", config], tmp_path / "serve.log", env) as server:
            until(
                lambda: list(tmp_path.glob("out/runs/*/run.parquet")) or server.poll() is not None,
                "a run",
            )
            result = stratflow.read_run(tmp_path / "out")
            flow_run = f"{api}/flow_runs/{result.run.flow_run_id[0]}"
            until(
                lambda: httpx.get(flow_run).json()["state_type"] == "COMPLETED", "the flow's state"
            )
            server.send_signal(signal.SIGINT)
            server.wait(timeout=120)
    assert address.startswith("tls://")
    assert (result.status, result.run.workers[0]) == ("ok", 2)
    record = httpx.get(flow_run).json()
    assert record["auto_scheduled"]
    assert datetime.fromisoformat(record["expected_start_time"]) > datetime.now(UTC) - timedelta(
        minutes=10
    )
    deployment = httpx.get(f"{api}/deployments/name/stratflow/often").json()
    httpx.delete(f"{api}/deployments/{deployment['id']}")
    assert deployment["global_concurrency_limit"]["limit"] == 1
    assert [schedule["active"] for schedule in deployment["schedules"]] == [True]
    log = (tmp_path / "serve.log").read_text()
    assert "Frame 'f' ok" in log
    assert "Traceback" not in log


def test_prefect_yaml_deploys_the_public_flow(api, tmp_path):
    file = Path(__file__).parents[3] / "deploy/prefect.yaml"
    (declared,) = YAML(typ="safe").load(file)["deployments"]
    pool = {"name": declared["work_pool"]["name"], "type": "process"}
    httpx.post(f"{api}/work_pools/", json=pool).raise_for_status()
    command = [
        STRATFLOW[0],
        "-m",
        "prefect",
        "--no-prompt",
        "deploy",
        "--all",
        "--prefect-file",
        file,
    ]
    with started(command, tmp_path / "log", {"PREFECT_API_URL": api}, cwd=tmp_path) as deploy:
        assert deploy.wait(timeout=120) == 0, (tmp_path / "log").read_text()
    deployment = httpx.get(f"{api}/deployments/name/stratflow/{declared['name']}").json()
    assert deployment["entrypoint"] == "stratflow.flows.stratify_frames"
    assert set(deployment["parameter_openapi_schema"]["properties"]) == {
        "config",
        "output",
        "scheduler",
        "force",
        "period",
        "frames",
    }
