"""Loading the kernels on the workers while there is nothing else to do."""

import logging

import numpy as np
from distributed import Client, Worker

from stratcore._engine import LOCAL, FrameData, Options, solve_frame


def warm_up(client: Client) -> None:
    client.run(_small_design, min(client.nthreads()))


def _small_design(logging_worker: str, dask_worker: Worker) -> None:
    """Where the kernels must be compiled first, one worker says so."""
    if dask_worker.address != logging_worker:
        logging.getLogger("stratcore").setLevel(logging.ERROR)
    solve_frame(FrameData({"x": np.arange(200.0) ** 2}), Options(n_strata=3, sample_size=20), LOCAL)
