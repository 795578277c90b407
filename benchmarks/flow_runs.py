"""`stratflow run` as a user starts it: with its own Prefect server and two local workers."""

import json
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import mkdtemp
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil


class Measured(NamedTuple):
    seconds: float
    flow_gb: float
    worker_gb: float
    flow_cpu: float


def run(folder, frames, **top):
    config = Path(folder) / "stratflow.yaml"
    config.write_text(json.dumps({"cluster": {"workers": 2}, "frames": frames} | top))
    start, peaks, cpu = time.perf_counter(), {}, 0.0
    with open(Path(folder) / "log", "wb") as log:
        flow = psutil.Popen(
            [sys.executable, "-m", "stratflow", "run", config], stdout=log, stderr=log
        )
        while flow.poll() is None:
            with suppress(psutil.Error, OSError, IndexError):
                for process in (flow, *flow.children(recursive=True)):
                    if process is flow or "multiprocessing" in " ".join(process.cmdline()):
                        status = Path(f"/proc/{process.pid}/status").read_text()
                        peaks[process.pid] = int(status.split("VmHWM:")[1].split()[0]) / 1e6
            for _ in range(10):
                with suppress(psutil.Error, subprocess.TimeoutExpired):
                    cpu = sum(flow.cpu_times()[:2])
                    flow.wait(0.05)
    assert flow.returncode == 0, (Path(folder) / "log").read_text()[-2000:]
    return Measured(
        time.perf_counter() - start, peaks.pop(flow.pid), max(peaks.values(), default=0), cpu
    )


def start_up(folder, turns=3):
    """The quickest of some runs of one tiny frame."""
    pd.DataFrame({"x": np.arange(1.0, 200)}).to_parquet(Path(folder) / "tiny.parquet")
    frames = [{"name": "tiny", "source": "tiny.parquet", "column": "x", "n_strata": 2, "cv": 0.1}]
    return min(run(folder, frames, output=mkdtemp(dir=folder)) for _ in range(turns))
