"""24 periods of 20 changing frames with PostgreSQL: once calm, and once with a fault in each period."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import adbc_driver_postgresql.dbapi as dbapi
import numpy as np
import pandas as pd
import psutil
from distributed import Client

import stratflow
from measuring import line

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from servers.postgres import postgres
from servers.processes import STRATFLOW, dask_cluster, prefect_server, until

PERIODS = [f"{2025 + month // 12}-{month % 12 + 1:02d}" for month in range(24)]
FRAME = {"each": "data/${period}/*.parquet", "column": "x", "id": "id", "n_strata": 4, "cv": 0.02}
FRAME |= {"previous": True, "keep_boundaries": 0.05, "select": {"seed": 1, "rotate": 0.25}}
FAULTS = ["kill the flow", "kill a worker", "close the warehouse"]


def write_frames(home):
    random = np.random.default_rng(1)
    for number in range(20):
        x = pd.Series(random.lognormal(5, 1.2, 2000))
        for period in PERIODS:
            born = pd.Series(random.lognormal(5, 1.2, 40), x.index.max() + 1 + np.arange(40))
            x = x.drop(random.choice(x.index, 40, replace=False))
            x = pd.concat([x * random.lognormal(0, 0.1, len(x)), born])
            (folder := home / "data" / period).mkdir(parents=True, exist_ok=True)
            pd.DataFrame({"id": x.index, "x": x}).to_parquet(folder / f"{number:02d}.parquet")


class Site:
    def __init__(self, home, name, client, warehouse):
        self.output, self.config = home / name, home / f"{name}.yaml"
        self.name, self.client, self.warehouse = name, client, warehouse
        warehouse.execute(f"CREATE DATABASE {name}")
        os.environ[name] = warehouse.uri.removesuffix("postgres") + name
        top = {"output": name, "cluster": {"address": client.scheduler.address, "timeout": 60}}
        top["publish"] = {"connection_env": name, "units": True}
        self.config.write_text(json.dumps(top | {"frames": [FRAME]}))

    def run(self, period, fault=None, after=0):
        """Its exit status, its seconds and the flow's peak memory. The fault comes `after` frames."""
        before, started = len(list(self.output.glob("units/*/*"))), time.perf_counter()
        command = [*STRATFLOW, "run", self.config, "--period", period]
        flow = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        if fault:
            until(lambda: len(list(self.output.glob("units/*/*"))) >= before + after, "frames")
        if fault == "kill the flow":
            flow.kill()
        elif fault == "kill a worker":
            os.kill(min(self.client.run(os.getpid).values()), signal.SIGKILL)
        elif fault:
            self.warehouse.execute(f"ALTER DATABASE {self.name} ALLOW_CONNECTIONS false")
        _, status, usage = os.wait4(flow.pid, 0)
        self.warehouse.execute(f"ALTER DATABASE {self.name} ALLOW_CONNECTIONS true")
        return status, time.perf_counter() - started, usage.ru_maxrss / 1e6

    def contents(self):
        """Every period's strata and sample, in the store and in the warehouse; and the views."""

        stored = {}
        for path in sorted(self.output.glob("runs/*")):
            run = stratflow.read_run(self.output, path.name)
            samples = [sorted(run.units(name).query("selected").id) for name in run.frames.frame]
            stored[run.run.period[0]] = run.strata.drop(columns="run_id").to_csv(), samples
        queries = [
            "r.period, frame, stratum, upper, size, sample_size FROM stratflow_strata JOIN {run}",
            "r.period, f.frame, id, weight FROM stratflow_frames f JOIN {run} JOIN stratflow_units u "
            "ON u.run_id = f.computed_in AND u.frame = f.frame WHERE selected",
            "frame, id, weight FROM stratflow_latest_sample",
            "frame, stratum, upper FROM stratflow_latest_strata",
        ]
        with dbapi.connect(os.environ[self.name]) as connection, connection.cursor() as cursor:
            for query in queries:
                cursor.execute("SELECT " + query.format(run="stratflow_run r USING (run_id)"))
                stored[query] = sorted(cursor.fetchall())
        return stored


def main(home):
    write_frames(home)
    with prefect_server(home) as api, postgres() as warehouse, dask_cluster(home) as address:
        os.environ["PREFECT_API_URL"] = api
        with Client(address, set_as_default=False) as client:
            calm, stormy = (Site(home, name, client, warehouse) for name in ("calm", "stormy"))
            figures = []
            for period in PERIODS:
                status, *own = calm.run(period)
                assert status == 0
                workers = [psutil.Process(pid) for pid in client.run(os.getpid).values()]
                figures.append([*own, max(worker.memory_info().rss for worker in workers) / 1e9])
            random = np.random.default_rng(2)
            for period in PERIODS:
                client.wait_for_workers(2, timeout=120)
                fault = random.choice(FAULTS)
                status, *_ = stormy.run(period, fault, random.integers(1, 15))
                assert (status == 0) == (fault == "kill a worker"), (period, fault)
                if fault == "kill the flow":  # an outage is left for the next period to catch up
                    assert stormy.run(period)[0] == 0
            subprocess.run([*STRATFLOW, "publish", stormy.config], check=True, capture_output=True)
            if any(stormy.output.glob("marks/unpublished/*")):
                raise AssertionError("a run was never published")
            wanted, found = calm.contents(), stormy.contents()
    differing = [key for key, value in wanted.items() if found.get(key) != value]
    print(*differing, sep="\n", end="", file=sys.stderr)
    same = len(wanted) - len(differing)
    line("Periods and tables as in the calm run", same, "all", len(wanted), least=1, unit="")
    early, late = np.median(figures[2:8], axis=0), np.median(figures[-6:], axis=0)
    names = (
        ("Time for a period", "s"),
        ("The flow's peak memory", "GB"),
        ("A worker's memory", "GB"),
    )
    for (name, unit), before, after in zip(names, early, late, strict=True):
        line(f"{name}, last six", after, "third to eighth", before, most=1.25, unit=unit)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
