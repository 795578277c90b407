"""The statistics of stratflow: arrays in, a `Design` out.

Only the names in `__all__` are public. They load on first use, so that the command line can read
the options without waiting for NumPy and numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stratcore._api import (
        allocate,
        compare,
        fit,
        stratify,
        stratify_distribution,
        stratify_two_way,
    )
    from stratcore._design import Design
    from stratcore._domains.designs import DomainDesigns
    from stratcore._errors import StratificationError, StratificationWarning
    from stratcore._options import Model
    from stratcore._stratifyr import strata_data, strata_distr

__all__ = [
    "Design",
    "DomainDesigns",
    "Model",
    "StratificationError",
    "StratificationWarning",
    "allocate",
    "compare",
    "fit",
    "strata_data",
    "strata_distr",
    "stratify",
    "stratify_distribution",
    "stratify_two_way",
]
_HOMES = ("_errors", "_options", "_design", "_api", "_stratifyr")


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    modules = (import_module(f"{__name__}.{home}") for home in _HOMES)
    globals()[name] = next(getattr(module, name) for module in modules if hasattr(module, name))
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
