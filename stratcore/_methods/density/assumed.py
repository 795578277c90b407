"""Strata for a population that is known only by its distribution, on one axis."""

from collections.abc import Sequence

import numpy as np

from stratcore._allocation.rules import rule_of
from stratcore._allocation.sample_sizes import sample_sizes
from stratcore._allocation.strata import Strata, costs_and_rates
from stratcore._allocation.target import Target
from stratcore._data.moments import Moments
from stratcore._densities.span import Span
from stratcore._design.partitions import Intervals, Partition
from stratcore._design.stratification import Origin, Stratification
from stratcore._kernels.programme import Tiling
from stratcore._methods.density.optimum import DensitySearch
from stratcore._options.arrays import Floats
from stratcore._options.combinations import given_boundaries
from stratcore._options.definitions import Model, Options
from stratcore._options.errors import StratificationError, TooManyStrata


def searched(span: Span, options: Options, n_strata: int, tiling: Tiling) -> DensitySearch:
    weights = rule_of(options.allocation).stage_weights(*costs_and_rates(options, n_strata))
    return DensitySearch(span, options.allocation, weights, options.grid, tiling)


def given_inside(spans: Sequence[Span], options: Options) -> list[Floats]:
    axes = [np.array(inner) for inner in given_boundaries(options, len(spans))]
    for span, inner in zip(spans, axes, strict=True):
        if len(inner) and not span.lower < inner[0] <= inner[-1] < span.upper:
            raise StratificationError(
                f"boundaries must lie between lower={span.lower:g} and upper={span.upper:g}, but "
                f"got {inner.tolist()}."
            )
    return axes


def one_way(
    span: Span, inner: Floats, population: int, options: Options, shares: Floats | None = None
) -> Stratification:
    """The strata of a density. Units are shared out by mass, or else by `shares`."""
    moments = span.moments(inner)
    sizes = unit_counts(moments[0] if shares is None else shares, population, options.min_size)
    return of_densities([span], Intervals(inner), moments, sizes, options)


def of_densities(
    spans: Sequence[Span],
    partition: Partition,
    moments: Sequence[Floats],
    sizes: tuple[Floats, tuple[str, ...]],
    options: Options,
) -> Stratification:
    """From each stratum's mass, mean and variance, and the result of `unit_counts`."""
    (mass, mean, variance), (size, short) = moments, sizes
    params = [dict(span.density.params) for span in spans]
    is_one_way = len(spans) == 1
    origin = Origin(
        "distribution" if options.boundaries is None else "given",
        family=", ".join(span.density.family for span in spans),
        params=params[0] if is_one_way else dict(zip("xz", params, strict=True)),
        warnings=(*(warning for span in spans for warning in span.warnings()), *short),
    )
    costs, rates = costs_and_rates(options, len(size))
    return Stratification(
        partition=partition,
        origin=origin,
        edges=partition.edges([np.array([span.lower, span.upper]) for span in spans]),
        study={
            "x" if is_one_way else "y": Moments(size, mean, variance * size, np.zeros(len(size)))
        },
        forced=[""] * len(size),
        costs=costs,
        rates=rates,
        ddof=0,
        mass=mass,
        histogram=spans[0].histogram(round(size.sum())) if is_one_way else None,
        model=options.model if isinstance(options.model, Model) else None,
    )


def unit_counts(mass: Floats, population: int, min_size: int) -> tuple[Floats, tuple[str, ...]]:
    """Whole N_h in proportion to the masses, and any warning."""
    if population < min_size * len(mass):
        raise TooManyStrata(
            f"n_strata asks for {len(mass)} strata, but population_size={population} allows at most "
            f"{population // min_size} with min_size={min_size}. Lower n_strata or min_size."
        )
    one, share = np.ones(len(mass)), mass / mass.sum()
    room = Strata(one * population, one, one, one, one * min_size, one * population, one)
    size, _ = sample_sizes([room], Target("sample_size", population), "proportional", share)
    short = int(np.sum(share * population < min_size - 0.5))
    if short == 0:
        return size, ()
    return size, (
        f"{short} strata are expected to hold under {min_size} units, and count as {min_size}.",
    )
