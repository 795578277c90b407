import warnings

import pytest

from stratcore import StratificationWarning


@pytest.fixture(autouse=True)
def _no_numerical_warnings():
    """The library's own warnings are also in `Design.warnings`, where the tests read them."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", StratificationWarning)
        yield
