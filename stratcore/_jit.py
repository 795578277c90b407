"""The one place that sets how kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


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
