"""The lognormal family."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from stratcore._densities.families.density import LEAST_NORMAL
from stratcore._densities.families.estimation import mean_and_std
from stratcore._densities.families.logarithms import log_ratio
from stratcore._densities.families.norm import LOG_ROOT_TWO_PI
from stratcore._densities.families.smooth import ORDERS, Antiderivatives, SmoothDensity
from stratcore._options.arrays import Floats


@dataclass(frozen=True)
class Lognormal(SmoothDensity):
    """log x is normal with mean `meanlog` and standard deviation `sdlog`."""

    family = "lnorm"
    positive_params = ("sdlog",)
    takes_negatives = False

    meanlog: float
    sdlog: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require(abs(self.meanlog) <= 708, "meanlog", "a mean of logarithms, from -708 to 708")

    @classmethod
    def fit(cls, values: Floats, shares: Floats) -> Self:
        """The normal fit to the logarithms."""
        middle = float(values[values.size // 2])
        mean, std = mean_and_std(log_ratio(values, middle), shares)
        return cls(math.log(middle) + mean, std)

    @property
    def _median(self) -> float:
        return math.exp(self.meanlog)

    @property
    def _singularity(self) -> tuple[float, float]:
        return 0.0, LEAST_NORMAL

    def _logpdf(self, x: Floats, step: Floats | float = 0.0) -> Floats:
        z = log_ratio(x, self._median, step) / self.sdlog
        return -z * (z / 2 + self.sdlog) - (self.meanlog + math.log(self.sdlog) + LOG_ROOT_TWO_PI)

    def _cdf(self, x: Floats) -> Floats:
        return np.asarray(special.ndtr(log_ratio(x, self._median) / self.sdlog))

    def _sf(self, x: Floats) -> Floats:
        return np.asarray(special.ndtr(-log_ratio(x, self._median) / self.sdlog))

    def _ppf(self, p: Floats) -> Floats:
        return np.asarray(self._median * np.exp(self.sdlog * special.ndtri(p)))

    def _isf(self, p: Floats) -> Floats:
        return np.asarray(self._median * np.exp(-self.sdlog * special.ndtri(p)))

    def _antiderivatives(self, x: Floats) -> Antiderivatives:
        shift = ORDERS * self.sdlog
        z = log_ratio(x, self._median) / self.sdlog - shift
        whole = np.exp(shift * shift / 2)
        below, above = whole * special.ndtr(z), whole * special.ndtr(-z)
        return Antiderivatives(0.0, self._median, below, above, 1 + self.sdlog * self.sdlog)
