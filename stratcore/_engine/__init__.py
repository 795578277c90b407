"""From a frame to its designs and its sample. This package is the pipeline's only door.

The pipeline imports the public names of `stratcore` and the names in `__init__.pyi`, and nothing
else. They load on first use, so that the command line can read the options without waiting for NumPy
and numba. The stub can name only this package's modules, so a name from a lower layer comes through
`light_exports.py` or `heavy_exports.py`.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
