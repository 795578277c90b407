"""What the door passes on from the layers below, and that loads neither NumPy nor numba."""

from stratcore._design import printing as printing
from stratcore._kernels.runner import LOCAL as LOCAL
from stratcore._kernels.runner import Pulse as Pulse
from stratcore._kernels.runner import Runner as Runner
from stratcore._options.combinations import DATA_ONLY as DATA_ONLY
from stratcore._options.combinations import METHOD_OF as METHOD_OF
from stratcore._options.definitions import TARGETS as TARGETS
from stratcore._options.definitions import Distribution as Distribution
from stratcore._options.definitions import Options as Options
from stratcore._options.errors import did_you_mean as did_you_mean
from stratcore._options.limits import MAX_STRATA as MAX_STRATA
from stratcore._options.validation import Settings as Settings
