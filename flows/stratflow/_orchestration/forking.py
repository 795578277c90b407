"""Local workers as forks of one process, so that the libraries are loaded once for them all."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import resource_tracker

# These count only if they are set as a process starts. Dask has malloc return memory at once, so that
# every array of a megabyte is paged in anew.
WORKER_ENVIRONMENT = {
    "MALLOC_TRIM_THRESHOLD_": str(2**26),
    "MALLOC_MMAP_THRESHOLD_": str(2**24),
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}
_METHOD = "DASK_DISTRIBUTED__WORKER__MULTIPROCESSING_METHOD"


@contextmanager
def forked_workers() -> Iterator[None]:
    """Starts loading at once, and must come before Dask is imported. Only Linux forks safely."""
    with ExitStack() as stack:
        if sys.platform == "linux" and _METHOD not in os.environ:
            from multiprocessing import forkserver

            multiprocessing.set_forkserver_preload(["stratflow._work.preloading"])
            own = WORKER_ENVIRONMENT | {"PYTHONSAFEPATH": "1", "PYTHONHASHSEED": "6640"}
            # Its socket cannot be made under a very long TMPDIR. Workers are then spawned.
            with suppress(OSError):
                with _environment(own), deaf_to_ctrl_c():
                    forkserver.ensure_running()
                stack.enter_context(_environment({_METHOD: "forkserver"}))
        yield


@contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in values if name in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values:
            os.environ.pop(name, None)
        os.environ.update(before)


@contextmanager
def deaf_to_ctrl_c() -> Iterator[None]:
    """Threads and processes started here never get SIGINT, so the flow can close them in order."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it would unblock the signal
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
