"""1,000 frames of 10,000 rows with comparison, beside a one-core loop over the library."""

import os
import tempfile
import time
from pathlib import Path

import pandas as pd

from flow_runs import run, start_up
from measuring import best, line, lognormal, timed
from stratcore._engine import LOCAL, FrameData, Options, solve_frame
from stratflow._config.settings import Cluster
from stratflow._orchestration.cluster import connected
from stratflow._report import render
from stratflow._store.reading import load

OPTIONS = {"n_strata": 6, "sample_size": 500}


def loop(paths):
    """The design, the fits and the comparison, each computed once, and nothing written."""
    for path in paths:
        data = FrameData({"x": pd.read_parquet(path).x})
        solve_frame(data, Options(**OPTIONS), LOCAL, compare=True)


def frames(pattern):
    return [{"each": f"data/{pattern}.parquet", "column": "x"} | OPTIONS]


def flow_cpu_per_frame(folder, count):
    """The flow process's own CPU time, which no number of workers shortens."""
    os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"  # as the command has it
    import stratflow

    def cpu(pattern, output):
        start = time.process_time()
        stratflow.run(
            {"frames": [frames(pattern)[0] | {"each": f"{folder}/data/{pattern}.parquet"}]}
            | {"output": f"{folder}/{output}", "cluster": {"workers": 2}}
        )
        return time.process_time() - start

    cpu("000", "warm")
    return (cpu("[0-2]??", "many") - cpu("000", "one")) / (count - 1)


def main():
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "data").mkdir()
        paths = [Path(folder) / f"data/{number:03d}.parquet" for number in range(1000)]
        for seed, path in enumerate(paths):
            pd.DataFrame({"x": lognormal(10_000, seed)}).to_parquet(path)
        loop(paths[:3])
        library, fixed = timed(lambda: loop(paths))[0], start_up(folder)
        few, many = run(folder, frames("0??"), output="few"), run(folder, frames("*"))
        stored = load(f"{folder}/results")
        again = run(folder, frames("*"))
        line("Start-up and shutdown", fixed, "a run of 1,000 frames", many.seconds)
        line(
            "1,000 frames, less start-up", many.seconds - fixed, "one-core loop", library, most=0.75
        )
        line(
            "The unchanged rerun, less start-up",
            again.seconds - fixed,
            "0.75 of the loop",
            0.75 * library,
            most=0.2,
        )
        line(
            "Time for each frame at 1,000",
            many.seconds - fixed,
            "at 100",
            (few.seconds - fixed) * 10,
            unit="ms",
        )
        line("The flow's peak memory at 1,000", many.flow_gb, "at 100", few.flow_gb, unit="GB")
        (report,) = best(lambda: render(*stored), repeats=3)
        line(
            "The report of 1,000 frames",
            report,
            "the rest of the run",
            many.seconds - report,
            most=0.1,
        )
        line(
            "The flow's and scheduler's CPU for each frame",
            1e3 * flow_cpu_per_frame(folder, 300),
            "a frame's own work",
            library,
            unit="ms",
        )
    with connected(Cluster(workers=2), {}) as client:
        start = time.process_time()
        seconds, _ = timed(lambda: client.gather([client.submit(abs, n) for n in range(2000)]))
        line(
            "An empty Dask task, client's and scheduler's CPU",
            (time.process_time() - start) / 2,
            "elapsed",
            seconds / 2,
            unit="ms",
        )


if __name__ == "__main__":
    main()
