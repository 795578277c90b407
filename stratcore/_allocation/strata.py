"""The figures of the strata that an allocation needs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from stratcore._kernels.stratum_variance import sampling_variance
from stratcore._options.arrays import Flags, Floats, Ints
from stratcore._options.definitions import Options
from stratcore._options.errors import StratificationError


class Strata(NamedTuple):
    """N_h, N_h² S_h², response rates, unit costs, the limits on n_h and the means. None is empty."""

    size: Floats
    factor: Floats
    rate: Floats
    cost: Floats
    least: Floats
    most: Floats
    mean: Floats

    def variances(self, n: Floats) -> Floats:
        """Of each stratum's estimated total."""
        variances: Floats = sampling_variance(self.size, self.factor, n, self.rate)
        return variances

    def take(self, index: Flags | Ints | int | slice) -> "Strata":
        return Strata(*(column[index] for column in self))


def joined_strata(parts: Sequence[Strata]) -> Strata:
    return Strata(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))


def per_stratum(values: Any, name: str, n_strata: int) -> Floats:
    if isinstance(values, tuple) and len(values) not in (1, n_strata):
        raise StratificationError(
            f"{name} has {len(values)} values for {n_strata} strata. Give one for each, or one for all."
        )
    return np.full(n_strata, 1.0 if values is None else values, dtype=float)


def costs_and_rates(options: Options, n_strata: int) -> tuple[Floats, Floats]:
    costs = per_stratum(options.costs, "costs", n_strata)
    return costs, per_stratum(options.response_rates, "response_rates", n_strata)
