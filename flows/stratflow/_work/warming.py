"""Loading the kernels on the workers while there is nothing else to do."""

import logging

from distributed import Client, Worker

from stratcore._engine import Solver


def warm_up(client: Client) -> None:
    client.run(_small_design, min(client.nthreads()))


def _small_design(logging_worker: str, dask_worker: Worker) -> None:
    """Where the kernels must be compiled first, one worker says so."""
    if dask_worker.address != logging_worker:
        logging.getLogger("stratcore").setLevel(logging.ERROR)
    Solver.warm_up(with_kernels=True)
