"""Strata before allocation: what a search found, with the forced strata around it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stratcore._allocation.rules import rule_of
from stratcore._allocation.strata import Strata, costs_and_rates, per_stratum
from stratcore._allocation.target import Prices
from stratcore._data.estimators import Estimation
from stratcore._data.histogram import Histogram
from stratcore._data.moments import Moments, joined
from stratcore._data.population import Population
from stratcore._data.rows import Dropped
from stratcore._design.partitions import Partition
from stratcore._design.unequal import UnequalStratum
from stratcore._kernels.sample_limits import least_sample
from stratcore._options.arrays import Flags, Floats
from stratcore._options.definitions import Allocation, Model, Options

LOCAL_OPTIMUM = "This design is a local optimum: the best of several starts, with no proof."


class Origin(NamedTuple):
    """How a partition came about. These become the `Design`'s attributes of the same names."""

    method: str
    gap: float | None = None
    family: str | None = None
    params: Mapping[str, Any] | None = None
    warnings: tuple[str, ...] = ()
    targets: Sequence[Mapping[str, Any]] = ()


class Found(NamedTuple):
    """What every search gives: a partition of the free units, and the moments of its strata.

    The first `take_none` strata are left out, and the last `take_all` are all sampled. Where no unit
    is free there may be no strata. A search for many targets also settles the `sample` of each stratum
    that has one, forced ones included, and gives the `prices` at which it is cheap. With `unequal`, the
    first stratum is drawn in proportion to size.
    """

    partition: Partition
    study: Mapping[str, Moments]
    origin: Origin
    take_none: int = 0
    take_all: int = 0
    sample: Floats | None = None
    prices: Prices | None = None
    unequal: UnequalStratum | None = None

    @property
    def sizes(self) -> Floats:
        return next(iter(self.study.values())).size


@dataclass(frozen=True, eq=False, kw_only=True)
class Stratification:
    """`forced` is each stratum's kind where that is settled beforehand, or else "".

    `edges` are the partition's columns of the `strata` table. `mass` is each stratum's probability
    under a density, where the strata come from one.
    """

    partition: Partition
    origin: Origin
    edges: Mapping[str, Floats]
    study: Mapping[str, Moments]
    forced: list[str]
    costs: Floats
    rates: Floats
    ddof: int
    take_all: int = 0
    sample: Floats | None = None
    prices: Prices | None = None
    mass: Floats | None = None
    histogram: Histogram | None = None
    model: Model | None = None
    dropped: Dropped = Dropped()  # noqa: RUF009 (a tuple)
    estimation: Estimation | None = None
    unequal: UnequalStratum | None = None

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
        least = least_sample(size, options.min_sample, options.least_share)
        least = np.where(np.array(self.forced) != "", size, least)
        each = []
        for name, moments in self.study.items():
            factor = moments.variance_factor(self.ddof)
            if self.unequal is not None:
                factor[0] = self.unequal.factors.get(name, factor[0])
            each.append(Strata(size, factor, self.rates, self.costs, least, size, moments.mean))
        return [strata.take(self.sampled) for strata in each]

    def left_out(self) -> list[Moments]:
        """Each study variable in any take-none strata."""
        return [moments.take(np.flatnonzero(~self.sampled)) for moments in self.study.values()]

    def left_out_errors(self, options: Options) -> Floats | None:
        """What those add to each variable's mean squared error."""
        if not options.take_none:
            return None
        squares = [each.total() ** 2 + each.residual.sum() for each in self.left_out()]
        errors: Floats = options.bias_penalty**2 * np.array(squares)
        return errors

    def objective(self, allocation: Allocation) -> float:
        rule, size = rule_of(allocation), self.moments.size
        weight = size / size.sum() if self.mass is None else self.mass
        terms = rule.terms(weight, self.moments.variance(self.ddof))
        return float(np.sum((terms * rule.stage_weights(self.costs, self.rates))[self.sampled]))


def stratification_of(population: Population, found: Found, options: Options) -> Stratification:
    """A cut-off has the first stratum's cost and response rate, and forced strata the last one's."""
    searched = len(found.sizes)
    counted = searched - found.take_none
    kinds = ["take_none"] * found.take_none + [""] * (counted - found.take_all)
    kinds += ["take_all"] * found.take_all
    stages = [0] * found.take_none + list(range(counted)) + [-1] * len(population.forced)
    n_strata = max(counted + (population.has_take_all and len(found.partition.shape) == 1), 1)
    costs, rates = costs_and_rates(options, n_strata)

    partition, edges = found.partition, []
    outside = list(population.forced.items())
    if searched:
        if population.take_all_above is not None and population.has_take_all:
            partition = partition.with_threshold(population.take_all_above)
        edges.append(partition.edges(population.rest.extents))
        outside = outside[partition.count - searched :]
    edges += [partition.forced_edges(kind, subset.extents) for kind, subset in outside]

    study = {}
    for name, moments in found.study.items():
        moments = joined([moments, *(subset.totals[name] for subset in population.forced.values())])
        study[name] = _surviving(moments, options, n_strata, stages)
    return Stratification(
        partition=partition,
        origin=found.origin,
        edges={name: np.concatenate([part[name] for part in edges]) for name in edges[0]},
        study=study,
        forced=[*kinds, *population.forced],
        costs=costs[stages],
        rates=rates[stages],
        ddof=options.ddof,
        take_all=found.take_all,
        sample=found.sample,
        prices=found.prices,
        unequal=found.unequal,
        histogram=population.histogram,
        model=population.model,
        dropped=population.dropped,
        estimation=population.estimation,
    )


def forced_strata(population: Population, options: Options, n_strata: int) -> Strata:
    """What the forced strata will be, for a search that must pay for them first."""
    last = [-1] * len(population.forced)
    moments = _surviving(population.totals[0].take(slice(1, None)), options, n_strata, last)
    costs, rates = costs_and_rates(options, n_strata)
    factor = moments.variance_factor(options.ddof)
    return Strata(
        moments.size, factor, rates[last], costs[last], moments.size, moments.size, moments.mean
    )


def _surviving(moments: Moments, options: Options, n_strata: int, stages: list[int]) -> Moments:
    if options.survival_rates is None:
        return moments
    return moments.surviving(
        per_stratum(options.survival_rates, "model.survival", n_strata)[stages]
    )
