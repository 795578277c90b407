"""Faults in Prefect, locks, memory and changing clusters."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import adbc_driver_postgresql.dbapi as dbapi
import httpx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from distributed import Client, WorkerPlugin
from prefect.settings import PREFECT_API_URL, temporary_settings

import stratflow
from servers.postgres import postgres
from servers.processes import STRATFLOW, dask_cluster, family, free_port, started, until
from stratflow._orchestration.server import temporary_server
from stratflow._orchestration.workers import Workers
from stratflow._store.folder import Folder

FRAME = {"name": "f", "column": "turnover", "n_strata": 2, "compare": False}
TABLE = {"connection_env": "WAREHOUSE", "table": "register"}


@contextmanager
def listening(answer):
    """A server on loopback. `answer` gets the method, path and body, and gives a status and a body."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, content = answer(self.command, self.path, body)
            self.send_response(status)
            self.send_header("Content-Length", len(content))
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_PATCH = do_POST

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture(scope="module")
def server():
    with postgres() as own:
        own.load("register", pa.table({"turnover": np.arange(99.0)}))
        yield own


@pytest.fixture
def warehouse(server, everywhere):
    everywhere({"WAREHOUSE": server.uri})
    return server


@contextmanager
def locked(warehouse, table):
    with dbapi.connect(warehouse.uri) as connection, connection.cursor() as cursor:
        cursor.execute(f"LOCK TABLE {table}")
        yield


def is_waiting(warehouse):
    return warehouse.query("SELECT 1 FROM pg_locks WHERE NOT granted").num_rows


@pytest.mark.parametrize("fault", [b"artifacts", b"COMPLETED"])
def test_a_fault_in_prefects_bookkeeping_costs_no_result(
    api, client, warehouse, config_file, source, tmp_path, fault
):
    def forward(method, path, body):
        if fault in path.encode() + body:
            return 500, b"{}"
        headers = {"Content-Type": "application/json"}
        answer = httpx.request(
            method, api.removesuffix("/api") + path, content=body, headers=headers
        )
        return answer.status_code, answer.content

    config = config_file([FRAME | {"source": source}], publish={"connection_env": "WAREHOUSE"})
    command = [*STRATFLOW, "run", config, "--scheduler", client.scheduler.address]
    with listening(forward) as url:
        env = {"PREFECT_API_URL": f"{url}/api", "HTTP_PROXY": f"http://127.0.0.1:{free_port()}"}
        env |= {"NO_PROXY": "", "no_proxy": ""}
        done = subprocess.run(
            command, env=os.environ | env, capture_output=True, text=True, timeout=200
        )
    assert (done.returncode, "500" in done.stderr, "Traceback" in done.stderr) == (
        0,
        True,
        False,
    ), done.stderr
    latest = warehouse.query("SELECT run_id FROM stratflow_latest_designs").column(0).to_pylist()
    assert latest == [stratflow.read_run(tmp_path / "out").run_id]


def test_no_value_reaches_prefect_and_a_failure_calls_the_webhook(
    api, scheduler, config_file, tmp_path, prefect_home
):
    from stratflow.flows import stratify_frames

    (tmp_path / "f.csv").write_text("turnover\n1\n2\n4711000 NOK Acme AS\n")
    config, calls = config_file([FRAME | {"source": "f.csv"}]), []
    with listening(lambda *request: (calls.append(request[2]), (200, b""))[1]) as url:
        env = os.environ | {"PREFECT_API_URL": api, "ALERT_URL": url}
        subprocess.run(
            [sys.executable, Path(__file__).parents[3] / "deploy/alerts.py"], env=env, check=True
        )
        try:
            state = stratify_frames(config, scheduler=scheduler, return_state=True)
            until(lambda: any(b"flow-run.Failed" in call for call in calls), "the webhook", 90)
        finally:
            for automation in httpx.post(f"{api}/automations/filter").json():
                httpx.delete(f"{api}/automations/{automation['id']}")
    assert json.loads(calls[0])["text"].startswith("stratflow run ")
    assert state.is_failed()
    assert "Acme" in stratflow.read_run(tmp_path / "out").frames.error[0]

    def stored():
        return b"".join(path.read_bytes() for path in prefect_home.glob("prefect.db*"))

    until(
        lambda: b"Frame 'f' failed: The frame failed at row 4, column 'turnover'" in stored(),
        "the log",
    )
    assert b"Acme" not in stored()


def test_the_temporary_server_has_a_password():
    with temporary_server(own_database=True) as own:
        own.wait()
        for login, status in (None, 401), (tuple(own.login.split(":")), 200):
            assert httpx.post(f"{own.url}/flows/filter", auth=login).status_code == status


def test_a_lock_is_named_and_the_timeout_says_what_it_waited_for(run, warehouse, source):
    publish = {"connection_env": "WAREHOUSE", "lock_timeout": 0.2}
    run(FRAME | {"source": source}, publish=publish)
    with locked(warehouse, "stratflow_strata"), pytest.raises(stratflow.StratflowError) as error:
        run(FRAME | {"source": source}, publish=publish)
    assert error.match('0.2 s for a lock on "public"."stratflow_strata"')
    with locked(warehouse, "register"):
        result = run(FRAME | {"source": TABLE}, FRAME | {"name": "g", "source": source}, timeout=6)
    assert result.frames.status.tolist() == ["failed", "ok"]
    assert (
        "timeout of 6 s while waiting for frame 'f', which was waiting for its source"
        in result.frames.error[0]
    )


@pytest.mark.parametrize(
    ("table", "stop"), [("register", signal.SIGINT), ("stratflow_run", signal.SIGTERM)]
)
def test_a_signal_ends_the_wait_for_a_lock(
    api, run, scheduler, warehouse, config_file, tmp_path, table, stop
):
    publish = {"connection_env": "WAREHOUSE", "lock_timeout": 600}
    run(FRAME | {"source": TABLE}, publish=publish)
    config = config_file([FRAME | {"source": TABLE | {"lock_timeout": 600}}], publish=publish)
    command, log = [*STRATFLOW, "run", config, "--scheduler", scheduler], tmp_path / "log"
    with locked(warehouse, table), started(command, log, {"PREFECT_API_URL": api}) as flow:
        until(lambda: is_waiting(warehouse), "the wait")
        flow.send_signal(stop)
        assert (flow.wait(timeout=60), "Traceback" in log.read_text()) == (130, False), (
            log.read_text()
        )


def test_check_names_all_that_a_run_would_lack(cli, config_file, source):
    cluster = {"address": f"tcp://127.0.0.1:{free_port()}", "timeout": 1}
    top = {"output": f"{source}/out", "publish": {"connection_env": "NOT_SET"}, "cluster": cluster}
    with temporary_settings(restore_defaults={PREFECT_API_URL}):
        status, _, err = cli("check", config_file([FRAME | {"source": source}], **top))
    assert status == 2
    assert all(
        text in err for text in ("output: Cannot write", "NOT_SET is not set", cluster["address"])
    )


def test_a_cluster_class_that_starts_no_worker_is_refused_at_once(scheduler, config_file, source):
    arguments = {
        "n_workers": 0,
        "host": "127.0.0.1",
        "protocol": "tcp://",
        "dashboard_address": "127.0.0.1:0",
    }
    cluster = {"class": "distributed.LocalCluster", "arguments": arguments}
    with pytest.raises(stratflow.ConfigError, match=r"Give cluster\.workers"):
        stratflow.run(config_file([FRAME | {"source": source}], cluster=cluster))


def test_a_scheduler_on_another_version_is_refused(scheduler, run, source, tmp_path, monkeypatch):
    (record := tmp_path / "other/stratflow-0.1.dist-info").mkdir(parents=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: stratflow\nVersion: 0.1\n")
    monkeypatch.setenv("PYTHONPATH", str(record.parent))
    with (
        dask_cluster(tmp_path, workers=1) as address,
        pytest.raises(stratflow.ConfigError, match=r"scheduler has 0\.1"),
    ):
        stratflow.run({"frames": [FRAME | {"source": source}]}, output=tmp_path, scheduler=address)


def test_paused_workers_count_as_none(run, client, source):
    def set_paused(is_paused, dask_worker):
        from distributed.core import Status

        manager = dask_worker.memory_manager
        manager.memory_pause_fraction = 1e-9 if is_paused else 0.8
        dask_worker.status = Status.paused if is_paused else Status.running

    class Pause(WorkerPlugin):
        def setup(self, worker):
            self.worker = worker

        def transition(self, key, start, finish, **_):
            if finish == "executing":
                self.worker.loop.add_callback(set_paused, True, self.worker)

    client.register_plugin(Pause(), name="pause")
    try:
        result = run(FRAME | {"source": source, "compare": True}, cluster={"timeout": 1})
    finally:
        client.unregister_worker_plugin("pause")
        client.run(set_paused, False)
    assert "paused for lack of memory" in result.frames.error[0]


def test_frames_are_admitted_by_size_and_a_killed_one_is_alone(client, tmp_path):
    class Full(Exception):
        pass

    def give_up():
        raise Full

    workers = Workers(client, Folder(str(tmp_path)))
    need = 0.4 * max(own["memory_limit"] for own in workers.working().values())
    with workers.room(need, False, give_up) as first, workers.room(need, False, give_up) as second:
        assert {first, second} == set(client.nthreads())
        for asked in (need, False), (0, True):
            with pytest.raises(Full), workers.room(*asked, give_up):
                pass
    with (
        workers.room(100 * need, True, give_up),
        pytest.raises(Full),
        workers.room(0, False, give_up),
    ):
        pass


def test_a_source_that_is_swapped_between_passes_is_read_again(run, client, register, tmp_path):
    path, other = str(tmp_path / "f.parquet"), str(tmp_path / "other.parquet")
    values = pd.DataFrame({"turnover": np.random.default_rng(1).lognormal(size=3000)})
    options = {"row_group_size": 500, "compression": None, "use_dictionary": False}
    values.to_parquet(path, **options)
    (values * 2).to_parquet(other, **options)
    os.utime(other, ns=(os.stat(path).st_mtime_ns,) * 2)
    assert os.path.getsize(path) == os.path.getsize(other)

    class Swap(WorkerPlugin):
        def transition(self, key, start, finish, **_):
            if finish == "memory" and not key.startswith("compute_frame") and os.path.exists(other):
                os.replace(other, path)

    client.run(
        lambda: setattr(__import__("stratflow._sources.files", fromlist=[""]), "PART_ROWS", 500)
    )
    client.register_plugin(Swap(), name="swap")
    try:
        result = run(FRAME | {"source": path}, max_rows_in_memory=1000)
    finally:
        client.unregister_worker_plugin("swap")
        client.run(
            lambda: setattr(
                __import__("stratflow._sources.files", fromlist=[""]), "PART_ROWS", 10**6
            )
        )
    assert not os.path.exists(other)
    assert result.strata["size"] @ result.strata["mean"] == pytest.approx(2 * values.turnover.sum())


def test_a_worker_that_joins_late_is_used_and_checked(api, tmp_path):
    with dask_cluster(tmp_path, workers=1) as address, Client(address, set_as_default=False) as own:
        workers = Workers(
            own, Folder("/proc/self/cwd/out" if os.path.exists("/proc/self") else "out")
        )
        assert workers.slots() == 1
        command = [
            sys.executable,
            "-m",
            "dask",
            "worker",
            address,
            "--nthreads",
            8,
            "--host",
            "127.0.0.1",
        ]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        (elsewhere := tmp_path / "elsewhere").mkdir()
        with (
            started(command, tmp_path / "late.log", cwd=elsewhere),
            pytest.MonkeyPatch.context() as patch,
        ):
            patch.chdir(tmp_path)
            until(lambda: workers.slots() == 9, "the new worker")
            with pytest.raises(stratflow.ConfigError, match="1 of 1 workers cannot see the output"):
                workers.check_new()


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM])
def test_serve_runs_again_what_it_was_stopped_in(
    api, scheduler, warehouse, config_file, tmp_path, stop
):
    schedule = {"cron": "0 3 1 1 *", "name": f"stopped-{stop}"}
    config = config_file(
        [FRAME | {"source": TABLE}],
        cluster={"address": scheduler},
        schedule=schedule,
        period="month",
    )
    env, command = (
        {"PREFECT_API_URL": api, "PREFECT_RUNNER_POLL_FREQUENCY": "1"},
        [*STRATFLOW, "serve", config],
    )
    due = {
        "type": "SCHEDULED",
        "state_details": {"scheduled_time": datetime(2025, 3, 1, tzinfo=UTC).isoformat()},
    }
    with locked(warehouse, "register"), started(command, tmp_path / "log", env) as serve:
        found = until(
            lambda: (
                httpx.get(f"{api}/deployments/name/stratflow/{schedule['name']}").json().get("id")
            ),
            "it",
        )
        dead = httpx.post(f"{api}/deployments/{found}/create_flow_run", json={"state": due}).json()[
            "id"
        ]
        until(lambda: is_waiting(warehouse), "the run")
        for process in (serve, *family(serve.pid)) if stop == signal.SIGKILL else [serve]:
            process.send_signal(stop)
        serve.wait(timeout=120)
    time.sleep(1)
    with started(command, tmp_path / "log", env):
        until(lambda: list(tmp_path.glob("out/runs/*/run.parquet")), "the run again", 90)
    assert httpx.get(f"{api}/flow_runs/{dead}").json()["state_type"] == "CRASHED"
    httpx.delete(f"{api}/deployments/{found}")
    assert stratflow.read_run(tmp_path / "out").run.period[0] == "2025-03"
