"""One real Prefect server and one cluster of two worker processes serve most of these tests."""

import pytest
from distributed import Client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, temporary_settings

import stratflow
from servers.processes import dask_cluster, prefect_server
from stratcore._engine import Pulse
from stratflow._progress import Progress
from stratflow._work.warming import warm_up


@pytest.fixture(scope="package")
def prefect_home(tmp_path_factory):
    return tmp_path_factory.mktemp("prefect")


@pytest.fixture(scope="package")
def api(prefect_home):
    with prefect_server(prefect_home) as url:
        yield url
        EventsWorker.drain_all(timeout=10)
        APILogWorker.drain_all(timeout=10)


@pytest.fixture(scope="package")
def cluster_logs(tmp_path_factory):
    return tmp_path_factory.mktemp("dask")


@pytest.fixture(scope="package")
def client(api, cluster_logs):
    with (
        dask_cluster(cluster_logs, env={"PREFECT_API_URL": api}) as address,
        Client(address, set_as_default=False) as client,
    ):
        warm_up(client)
        yield client


@pytest.fixture
def scheduler(api, client):
    """The cluster's address, with this process pointed at the Prefect server."""
    client.wait_for_workers(2, timeout=120)
    with temporary_settings({PREFECT_API_URL: api}):
        yield client.scheduler.address


@pytest.fixture
def run(scheduler, tmp_path):
    def call(*frames, force=False, output="out", **top):
        config = {
            "output": output if "://" in output else str(tmp_path / output),
            "frames": list(frames),
        }
        return stratflow.run(config | top, scheduler=scheduler, force=force)

    return call


@pytest.fixture
def everywhere(client, monkeypatch):
    """Sets environment variables here and on the workers."""
    names = []

    def update(values):
        names.extend(values)
        for name, value in values.items():
            monkeypatch.setenv(name, value)
        client.run(lambda: __import__("os").environ.update(values))

    yield update
    client.run(lambda: [__import__("os").environ.pop(name, None) for name in names])


@pytest.fixture
def said(client, monkeypatch):
    """The run's progress lines, with the workers' searches reporting at every step."""

    def set_quiet(seconds):
        from stratcore._engine import Pulse

        Pulse.quiet = seconds

    lines = []
    monkeypatch.setattr(Progress, "say", lambda self, text: lines.append(text))
    client.run(set_quiet, 0)
    yield lines
    client.run(set_quiet, Pulse.quiet)
