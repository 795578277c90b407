"""An office in this process: the flow's steps, the store and the commands, without Prefect or Dask."""

import io
import json
import warnings
from contextlib import nullcontext, redirect_stderr, redirect_stdout
from typing import NamedTuple

import duckdb
import numpy as np
import pandas as pd
import pytest

import stratflow
from stratcore._engine import LOCAL
from stratflow import _cli
from stratflow._commands import run as run_command
from stratflow._config.loading import load
from stratflow._orchestration import flow
from stratflow._orchestration.dispatch import Dispatch
from stratflow._orchestration.session import opened
from stratflow._runs import records
from stratflow._waiting import Deadline
from stratflow._work import frame as work

UNITS = 200
FRAME = {"source": "${period}.parquet", "column": "x", "id": "id", "n_strata": 2}
FRAME |= {"sample_size": 20, "select": {"seed": 1, "rotate": 0.25}, "compare": False}


class Said(NamedTuple):
    status: int
    text: str
    run_id: str | None


class Office:
    """`meanwhile` is called once, when a run has computed its frames and has not yet stored them."""

    meanwhile = None

    def __init__(self, home):
        self.home, self.output, self.config = home, home / "out", home / "survey.yaml"
        self.database = home / "warehouse.duckdb"
        self.configure()

    def configure(self, *frames, publish=False, **defaults):
        frames = [{"name": own} if isinstance(own, str) else own for own in frames or ["f"]]
        config = {"output": str(self.output), "defaults": FRAME | defaults, "frames": frames}
        if publish:
            config["publish"] = {"connection_env": "WAREHOUSE", "units": True}
        self.config.write_text(json.dumps(config))

    @staticmethod
    def extract(period, version=0):
        level = np.random.default_rng(1).lognormal(5, 1, UNITS)
        moves = np.random.default_rng([version, *period.encode()]).lognormal(0, 0.2, UNITS)
        return pd.DataFrame({"id": [str(n) for n in range(UNITS)], "x": (level * moves).round(2)})

    def deliver(self, period, table):
        table.to_parquet(self.home / f"{period}.parquet")

    def run(self, period, *words, table=None):
        """An extract is delivered if the period has none yet."""
        if table is not None or not (self.home / f"{period}.parquet").exists():
            self.deliver(period, self.extract(period) if table is None else table)
        return self.command("run", "--period", period, *words)

    def command(self, name, *words):
        subject = self.output if name in ("show", "sql", "report", "prune") else self.config
        before, text = self.stored(), io.StringIO()
        with redirect_stdout(text), redirect_stderr(text):
            status = _cli.main([name, *map(str, (subject, *words))])
        return Said(status, text.getvalue(), min(self.stored() - before, default=None))

    def stored(self):
        return {path.parent.name for path in self.output.glob("runs/*/run.parquet")}

    def read(self, run_id=None, period=None):
        with warnings.catch_warnings(action="ignore"):
            return stratflow.read_run(self.output, run_id, period=period)

    def sample(self, run_id=None, period=None, frame="f"):
        return set(self.read(run_id, period).units(frame).query("selected").id)

    def wave(self, period, frame="f"):
        options = self.read(period=period).frames.set_index("frame").options[frame]
        return json.loads(options)["select"]["wave"]

    def rows(self, query):
        with duckdb.connect(self.database) as connection:
            return connection.execute(query).fetchall()

    def samples_in_view(self):
        query = "SELECT frame, list(id) FROM stratflow_latest_sample GROUP BY frame"
        return {frame: sorted(ids) for frame, ids in self.rows(query)}


class _Here(Dispatch):
    def _send(self, has_more):
        while self._singles:
            job = self._singles.popleft()
            rows = work.compute_frame(job).value
            yield self._added(
                job.name, rows if isinstance(rows, dict) else records.failed(str(rows))
            )

    def outcomes(self, history):
        yield from super().outcomes(history)
        happens, Office.meanwhile = Office.meanwhile, None
        if happens:
            happens()


def _launch(given, overrides, force, progress, owns_process):
    config = load(given, overrides)
    with opened(config, progress, {}, Deadline()) as session:
        flow._run(session, force)
    return config.output, session.run_id


@pytest.fixture
def new_office(cli, monkeypatch, tmp_path_factory):
    monkeypatch.setattr(run_command, "launch", _launch)
    monkeypatch.setattr(flow, "Dispatch", _Here)
    monkeypatch.setattr(work, "_runner", lambda *_: nullcontext(LOCAL))
    # A cold cache of kernels is announced, and there is no worker to carry that.
    monkeypatch.setattr(work, "saying_on", lambda _: nullcontext())
    monkeypatch.setattr(flow, "_make_artifact", lambda *_: None)

    def make():
        office = Office(tmp_path_factory.mktemp("office"))
        monkeypatch.setenv("WAREHOUSE", f"duckdb:///{office.database}")
        return office

    return make


@pytest.fixture
def office(new_office):
    return new_office()
