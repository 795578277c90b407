"""The gamma family."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from stratcore._densities.families.density import LEAST_NORMAL
from stratcore._densities.families.estimation import average, falling_root, weighted_mean
from stratcore._densities.families.logarithms import exp_excess, log_ratio
from stratcore._densities.families.norm import LOG_ROOT_TWO_PI
from stratcore._densities.families.smooth import ORDERS, Antiderivatives, SmoothDensity
from stratcore._options.arrays import Floats

# From this shape on, Stirling's series is more accurate than the differences it stands for.
_STIRLING_SHAPE = 30.0
# From this shape on, SciPy's series for the lower tail can stop before it has converged.
_TEMME_SHAPE = 1e5


@dataclass(frozen=True)
class Gamma(SmoothDensity):
    """f(x) = rate^shape x^(shape - 1) exp(-rate x) / Γ(shape)."""

    family = "gamma"
    positive_params = ("shape", "rate")
    other_params = " (or scale, which is 1 / rate)"
    takes_negatives = False

    shape: float
    rate: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require(0 < self._mean < math.inf, "rate", "such that shape / rate is representable")

    @classmethod
    def fit(cls, values: Floats, shares: Floats) -> Self:
        """Solve log k - ψ(k) = s, the log of the mean less the mean log. 1/(2s) < k < 1/s."""
        mean = weighted_mean(values, shares)
        spread = average(exp_excess(log_ratio(values, mean)), shares)

        def score(shape: float) -> tuple[float, float]:
            value, slope = _log_less_digamma(shape)
            return value - spread, slope

        shape = falling_root(score, 0.5 / spread, 1 / spread, 0.5 / spread)
        return cls(shape, shape / mean)

    @classmethod
    def _standard_params(cls, params: dict[str, float]) -> dict[str, float]:
        if "scale" in params:
            scale = cls._number("scale", params.pop("scale"))
            if "rate" in params:
                raise cls._bad_param("scale", "left out when rate is given", scale)
            if scale < LEAST_NORMAL:
                raise cls._bad_param("scale", "greater than 0", scale)
            params["rate"] = 1 / scale
        return params

    @property
    def _mean(self) -> float:
        return self.shape / self.rate

    @property
    def _singularity(self) -> tuple[float, float]:
        return 0.0, LEAST_NORMAL / min(self.rate, 1.0)

    def _logpdf(self, x: Floats, step: Floats | float = 0.0) -> Floats:
        """Written about the mean, where the usual terms of size shape × log(shape) cancel."""
        t = log_ratio(x, self._mean, step)
        at_mean = _log_height_at_mean(self.shape) - math.log(self._mean)
        at_zero = special.xlogy(self.shape - 1, 0.0) + math.log(self.rate)
        return np.where(t == -np.inf, at_zero, at_mean - self.shape * exp_excess(t) - t)

    def _cdf(self, x: Floats) -> Floats:
        if self.shape >= _TEMME_SHAPE:
            return self._temme_tail(x, -1.0)
        return np.asarray(special.gammainc(self.shape, self.rate * x))

    def _sf(self, x: Floats) -> Floats:
        if self.shape >= _TEMME_SHAPE:
            return self._temme_tail(x, 1.0)
        return np.asarray(special.gammaincc(self.shape, self.rate * x))

    def _ppf(self, p: Floats) -> Floats:
        if self.shape >= _TEMME_SHAPE:
            return self._temme_quantile(special.ndtri(p))
        return np.asarray(special.gammaincinv(self.shape, p) / self.rate)

    def _isf(self, p: Floats) -> Floats:
        if self.shape >= _TEMME_SHAPE:
            return self._temme_quantile(-special.ndtri(p))
        return np.asarray(special.gammainccinv(self.shape, p) / self.rate)

    def _temme_tail(self, x: Floats, side: float) -> Floats:
        """The upper (+1) or lower (-1) tail by Temme's uniform expansion (DLMF §8.12)."""
        t = log_ratio(x, self._mean)
        # Beyond |η| = 1 the tail has underflowed.
        eta = np.clip(np.sign(t) * np.sqrt(2 * exp_excess(t)), -1.0, 1.0)
        first = polyval(eta, [-1 / 3, 1 / 12, -2 / 135, 1 / 864, 1 / 2835, -139 / 777600])
        second = polyval(eta, [-1 / 540, -1 / 288, 1 / 378])
        root = math.sqrt(self.shape)
        z = eta * root
        rest = np.exp(-z * z / 2 - LOG_ROOT_TWO_PI) * (first + second / self.shape) / root
        return np.asarray(special.ndtr(-side * z) + side * rest)

    def _temme_quantile(self, z: Floats) -> Floats:
        """The quantile with normal score z, by inverting that expansion in powers of 1 / shape."""
        eta = z / math.sqrt(self.shape)
        first = polyval(eta, [-1 / 3, 1 / 36, 1 / 1620, -7 / 6480, 5 / 18144])
        second = polyval(eta, [-7 / 405, -7 / 2592])
        eta = eta + (first + second / self.shape) / self.shape
        series = [1, 1 / 3, 1 / 36, -1 / 270, 1 / 4320, 1 / 17010, -139 / 5443200, 1 / 204120]
        return np.asarray(self._mean + self._mean * eta * polyval(eta, series))

    def _antiderivatives(self, x: Floats) -> Antiderivatives:
        k = self.shape
        whole = np.array([[1.0], [k], [k * (k + 1)]])
        below, above = gamma_integrals(k + ORDERS, self.rate * x, whole)
        return Antiderivatives(0.0, 1 / self.rate, below, above, 1 + k / 4)


def gamma_integrals(shapes: Floats, z: Floats, whole: Floats) -> tuple[Floats, Floats]:
    """The parts of `whole` that gamma densities of these shapes put below and above z."""
    return whole * special.gammainc(shapes, z), whole * special.gammaincc(shapes, z)


def _log_height_at_mean(k: float) -> float:
    """k log k - k - log Γ(k)."""
    if k < _STIRLING_SHAPE:
        return k * math.log(k) - k - math.lgamma(k)
    s = 1 / k / k
    remainder = (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s / 1680))) / k
    return math.log(k) / 2 - LOG_ROOT_TWO_PI - remainder


def _log_less_digamma(k: float) -> tuple[float, float]:
    """log k - ψ(k), and its derivative."""
    if k < _STIRLING_SHAPE:
        return math.log(k) - float(special.digamma(k)), 1 / k - float(special.zeta(2, k))
    s = 1 / k / k
    value = 1 / (2 * k) + s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s / 240)))
    return value, -s * (1 / 2 + (1 / 6 - s / 30) / k)
