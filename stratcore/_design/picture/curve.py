"""A density on the scale of a histogram's counts."""

from typing import NamedTuple

import numpy as np

from stratcore._data.histogram import Histogram
from stratcore._densities.families import FAMILIES, Density, make_density
from stratcore._densities.fitting import fit_family, rank
from stratcore._options.arrays import Floats

# Enough for the curve to look smooth over the histogram.
_STEPS_PER_BAR = 3


class Curve(NamedTuple):
    """`units` is how many units the whole density stands for."""

    density: Density
    units: float
    text: str

    def points(self, bars: Histogram) -> tuple[Floats, Floats]:
        """Expected units to a bar's width. Masses, unlike heights, stay finite at a pole."""
        edges = _even(bars, _STEPS_PER_BAR * len(bars.counts))
        return _middles(edges, bars.log), _masses(self.density, edges) * self.units * _STEPS_PER_BAR


def fitted(density: Density, units: float) -> Curve:
    return Curve(density, units, f"fitted {density.family}")


def assumed(density: Density, bars: Histogram) -> Curve:
    return Curve(density, units_behind(density, bars), f"assumed {density.family}")


def fitted_to_bars(bars: Histogram) -> Curve | None:
    """The family of lowest AIC for the bars' midpoints, where the values are no longer at hand."""
    held = bars.counts > 0
    values, counts = _middles(bars.edges, bars.log)[held], bars.counts[held]
    if len(np.unique(values)) < max(len(values), 3):
        return None
    best = rank(fit_family(family, values, counts) for family in FAMILIES)[0]
    if best.params is None:
        return None
    units = float(counts.sum()) * (1 - best.zero_share)
    return Curve(
        make_density(best.family, best.params), units, f"{best.family}, fitted to the bars"
    )


def units_behind(
    density: Density, bars: Histogram, first: int = 0, end: int | None = None
) -> float:
    """The units for which the density expects as many in bars `first:end` as there are."""
    mass = float(_masses(density, bars.edges)[first:end].sum())
    return float(bars.counts[first:end].sum()) / mass if mass > 0 else 0.0


def _masses(density: Density, edges: Floats) -> Floats:
    below = density.cdf(edges)
    # Far in the upper tail, differences of the distribution function cancel.
    return np.diff(below) if below[0] < 0.5 else -np.diff(density.sf(edges))


def _even(bars: Histogram, steps: int) -> Floats:
    ends = bars.edges[[0, -1]]
    if bars.log:
        return np.exp(np.linspace(np.log(ends[0]), np.log(ends[1]), steps + 1))
    return np.asarray(np.linspace(ends[0], ends[1], steps + 1))


def _middles(edges: Floats, log: bool) -> Floats:
    return np.sqrt(edges[:-1]) * np.sqrt(edges[1:]) if log else (edges[:-1] + edges[1:]) / 2
