"""The statistics of stratflow: arrays in, a `Design` out.

Only the names in `__all__` are public. They are listed in `__init__.pyi`, and load on first use, so
that the command line can read the options without waiting for NumPy and numba.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
