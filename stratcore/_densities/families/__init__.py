"""The distribution families, under stratifyR's names. Each file has a density and its fit."""

from collections.abc import Mapping
from types import MappingProxyType

from stratcore._densities.families.cauchy import Cauchy
from stratcore._densities.families.density import Density, UnfitError
from stratcore._densities.families.exp import Exponential
from stratcore._densities.families.gamma import Gamma
from stratcore._densities.families.lnorm import Lognormal
from stratcore._densities.families.norm import Normal
from stratcore._densities.families.pareto import Pareto
from stratcore._densities.families.rtriangle import RightTriangle
from stratcore._densities.families.triangle import Triangle
from stratcore._densities.families.unif import Uniform
from stratcore._densities.families.weibull import Weibull
from stratcore._options.errors import StratificationError, did_you_mean

__all__ = ["FAMILIES", "Density", "UnfitError", "family_class", "make_density"]

_REGISTERED: tuple[type[Density], ...] = (
    Pareto,
    Triangle,
    RightTriangle,
    Weibull,
    Gamma,
    Exponential,
    Uniform,
    Normal,
    Lognormal,
    Cauchy,
)

FAMILIES: Mapping[str, type[Density]] = MappingProxyType({cls.family: cls for cls in _REGISTERED})


def family_class(family: object) -> type[Density]:
    """The class registered under that name, or an error offering the nearest names."""
    if not isinstance(family, str) or family not in FAMILIES:
        hint = did_you_mean(str(family), FAMILIES)
        raise StratificationError(f"family {family!r} is unknown. {hint}")
    return FAMILIES[family]


def make_density(family: str, params: Mapping[str, float]) -> Density:
    """The density of a family with the given parameters, both checked.

    >>> make_density("gamma", {"shape": 2, "scale": 4}).params
    {'shape': 2.0, 'rate': 0.25}
    """
    return family_class(family).from_params(params)
