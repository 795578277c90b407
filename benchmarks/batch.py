"""Start-up, and many frames of 10,000 rows with comparison beside a one-core loop over the library."""

import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from flow_runs import run, start_up
from measuring import line, lognormal, timed
from stratcore._data.columns import FrameData
from stratcore._engine.frames import solve_frame
from stratcore._kernels.runner import LOCAL
from stratcore._options.definitions import Options

OPTIONS = {"n_strata": 6, "sample_size": 500}
IMPORTS = [sys.executable, "-c", "from prefect import flow, task; import dask.distributed"]


def loop(paths):
    """The design, the fits and the comparison, each computed once, and nothing written."""
    for path in paths:
        data = FrameData({"x": pd.read_parquet(path).x})
        solve_frame(data, Options(**OPTIONS), LOCAL, compare=True)


def written(folder, count, rows):
    (Path(folder) / "data").mkdir()
    paths = [Path(folder) / f"data/{number:04d}.parquet" for number in range(count)]
    for seed, path in enumerate(paths):
        pd.DataFrame({"x": lognormal(rows, seed)}).to_parquet(path)
    return paths


def frames(pattern="*"):
    return [{"each": f"data/{pattern}.parquet", "column": "x"} | OPTIONS]


def starting(folder):
    turns = [
        (start_up(folder, turns=1), timed(lambda: subprocess.run(IMPORTS, check=True))[0])
        for _ in range(4)
    ]
    fixed, importing = (min(figures) for figures in zip(*turns, strict=True))
    line("Start-up and shutdown", fixed.seconds, "importing Prefect and Dask", importing, most=2.5)
    return fixed


def thousand(folder):
    paths = written(folder, 1000, 10_000)
    loop(paths[:3])
    fixed = starting(folder)
    # Half of the loop comes before the run and half after, since a machine's speed drifts.
    before, many = timed(lambda: loop(paths[:500]))[0], run(folder, frames())
    library = before + timed(lambda: loop(paths[500:]))[0]
    name = "1,000 frames, less start-up"
    line(name, many.seconds - fixed.seconds, "one-core loop", library, most=0.65)
    name = "The flow's and scheduler's CPU for each frame"
    line(name, many.flow_cpu - fixed.flow_cpu, "a frame's own work", library, most=0.04, unit="ms")
    again = run(folder, frames()).seconds - fixed.seconds
    line("The unchanged rerun, less start-up", again, "one-core loop", library, most=0.15)


def ten_thousand(folder):
    written(folder, 10_000, 100)
    small = {"n_strata": 3, "sample_size": 20, "compare": False}
    few, many = (
        run(folder, [frames(pattern)[0] | small], output=f"out-{at}").flow_gb
        for at, pattern in enumerate(["0???", "*"])
    )
    name = "The flow's peak memory at 10,000 frames of 100 rows"
    line(name, many, "at 1,000", few, most=1.25, unit="GB")


if __name__ == "__main__":
    for part in (thousand, ten_thousand):
        with tempfile.TemporaryDirectory() as scratch:
            part(scratch)
