import json
import logging
import signal

import numpy as np
import pandas as pd
import pytest

from servers.browser import chromium, tab
from stratflow import _secrets
from stratflow._cli import main


@pytest.fixture(autouse=True)
def nothing_remembered(monkeypatch):
    """One test's secrets would be masked in the messages of the next."""
    monkeypatch.setattr(_secrets, "_known", set())
    monkeypatch.setattr(_secrets, "_variables", {})


@pytest.fixture
def register():
    """Seeded businesses, with ties, zeros and a domain that is null."""
    random = np.random.default_rng(7)
    size = 1500
    turnover = np.round(random.lognormal(5, 1.3, size)) * (random.random(size) > 0.02)
    return pd.DataFrame(
        {
            "id": [f"{number:05d}" for number in range(size)],
            "region": random.choice(
                ["north", "south", "west", None], size, p=[0.5, 0.3, 0.15, 0.05]
            ),
            "turnover": turnover,
            "staff": np.ceil(turnover**0.7 * random.lognormal(0, 0.5, size)),
            "must": random.random(size) < 0.01,
        }
    )


@pytest.fixture
def source(tmp_path, register):
    register.to_parquet(tmp_path / "register.parquet")
    return str(tmp_path / "register.parquet")


@pytest.fixture
def config_file(tmp_path):
    """Writes a configuration as JSON, which is YAML."""

    def write(frames, **top):
        path = tmp_path / "survey.yaml"
        path.write_text(json.dumps({"output": "out", "frames": frames} | top))
        return str(path)

    return write


@pytest.fixture
def cli(capfd, monkeypatch):
    """Runs the command in this process: its exit status, standard output and standard error."""

    for logger in map(logging.getLogger, ("stratflow", "stratcore")):
        for setting in ("handlers", "propagate", "level"):
            monkeypatch.setattr(logger, setting, getattr(logger, setting))
    monkeypatch.setenv("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")

    terminate = signal.getsignal(signal.SIGTERM)

    def call(*words):
        capfd.readouterr()
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return status, *capfd.readouterr()

    yield call
    signal.signal(signal.SIGTERM, terminate)


@pytest.fixture(scope="module")
def browser():
    """Playwright keeps an event loop running, which Prefect and Dask must not meet."""
    with chromium() as own:
        yield own


@pytest.fixture
def page(browser):
    with tab(browser) as own:
        yield own
