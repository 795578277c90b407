"""The statistics of stratflow: arrays in, a `Design` out.

Only the names in `__all__` are public. They load on first use, so that the command line can read
the options without waiting for NumPy and numba.
"""

from typing import TYPE_CHECKING

from stratcore._lazy import load_on_first_use

if TYPE_CHECKING:
    from stratcore._api import (
        compare,
        fit,
        stratify,
        stratify_distribution,
        stratify_two_way,
    )
    from stratcore._design.design import Design
    from stratcore._design.domain_designs import DomainDesigns
    from stratcore._engine.allocate import allocate
    from stratcore._options.definitions import Model
    from stratcore._options.errors import StratificationError, StratificationWarning
    from stratcore._stratifyr import strata_data, strata_distr
else:
    __getattr__ = load_on_first_use(__name__)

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


def __dir__() -> list[str]:
    return __all__
