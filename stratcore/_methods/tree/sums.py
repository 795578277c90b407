"""Units as rows of sums that add up to a stratum's, and what a stratum then costs.

The columns of a row are the sums of `_kernels/fields.py`.
"""

from typing import NamedTuple

import numpy as np

from stratcore._allocation.strata import costs_and_rates
from stratcore._allocation.target import Prices
from stratcore._data.units import Units
from stratcore._kernels import fields as at
from stratcore._kernels.compiling import inline
from stratcore._kernels.fields import COUNT, FIRST, RESIDUAL, SECOND
from stratcore._kernels.sample_limits import best_sample, least_sample
from stratcore._kernels.stratum_variance import sampling_variance, unit_variance
from stratcore._options.arrays import Floats
from stratcore._options.definitions import Options


class Variables(NamedTuple):
    """Each row stands for `count` units. The others have a column for each study variable."""

    count: Floats  # type: ignore[assignment]
    first: Floats
    second: Floats
    residual: Floats

    @classmethod
    def of(cls, units: Units, count: Floats) -> "Variables":
        """Centred, so that an offset costs no precision."""
        study = list(units.study.values())
        y = np.column_stack([each.expected - np.median(each.expected) for each in study])
        residual = np.column_stack([0 * count if v.residual is None else v.residual for v in study])
        return cls(count, count[:, None] * y, count[:, None] * y**2, count[:, None] * residual)

    def sums(self, prices: Prices) -> Floats:
        weights = prices.variance
        columns = self.count, self.residual @ weights, self.second @ weights
        return np.column_stack([*columns, self.first * np.sqrt(weights)])

    def scaled(self, limits: Floats) -> Floats:
        """COUNT, and each variable's three other sums in turn, in units that make its limit 1."""
        own = self.residual / limits, self.second / limits, self.first / np.sqrt(limits)
        return np.column_stack([self.count, np.stack(own, axis=2).reshape(len(self.count), -1)])


def costing_of(options: Options, units: float) -> Floats:
    (cost,), (rate,) = costs_and_rates(options, 1)
    return at.make_costing(
        at.PRICED,
        price=cost,
        rate=rate,
        min_sample=options.min_sample,
        least_share=options.least_share,
        min_size=min(options.min_size, units),
        ddof=options.ddof,
    )


@inline
def stratum_cost(sums: Floats, costing: Floats) -> float:
    """Its cost and priced variance at the best n. No units cost nothing, and too few are infinite."""
    size = np.rint(sums[COUNT])
    if size < costing[at.MIN_SIZE]:
        return 0.0 if size < 1 else np.inf
    squares = sums[SECOND]
    for variable in range(FIRST, len(sums)):
        squares -= sums[variable] ** 2 / sums[COUNT]
    factor = size**2 * unit_variance(
        size, max(squares, 0.0), max(sums[RESIDUAL], 0.0), costing[at.DDOF]
    )
    price, rate = costing[at.PRICE], costing[at.RATE]
    least = least_sample(size, costing[at.MIN_SAMPLE], costing[at.LEAST_SHARE])
    n = best_sample(factor, price * rate, least, size)
    return float(price * n + sampling_variance(size, factor, n, rate))
