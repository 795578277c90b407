"""Designs for a population that is known only by its distribution, on one axis or two."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stratcore._allocation.marginal import Strata
from stratcore._allocation.target import Target, allocated, costs_and_rates, target_of
from stratcore._arrays import Floats
from stratcore._choice import TooManyStrata, chosen, strata_counts
from stratcore._density.search import Bands, DensitySearch
from stratcore._density.span import Span
from stratcore._design import Design
from stratcore._errors import StratificationError
from stratcore._layout import Layout, cell_limits, design_for, stage_weights
from stratcore._moments import Moments
from stratcore._options import Distribution, Model, Options
from stratcore._search.programme import Tiling
from stratcore._study import predict, slopes
from stratcore._support import check_assumed, given_boundaries

_MOST_TURNS = 500


def design(distributions: Sequence[Distribution], options: Options, tiling: Tiling) -> Design:
    population = check_assumed(distributions, options)
    spans = [Span.assumed(distribution) for distribution in distributions]
    if len(spans) == 2:
        return _allocated(_two_way(spans, population, options, tiling), options)
    (span,) = spans
    if options.boundaries is not None:
        return _allocated(one_way(span, _inside(spans, options)[0], population, options), options)
    search = searched(span, options, max(strata_counts(options)), tiling)
    return chosen(
        options,
        lambda count: _allocated(
            one_way(span, search.boundaries(count), population, options), options
        ),
    )


def searched(span: Span, options: Options, n_strata: int, tiling: Tiling) -> DensitySearch:
    weights = stage_weights(options.allocation, *costs_and_rates(options, n_strata))
    return DensitySearch(span, options.allocation, weights, options.grid, tiling)


def one_way(
    span: Span, inner: Floats, population: int, options: Options, shares: Floats | None = None
) -> Layout:
    """The strata of a density. Units are shared out by mass, or else by `shares`."""
    mass, mean, variance = span.moments(inner)
    size, warnings = _sizes(mass if shares is None else shares, population, options.min_size)
    costs, rates = costs_and_rates(options, len(mass))
    density = span.density
    return Layout(
        boundaries=inner,
        limits=cell_limits([np.array([span.lower, *inner, span.upper])]),
        study={"x": Moments(size, mean, variance * size, np.zeros(len(size)))},
        forced=[""] * len(size),
        costs=costs,
        rates=rates,
        ddof=0,
        mass=mass,
        histogram=span.histogram(population),
        facts={
            "method": _method(options),
            "family": density.family,
            "params": dict(density.params),
        },
        warnings=(*span.warnings(), *warnings),
    )


def _two_way(spans: Sequence[Span], population: int, options: Options, tiling: Tiling) -> Layout:
    model = options.model
    assert isinstance(model, Model)
    # Refuses coefficients whose predictions, at the corners, would leave the range of float64.
    predict(model, [edge.ravel() for edge in np.meshgrid(*([s.lower, s.upper] for s in spans))])
    given = options.boundaries is not None
    inner = _inside(spans, options) if given else _alternate(spans, model, options, tiling)[1]
    mass, mean, variance = _cells(spans, inner, model)
    size, warnings = _sizes(mass, population, 1)
    params: dict[str, Any] = {
        axis: dict(span.density.params) for axis, span in zip("xz", spans, strict=True)
    }
    return Layout(
        boundaries=tuple(inner),
        limits=cell_limits(
            [np.array([s.lower, *b, s.upper]) for s, b in zip(spans, inner, strict=True)]
        ),
        study={"y": Moments(size, mean, variance * size, np.zeros(len(size)))},
        forced=[""] * len(size),
        costs=np.ones(len(size)),
        rates=np.ones(len(size)),
        ddof=0,
        mass=mass,
        facts={
            "method": _method(options),
            "family": ", ".join(span.density.family for span in spans),
            "params": params,
            "model": model,
        },
        warnings=(*spans[0].warnings(), *spans[1].warnings(), *warnings),
    )


def _cells(spans: Sequence[Span], inner: Sequence[Floats], model: Model) -> list[Floats]:
    """Mass (rescaled to sum to 1), mean and variance of y in each cell."""
    (wx, mx, vx), (wz, mz, vz) = (span.moments(b) for span, b in zip(spans, inner, strict=True))
    beta, gamma = slopes(model, 2)
    tables = [
        np.outer(wx / wx.sum(), wz / wz.sum()),
        model.intercept + np.add.outer(beta * mx, gamma * mz),
        model.residual_variance + np.add.outer(beta**2 * vx, gamma**2 * vz),
    ]
    return [table.ravel() for table in tables]


def _alternate(
    spans: Sequence[Span], model: Model, options: Options, tiling: Tiling
) -> tuple[list[float], list[Floats]]:
    """The best run's objective after each step, and its boundaries (Danish, Ismail and Subzar).

    Starts from the one-way optima and from even widths, with either axis first.
    """
    assert isinstance(options.n_strata, tuple)
    counts, slope = options.n_strata, slopes(model, 2)
    optima = [
        searched(s, options, n, tiling).boundaries(n) for s, n in zip(spans, counts, strict=True)
    ]
    even = [np.linspace(s.lower, s.upper, n + 1)[1:-1] for s, n in zip(spans, counts, strict=True)]

    def run(start: list[Floats], first: int) -> tuple[list[float], list[Floats]]:
        inner, trace, idle = list(start), [np.inf], 0
        for turn in range(first, _MOST_TURNS):
            free, fixed = turn % 2, 1 - turn % 2
            mass, _, variance = spans[fixed].moments(inner[fixed])
            spread = slope[fixed] ** 2 * variance + model.residual_variance
            bands = Bands(mass / mass.sum(), spread, slope[free])
            weights = np.ones(counts[free])
            search = DensitySearch(
                spans[free], options.allocation, weights, options.grid, tiling, bands
            )
            # An axis that y does not depend on keeps its own optimum.
            found = search.boundaries(counts[free]) if slope[free] else optima[free]
            value = search.objective(found)
            idle = 0 if value < trace[-1] * (1 - 1e-14) else idle + 1
            if value <= trace[-1]:
                inner[free] = found
                trace.append(value)
            if idle == 2:
                break
        return trace[1:], inner

    runs = [run(start, first) for start in (optima, even) for first in (0, 1)]
    least = min(trace[-1] for trace, _ in runs)
    return next(result for result in runs if result[0][-1] <= least * (1 + 1e-12))


def _allocated(layout: Layout, options: Options) -> Design:
    assert layout.mass is not None
    expected = layout.mass / layout.mass.sum() * layout.moments.size.sum()
    return design_for(layout, options, target_of(options, layout.moments._replace(size=expected)))


def _method(options: Options) -> str:
    return "distribution" if options.boundaries is None else "given"


def _inside(spans: Sequence[Span], options: Options) -> list[Floats]:
    axes = given_boundaries(options, len(spans))
    for span, inner in zip(spans, axes, strict=True):
        if len(inner) and not span.lower < inner[0] <= inner[-1] < span.upper:
            raise StratificationError(
                f"boundaries must lie between lower={span.lower:g} and upper={span.upper:g}, but "
                f"got {inner.tolist()}."
            )
    return axes


def _sizes(mass: Floats, population: int, min_size: int) -> tuple[Floats, tuple[str, ...]]:
    """Whole N_h in proportion to the masses."""
    if population < min_size * len(mass):
        raise TooManyStrata(
            f"n_strata asks for {len(mass)} strata, but population_size={population} allows at most "
            f"{population // min_size} with min_size={min_size}. Lower n_strata or min_size."
        )
    one, share = np.ones(len(mass)), mass / mass.sum()
    room = Strata(one * population, one, one, one, one * min_size)
    size, _ = allocated(room, Target("sample_size", population), "proportional", share)
    if (short := int(np.sum(share * population < min_size - 0.5))) == 0:
        return size, ()
    return size, (
        f"{short} strata are expected to hold under {min_size} units, and count as {min_size}.",
    )
