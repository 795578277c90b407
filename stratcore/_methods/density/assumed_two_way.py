"""Two-way strata on two assumed, independent distributions (Danish, Ismail and Subzar)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratcore._data.models.prediction import predict, slopes
from stratcore._densities.span import Span
from stratcore._design.partitions import of_boundaries
from stratcore._design.stratification import Stratification
from stratcore._kernels.programme import Tiling
from stratcore._kernels.tolerances import FEW_BITS
from stratcore._methods.alternation import alternate
from stratcore._methods.density.assumed import given_inside, of_densities, searched, unit_counts
from stratcore._methods.density.optimum import SAME_OBJECTIVE, Bands, DensitySearch
from stratcore._options.arrays import Floats
from stratcore._options.definitions import Model, Options

# The alternation converges linearly, and is followed to the last bits.
_MOST_TURNS = 500


class Scored(NamedTuple):
    inner: list[Floats]
    objective: float


def two_way(
    spans: Sequence[Span], population: int, options: Options, tiling: Tiling
) -> Stratification:
    model = options.model
    assert isinstance(model, Model)
    # Refuses coefficients whose predictions, at the corners, would leave the range of float64.
    predict(model, [edge.ravel() for edge in np.meshgrid(*([s.lower, s.upper] for s in spans))])
    if options.boundaries is None:
        inner = best_run(spans, model, options, tiling)[-1].inner
    else:
        inner = given_inside(spans, options)
    moments = _cells(spans, inner, model)
    sizes = unit_counts(moments[0], population, 1)
    return of_densities(spans, of_boundaries(inner), moments, sizes, options)


def _cells(spans: Sequence[Span], inner: Sequence[Floats], model: Model) -> list[Floats]:
    """Mass (rescaled to sum to 1), mean and variance of y in each cell."""
    x_mass, x_mean, x_variance = spans[0].moments(inner[0])
    z_mass, z_mean, z_variance = spans[1].moments(inner[1])
    beta, gamma = slopes(model, 2)
    tables = [
        np.outer(x_mass / x_mass.sum(), z_mass / z_mass.sum()),
        model.intercept + np.add.outer(beta * x_mean, gamma * z_mean),
        model.residual_variance + np.add.outer(beta**2 * x_variance, gamma**2 * z_variance),
    ]
    return [table.ravel() for table in tables]


def best_run(spans: Sequence[Span], model: Model, options: Options, tiling: Tiling) -> list[Scored]:
    """Its steps. Runs start from the one-way optima and from even widths, with either axis first."""
    assert isinstance(options.n_strata, tuple)
    counts, slope = options.n_strata, slopes(model, 2)
    axes = list(zip(spans, counts, strict=True))
    optima = [searched(span, options, n, tiling).boundaries(n) for span, n in axes]
    even = [np.linspace(span.lower, span.upper, n + 1)[1:-1] for span, n in axes]

    def step(present: Scored, free: int) -> tuple[Scored, bool]:
        fixed = 1 - free
        mass, _, variance = spans[fixed].moments(present.inner[fixed])
        spread = slope[fixed] ** 2 * variance + model.residual_variance
        bands = Bands(mass / mass.sum(), spread, slope[free])
        weights = np.ones(counts[free])
        search = DensitySearch(
            spans[free], options.allocation, weights, options.grid, tiling, bands
        )
        inner = list(present.inner)
        # An axis that y does not depend on keeps its own optimum.
        inner[free] = search.boundaries(counts[free]) if slope[free] else optima[free]
        trial = Scored(inner, search.objective(inner[free]))
        improved = trial.objective < present.objective * (1 - FEW_BITS)
        return (trial if trial.objective <= present.objective else present), improved

    runs = [
        alternate(Scored(start, np.inf), step, range(first, _MOST_TURNS), 2)[1:]
        for start in (optima, even)
        for first in (0, 1)
    ]
    least = min(run[-1].objective for run in runs)
    return next(run for run in runs if run[-1].objective <= least * (1 + SAME_OBJECTIVE))
