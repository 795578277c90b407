"""What limits a run on many workers: a real scheduler and flow, with tasks that sleep.

Each piece of work is done once for real and timed. After that, a worker thread sleeps for that time and
returns the same result. So scheduling, Prefect, results and the store are real, and computing is not.
The scheduler, the flow and one process of worker threads share this machine.
"""

import os
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from distributed import Client, LocalCluster

from measuring import lognormal

THREADS = (8, 32, 100)
FRAME = {"column": "x", "n_strata": 6, "sample_size": 500}


def sleep_instead(module, name, kind):
    """On a worker. Calls of one `kind` take the time of the second, as the first loads the kernels."""
    import importlib
    import threading

    owner = importlib.import_module(module)
    real, known, lock = getattr(owner, name), {}, threading.Lock()

    def stand_in(*args):
        with lock:
            if (key := kind(*args)) not in known:
                real(*args)
                start = time.thread_time()
                known[key] = real(*args), time.thread_time() - start
        result, seconds = known[key]
        time.sleep(seconds)
        owner.slept += seconds
        return result

    owner.slept = 0.0
    stand_in.__module__, stand_in.__name__, stand_in.__qualname__ = module, name, name
    setattr(owner, name, stand_in)


def slept(module):
    import importlib

    owner = importlib.import_module(module)
    seconds, owner.slept = owner.slept, 0.0
    return seconds


def kind_of_pass(part, reader, request):
    limits = None if request.limits is None else request.limits.tobytes()
    return limits, request.edges is None


def measure(name, threads, config, stand_ins):
    import stratflow

    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=threads, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
        tempfile.TemporaryDirectory() as output,
    ):
        for stand_in in stand_ins:
            client.run(sleep_instead, *stand_in)
        run = partial(stratflow.run, scheduler=cluster.scheduler_address)
        run(config(warm=True), output=f"{output}/warm")
        modules = {module for module, _, _ in stand_ins}
        for module in modules:
            client.run(slept, module)
        (worker,) = map(psutil.Process, client.run(os.getpid).values())
        before = time.perf_counter(), time.process_time(), sum(worker.cpu_times()[:2])
        result = run(config(warm=False), output=f"{output}/out")
        after = time.perf_counter(), time.process_time(), sum(worker.cpu_times()[:2])
        work = sum(sum(client.run(slept, module).values()) for module in modules)
    assert result.status == "ok", result.frames.error.dropna().tolist()[:1]
    seconds, flow, workers = np.subtract(after, before)
    figures = " | ".join(f"{value:.1f}" for value in (work, work / threads, seconds, flow, workers))
    print(f"| {name} | {threads} | {figures} |", flush=True)


def main():
    os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"
    from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings

    from stratflow._orchestration.server import temporary_server
    from stratflow._prefect_private import flush_events

    print("| job | threads | work, s | ideal, s | taken, s | flow's CPU, s | worker's CPU, s |")
    print("|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as scratch, temporary_server(own_database=True) as server:
        folder = Path(scratch)
        for kind, rows in ("small", 10_000), ("large", 10**6):
            pd.DataFrame({"x": lognormal(rows)}).to_parquet(folder / f"{kind}.parquet")
            (folder / kind).mkdir()
        for number in range(2000):
            os.link(folder / "small.parquet", folder / f"small/{number:04d}.parquet")
        for number in range(300):
            os.link(folder / "large.parquet", folder / f"large/{number:04d}.parquet")

        def small(warm):
            return {
                "frames": [FRAME | {"each": f"{folder}/small/{'0000' if warm else '*'}.parquet"}]
            }

        def large(warm):
            return {"frames": [FRAME | {"name": "f", "source": f"{folder}/large"}]}

        jobs = {
            "2,000 frames of 10,000 rows": (
                small,
                [("stratflow._work.frame", "_rows", lambda *_: None)],
            ),
            "One frame of 300 million rows": (
                large,
                [
                    ("stratcore._engine.passes", "_outline", lambda *_: None),
                    ("stratcore._engine.passes", "_points", kind_of_pass),
                ],
            ),
        }
        server.wait()
        with temporary_settings(
            {PREFECT_API_URL: server.url, PREFECT_API_AUTH_STRING: server.login}
        ):
            for name, (config, stand_ins) in jobs.items():
                for threads in THREADS:
                    measure(name, threads, config, stand_ins)
            flush_events()


if __name__ == "__main__":
    main()
