"""Workers and flows that die, and clusters that cannot be used."""

import json
import os
import signal
import subprocess

import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client, WorkerPlugin

import stratcore as sc
import stratflow
from servers.processes import STRATFLOW, dask_cluster, family, free_port, is_alive, started, until


def killer(piece, marker):
    """A plugin that kills the first worker to start such a task."""

    class Killer(WorkerPlugin):
        def transition(self, key, start, finish, **_):
            if finish == "executing" and key.startswith(piece):
                try:
                    os.close(os.open(marker, os.O_CREAT | os.O_EXCL))
                except FileExistsError:
                    return
                os.kill(os.getpid(), signal.SIGKILL)

    return Killer()


@pytest.mark.parametrize("piece", ["fit_one", "tile", "compute_frame"])
def test_a_killed_worker_changes_no_design(run, client, source, register, tmp_path, piece):
    options = {"method": "fitted", "n_strata": 5, "sample_size": 100, "grid": 2000}
    client.register_plugin(killer(piece, str(tmp_path / "killed")), name="killer")
    try:
        result = run(
            {"name": "f", "source": source, "column": "turnover", "tile_size": 300} | options
        )
    finally:
        client.wait_for_workers(2, timeout=120)
        client.unregister_worker_plugin("killer")
    assert (tmp_path / "killed").exists()
    expected = sc.stratify(register.turnover, **options)
    assert result.designs.boundaries[0].tolist() == expected.boundaries.tolist()
    assert result.designs.variance[0] == expected.variance


@pytest.fixture
def batch(tmp_path, config_file):
    """Enough work that a run is still going some seconds after its first frames."""
    (tmp_path / "data").mkdir()
    for seed in range(60):
        values = np.random.default_rng(seed).lognormal(3, 1, 20_000)
        pd.DataFrame({"x": values}).to_parquet(tmp_path / f"data/{seed:02d}.parquet")
    frames = [{"each": "data/*.parquet", "column": "x", "n_strata": 5, "sample_size": 100}]
    return config_file(frames, cluster={"workers": 2})


def saved(tmp_path):
    return len(list(tmp_path.glob("out/checkpoints/*.z")))


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_leaves_no_process_and_the_next_resumes(scheduler, batch, tmp_path, stop):
    """With nothing set up: the command starts its own Prefect server and cluster."""
    command, log = [*STRATFLOW, "run", batch], tmp_path / "log"
    with started(command, log, start_new_session=True) as flow:
        until(lambda: saved(tmp_path) >= 5 or flow.poll() is not None, "some frames")
        children = family(flow.pid)
        sockets = [c for p in (psutil.Process(flow.pid), *children) for c in p.net_connections()]
        # A terminal sends Ctrl-C to the whole group.
        (os.killpg if stop == signal.SIGINT else os.kill)(flow.pid, stop)
        status = flow.wait(timeout=120)
        until(lambda: not any(map(is_alive, children)), "the servers and workers to end", 120)
    assert len(children) >= 3
    assert {c.laddr.ip for c in sockets} | {c.raddr.ip for c in sockets if c.raddr} == {"127.0.0.1"}
    if stop == signal.SIGINT:
        assert (status, "Traceback" in log.read_text()) == (130, False), log.read_text()
    with pytest.raises(stratflow.ConfigError, match="no finished run"):
        stratflow.read_run(tmp_path / "out")
    finished = saved(tmp_path)
    result = stratflow.run(batch, scheduler=scheduler)
    assert 5 <= finished < 60
    assert result.frames.status.value_counts().to_dict() == {
        "reused": finished,
        "ok": 60 - finished,
    }
    assert (len(result.designs), len(result.strata), len(result.fits)) == (60, 300, 600)


def test_a_lost_scheduler_fails_the_unfinished_frames_with_the_cause(api, batch, tmp_path):
    with dask_cluster(tmp_path, workers=1) as address:
        with Client(address, set_as_default=False) as own:
            pid = own.run_on_scheduler(os.getpid)
        command, log = [*STRATFLOW, "run", batch, "--scheduler", address], tmp_path / "log"
        with started(command, log, env={"PREFECT_API_URL": api}) as flow:
            until(lambda: saved(tmp_path) >= 5 or flow.poll() is not None, "some frames")
            os.kill(pid, signal.SIGKILL)
            assert flow.wait(timeout=120) == 1
    frames = stratflow.read_run(tmp_path / "out").frames
    assert set(frames.status) == {"ok", "failed"}
    assert (
        frames.error.dropna().str.startswith("The connection to the Dask scheduler was lost").all()
    )
    assert "Traceback" not in log.read_text()


def test_a_full_disk_is_a_clear_error_that_leaves_earlier_runs_whole(run, client, source, tmp_path):
    def limit_files(size):
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    frame = {"name": "f", "source": source, "column": "turnover", "n_strata": 3, "id": "id"}
    first = run(frame)
    before = {path: path.read_bytes() for path in (tmp_path / "out").rglob("*") if path.is_file()}
    client.run(limit_files, 2000)
    try:
        with pytest.raises(stratflow.StratflowError, match="no room left"):
            run(frame, force=True)
    finally:
        client.run(limit_files, -1)
    assert {
        path: path.read_bytes() for path in (tmp_path / "out").rglob("*") if path.is_file()
    } == before
    assert stratflow.read_run(tmp_path / "out").run_id == first.run_id


@pytest.fixture
def simple(config_file, source):
    def write(**top):
        return config_file(
            [{"name": "f", "source": source, "column": "turnover", "n_strata": 2}], **top
        )

    return write


def test_an_unreachable_scheduler_is_named(scheduler, cli, simple):
    address = f"tcp://127.0.0.1:{free_port()}"
    status, _, err = cli("run", simple(cluster={"timeout": 1}), "--scheduler", address)
    assert status == 2
    assert f"Cannot use the Dask cluster {address}" in err


def test_an_unreachable_prefect_server_is_named(simple):
    url = f"http://127.0.0.1:{free_port()}/api"
    done = subprocess.run(
        [*STRATFLOW, "run", simple()],
        env=os.environ | {"PREFECT_API_URL": url},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2
    assert f"Cannot reach the Prefect server at {url}" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_scheduler_without_workers_is_named(scheduler, cli, simple, tmp_path):
    with dask_cluster(tmp_path, workers=0) as address:
        status, _, err = cli("run", simple(cluster={"address": address, "timeout": 2}))
    assert status == 2
    assert "has no worker after 2 s" in err


def test_workers_on_another_version_are_refused(scheduler, cli, simple, tmp_path):
    (record := tmp_path / "other/stratflow-0.1.dist-info").mkdir(parents=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: stratflow\nVersion: 0.1\n")
    with dask_cluster(tmp_path, workers=1, env={"PYTHONPATH": str(record.parent)}) as address:
        status, _, err = cli("run", simple(), "--scheduler", address)
    assert status == 2
    assert "workers have 0.1" in err


@pytest.mark.skipif(
    not os.path.exists("/proc/self/cwd"), reason="needs a path that differs by process"
)
def test_paths_that_the_workers_cannot_see_are_named(run, source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = {"name": "f", "source": source, "column": "turnover", "n_strata": 2}
    with pytest.raises(stratflow.ConfigError, match="2 of 2 workers cannot see the output"):
        run(frame, output="/proc/self/cwd/out")
    result = run(frame | {"source": "/proc/self/cwd/register.parquet"})
    assert "workers cannot see this source" in result.frames.error[0]


def test_any_cluster_class_is_made_from_its_path_and_arguments(scheduler, simple):
    arguments = {"n_workers": 0, "threads_per_worker": 1, "host": "127.0.0.1", "protocol": "tcp://"}
    arguments |= {"dashboard_address": "127.0.0.1:0", "env": {"TOKEN_FOR_WORKERS": "planted"}}
    result = stratflow.run(
        simple(cluster={"class": "distributed.LocalCluster", "arguments": arguments, "workers": 1})
    )
    assert (result.status, result.run.workers[0]) == ("ok", 1)
    assert json.loads(result.run.config[0])["cluster"]["class"] == "distributed.LocalCluster"
    assert "planted" not in result.run.config[0]
    with pytest.raises(stratflow.ConfigError, match="no_such_module"):
        stratflow.run(simple(cluster={"class": "no_such_module.Cluster"}), force=True)
