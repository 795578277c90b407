"""The one place that sets how kernels are compiled."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

# For a constant passed from kernel to kernel: a bare one has the callee compiled again for its value.
whole = cast(Callable[[int], int], np.int64)


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once why the first call is slow. A kernel loaded from the cache raises no event."""

    given = False

    def on_start(self, compilation: Any) -> None:
        if not self.given and compilation.data["dispatcher"].py_func.__module__.startswith(
            "stratcore"
        ):
            self.given = True
            logging.getLogger("stratcore").warning(
                "Compiling stratflow's kernels, once. This takes up to 15 seconds."
            )

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Notice())


def kernel(function: F) -> F:
    """Compile on first use, without the GIL, and keep the result on disk where that is possible.

    There is no `fastmath`: reassociation would let tile size change a result. There is no
    `parallel`: it can abort a threaded Dask worker.
    """
    try:
        return cast(F, numba.njit(nogil=True, error_model="numpy", cache=True)(function))
    except RuntimeError:  # no writable cache folder
        return cast(F, numba.njit(nogil=True, error_model="numpy")(function))


def inline(function: F) -> F:
    """Compile a small scalar function into the kernels that call it, so their loops vectorise."""
    return cast(F, numba.njit(error_model="numpy", forceinline=True)(function))
