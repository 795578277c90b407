"""What every family provides, and the checks on its parameters."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from decimal import Decimal
from numbers import Real
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from stratcore._options.arrays import Floats
from stratcore._options.errors import StratificationError

IntervalMoments = tuple[Floats, Floats, Floats]

# Below this, a float loses digits.
LEAST_NORMAL = float(np.finfo(np.float64).tiny)


class UnfitError(Exception):
    """The likelihood has no maximum on this data. The message says why, in plain words."""


@dataclass(frozen=True)
class Density(ABC):
    """One member of a family. Its dataclass fields are the parameters, in stratifyR's names.

    The public methods take any real argument and never warn. They call the private ones with
    floating-point warnings off, and use their results only inside the support.
    """

    family: ClassVar[str]
    positive_params: ClassVar[tuple[str, ...]] = ()
    other_params: ClassVar[str] = ""  # completes "it takes ..." where there are other spellings
    takes_negatives: ClassVar[bool] = True

    def __post_init__(self) -> None:
        for name in self.positive_params:
            self._require(getattr(self, name) > 0, name, "greater than 0")

    @classmethod
    def from_params(cls, params: Mapping[str, float]) -> Self:
        """Build from a user's parameters, naming any that is unknown, missing or out of range."""
        names = [field.name for field in fields(cls)]
        takes = f"{cls.family} takes {', '.join(names)}{cls.other_params}"
        if not isinstance(params, Mapping):
            raise StratificationError(f"params must map names to numbers, got {params!r}; {takes}.")
        given = cls._standard_params(dict(params))
        for name in given:
            if name not in names:
                raise StratificationError(f"params has an unknown parameter {name!r}; {takes}.")
        if missing := [name for name in names if name not in given]:
            raise StratificationError(
                f"params lacks {' and '.join(map(repr, missing))}, got {dict(params)!r}; {takes}."
            )
        return cls(*(cls._number(name, given[name]) for name in names))

    @classmethod
    @abstractmethod
    def fit(cls, values: Floats, shares: Floats) -> Self:
        """The maximum-likelihood member, or `UnfitError` if there is none.

        `values` are two or more, sorted and distinct, and positive unless the family takes
        negatives. `shares` are their weights, summing to 1.
        """

    @property
    def params(self) -> dict[str, float]:
        return {field.name: float(getattr(self, field.name)) for field in fields(self)}

    @property
    def support(self) -> tuple[float, float]:
        return (-math.inf if self.takes_negatives else 0.0, math.inf)

    @property
    def kinks(self) -> tuple[float, ...]:
        """Points strictly inside the support where the density is not smooth."""
        return ()

    def logpdf(self, x: ArrayLike) -> Floats:
        at = np.asarray(x, dtype=np.float64)
        lower, upper = self.support
        with np.errstate(all="ignore"):
            return np.where((at < lower) | (at > upper) | np.isinf(at), -np.inf, self._logpdf(at))

    def cdf(self, x: ArrayLike) -> Floats:
        return self._probability(self._cdf, x, 0.0, 1.0)

    def sf(self, x: ArrayLike) -> Floats:
        """1 - cdf, accurate in the upper tail."""
        return self._probability(self._sf, x, 1.0, 0.0)

    def ppf(self, p: ArrayLike) -> Floats:
        """The inverse of `cdf`; NaN outside [0, 1]."""
        return self._quantile(self._ppf, p, *self.support)

    def isf(self, p: ArrayLike) -> Floats:
        """The inverse of `sf`; NaN outside [0, 1]."""
        return self._quantile(self._isf, p, *reversed(self.support))

    def moments(self, edges: Floats) -> IntervalMoments:
        """Mass, conditional mean and conditional variance between consecutive edges.

        The edges are finite, increasing and within the support. An interval that is empty, or
        whose mass underflows, has mass 0, its midpoint as mean, and variance 0.
        """
        edges = np.asarray(edges, dtype=np.float64)
        lower, upper = edges[:-1], edges[1:]
        with np.errstate(all="ignore"):
            mass, mean, variance = self._moments(lower, upper)
            occupied = mass >= LEAST_NORMAL
            return (
                np.where(occupied, mass, 0.0),
                np.clip(np.where(occupied, mean, lower / 2 + upper / 2), lower, upper),
                np.where(occupied, variance, 0.0),
            )

    @abstractmethod
    def _logpdf(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _cdf(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _sf(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _ppf(self, p: Floats) -> Floats: ...

    @abstractmethod
    def _isf(self, p: Floats) -> Floats: ...

    @abstractmethod
    def _moments(self, lower: Floats, upper: Floats) -> IntervalMoments: ...

    def _probability(
        self, function: Callable[[Floats], Floats], x: ArrayLike, before: float, after: float
    ) -> Floats:
        at = np.asarray(x, dtype=np.float64)
        lower, upper = self.support
        with np.errstate(all="ignore"):
            inside = np.clip(function(at), 0.0, 1.0)
        return np.where(at <= lower, before, np.where(at >= upper, after, inside))

    def _quantile(
        self, function: Callable[[Floats], Floats], p: ArrayLike, at_zero: float, at_one: float
    ) -> Floats:
        at = np.asarray(p, dtype=np.float64)
        with np.errstate(all="ignore"):
            inside = np.clip(function(at), *self.support)
        return np.select([(at > 0) & (at < 1), at == 0, at == 1], [inside, at_zero, at_one], np.nan)

    @classmethod
    def _standard_params(cls, params: dict[str, float]) -> dict[str, float]:
        """Translate other accepted spellings into the names of the fields."""
        return params

    @classmethod
    def _number(cls, name: str, value: object) -> float:
        try:
            number = float(value) if isinstance(value, Real | Decimal) else math.nan
        except (OverflowError, ValueError):
            number = math.nan
        if isinstance(value, bool) or not math.isfinite(number):
            raise cls._bad_param(name, "a finite number", value)
        return number

    def _require(self, holds: bool, name: str, expected: str) -> None:
        if not holds:
            raise self._bad_param(name, expected, getattr(self, name))

    @classmethod
    def _bad_param(cls, name: str, expected: str, got: object) -> StratificationError:
        return StratificationError(
            f"params[{name!r}] of {cls.family} must be {expected}, got {got!r}."
        )
