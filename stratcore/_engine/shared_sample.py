"""`total_sample_size` with another rule than Neyman's, which shares it between the domains too."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stratcore._allocation.sample_sizes import sample_sizes
from stratcore._allocation.strata import Strata
from stratcore._allocation.target import OutOfReach, Target
from stratcore._data.moments import joined
from stratcore._data.population import Population
from stratcore._kernels.sample_limits import least_sample
from stratcore._options.combinations import given_boundaries
from stratcore._options.definitions import Options
from stratcore._options.errors import StratificationError


def by_rule(populations: Sequence[Population], own: Sequence[Options]) -> list[Options]:
    """Each domain's options with its own sample size."""
    least = []
    for population, options in zip(populations, own, strict=True):
        free, *forced = population.totals[0].size
        shape: Any = options.n_strata
        if options.boundaries is not None:
            axes = given_boundaries(options, len(population.rest.extents))
            shape = [len(inner) + 1 for inner in axes]
        counts = np.prod(shape)
        least.append(
            least_sample(free, counts * options.min_sample, options.least_share) + sum(forced)
        )
    domains = joined([population.totals[0].pooled() for population in populations])
    size, one = domains.size, np.ones(len(least))
    strata = Strata(
        size, domains.variance_factor(own[0].ddof), one, one, np.array(least), size, domains.mean
    )
    target = Target("sample_size", float(own[0].total_sample_size or 0))
    try:
        shares, _ = sample_sizes([strata], target, own[0].allocation)
    except OutOfReach as error:
        raise StratificationError(f"total_{error}") from None
    return [
        options.changed(total_sample_size=None, sample_size=int(n))
        for options, n in zip(own, shares, strict=True)
    ]
