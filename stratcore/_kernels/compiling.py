"""The one place that sets how kernels are compiled, and when a compiled one is out of date."""

import hashlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from stratcore._options.arrays import Floats

F = TypeVar("F", bound=Callable[..., Any])

# For a constant passed from kernel to kernel: a bare one has the callee compiled again for its value.
int64 = cast(Callable[[int], int], np.int64)


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once why the first call is slow. A kernel loaded from the cache raises no event."""

    given = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__
        if module.startswith("stratcore") and not self.given:
            self.given = True
            logging.getLogger("stratcore").warning(
                "Compiling stratflow's kernels, once. This takes up to half a minute."
            )

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Notice())


@cache
def _source_digest() -> str:
    """Of this sub-package, and of every other file that has kernels."""
    here = Path(__file__).parent
    digest = hashlib.sha256()
    for path in sorted(here.parent.rglob("*.py")):
        source = path.read_bytes()
        if path.parent == here or __name__.encode() in source:
            digest.update(source)
    return digest.hexdigest()[:12]


def kernel(function: F) -> F:
    """Compile on first use, without the GIL, and keep the result on disk where that is possible.

    There is no `fastmath`: reassociation would let tile size change a result. There is no
    `parallel`: it can abort a threaded Dask worker.
    """
    # numba notices a change to the kernel's own file only, and not to what it calls. It names the
    # cache after the function, so a digest in that name covers the rest.
    function.__qualname__ += f"_{_source_digest()}"
    try:
        return cast(F, numba.njit(nogil=True, error_model="numpy", cache=True)(function))
    except RuntimeError:  # no writable cache folder
        return cast(F, numba.njit(nogil=True, error_model="numpy")(function))


def inline(function: F) -> F:
    """Compile a small function into the kernels that call it, so their loops vectorise.

    Called from Python it is the plain function, so one formula serves kernels and arrays alike.
    """
    return cast(F, register_jitable(error_model="numpy", forceinline=True)(function))


def for_kernel(column: Floats) -> Floats:
    """Contiguous and writable, copied only if need be: any other array has a kernel compiled again."""
    return np.require(column, float, ["C", "W"])


def load_compiler() -> None:
    """The part of a first call that is the same for every kernel. It takes most of a second."""
    numba.core.registry.cpu_target.target_context.refresh()
