"""Strata before allocation: what a search found, with the forced strata around it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stratcore._allocation.rules import RULES
from stratcore._allocation.strata import Strata, costs_and_rates
from stratcore._data.histogram import Histogram
from stratcore._data.moments import Moments, joined
from stratcore._data.population import Population
from stratcore._data.units import Dropped
from stratcore._design.partitions import Partition, of_boundaries
from stratcore._kernels.stratum import least_sample
from stratcore._options.arrays import Flags, Floats
from stratcore._options.definitions import Model, Options


class Origin(NamedTuple):
    """How a partition came about. These become the `Design`'s attributes of the same names."""

    method: str
    gap: float | None = None
    family: str | None = None
    params: Mapping[str, Any] | None = None
    warnings: tuple[str, ...] = ()


class Found(NamedTuple):
    """What every search gives: a partition of the free units, and the moments of its strata.

    `cut_off` says that the first stratum is take-none. Where no unit is free there may be no strata.
    """

    partition: Partition
    study: Mapping[str, Moments]
    origin: Origin
    cut_off: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Stratification:
    """`forced` is each stratum's kind where that is settled beforehand, or else "".

    `limits` are the partition's columns of the `strata` table. `mass` is each stratum's probability
    under a density, where the strata come from one.
    """

    partition: Partition
    origin: Origin
    limits: Mapping[str, Floats]
    study: Mapping[str, Moments]
    forced: list[str]
    costs: Floats
    rates: Floats
    ddof: int
    mass: Floats | None = None
    histogram: Histogram | None = None
    model: Model | None = None
    dropped: Dropped = Dropped()  # noqa: RUF009 (a tuple)

    @property
    def moments(self) -> Moments:
        """Of the first study variable."""
        return next(iter(self.study.values()))

    @cached_property
    def sampled(self) -> Flags:
        return np.asarray((np.array(self.forced) != "take_none") & (self.moments.size > 0))

    def strata(self, options: Options) -> list[Strata]:
        """The sampled strata as the allocation takes them, for each study variable."""
        size = self.moments.size
        least = np.where(np.array(self.forced) != "", size, least_sample(size, options.min_sample))
        each = [moments.variance_factor(self.ddof) for moments in self.study.values()]
        return [Strata(size, f, self.rates, self.costs, least).take(self.sampled) for f in each]

    def excluded_total(self) -> float:
        return self.moments.take(np.flatnonzero(~self.sampled)).total()

    def objective(self, allocation: str) -> float:
        rule, size = RULES[allocation], self.moments.size
        weight = size / size.sum() if self.mass is None else self.mass
        terms = rule.terms(weight, self.moments.variance(self.ddof))
        return float(np.sum((terms * rule.stage_weights(self.costs, self.rates))[self.sampled]))


def stratification_of(population: Population, found: Found, options: Options) -> Stratification:
    """A cut-off has the first stratum's cost and response rate, and forced strata the last one's."""
    searched = len(next(iter(found.study.values())).size)
    kinds = ["take_none"] * found.cut_off + [""] * (searched - found.cut_off)
    stages = [0] * found.cut_off + list(range(searched - found.cut_off))
    costs, rates = costs_and_rates(options, max(kinds.count("") + population.has_take_all, 1))
    stages += [-1] * len(population.forced)

    partition, limits = found.partition, []
    outside = list(population.forced.values())
    if searched:
        if population.take_all_above is not None and population.has_take_all:
            partition = partition.with_threshold(population.take_all_above)
        limits.append(partition.limits(population.rest.extents))
        outside = outside[partition.count - searched :]
    for subset in outside:
        one_stratum = of_boundaries([()] * len(subset.extents))
        limits.append(one_stratum.limits(subset.extents))

    forced_totals = [subset.totals for subset in population.forced.values()]
    return Stratification(
        partition=partition,
        origin=found.origin,
        limits={name: np.concatenate([part[name] for part in limits]) for name in limits[0]},
        study={
            name: joined([moments, *(totals[name] for totals in forced_totals)])
            for name, moments in found.study.items()
        },
        forced=[*kinds, *population.forced],
        costs=costs[stages],
        rates=rates[stages],
        ddof=options.ddof,
        histogram=population.histogram,
        model=population.model,
        dropped=population.dropped,
    )


def forced_strata(population: Population, options: Options, n_strata: int) -> Strata:
    """What the forced strata will be, for a search that must pay for them first."""
    moments = population.totals[0].take(slice(1, None))
    costs, rates = costs_and_rates(options, n_strata)
    last = np.full(len(moments.size), -1)
    factor = moments.variance_factor(options.ddof)
    return Strata(moments.size, factor, rates[last], costs[last], least=moments.size)
