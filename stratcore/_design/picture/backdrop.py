"""What lies behind the strata in a one-way picture: the histogram, and a density."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from stratcore._data.histogram import Histogram
from stratcore._densities.families import Density, make_density
from stratcore._design.picture import curve as curves
from stratcore._design.picture.shapes import StrataRows


class Backdrop(NamedTuple):
    """`expected` says that the bars come from an assumed distribution, and not from data."""

    bars: Histogram
    curve: curves.Curve | None
    expected: bool = False


def of_design(
    bars: Histogram,
    method: str,
    family: str | None,
    params: Mapping[str, Any] | None,
    strata: StrataRows,
) -> Backdrop:
    """From what a design itself holds."""
    if family is None or params is None:
        return Backdrop(bars, curves.fitted_to_bars(bars))
    density = make_density(family, params)
    if method != "fitted":
        return Backdrop(bars, curves.assumed(density, bars), expected=True)
    return Backdrop(bars, curves.fitted(density, _fitted_units(strata, density, bars)))


def of_fit(
    bars: Histogram,
    density: Density,
    zero_share: float,
    strata: StrataRows,
    take_all_above: float | None,
) -> Backdrop:
    """With the density scaled to the units that it was fitted to: neither forced nor zero."""
    limit = np.inf if take_all_above is None else take_all_above
    free = sum(s["size"] for s in strata if s["kind"] != "certainty" and s["upper"] <= limit)
    return Backdrop(bars, curves.fitted(density, free * (1 - zero_share)))


def _fitted_units(strata: StrataRows, density: Density, bars: Histogram) -> float:
    """Zeros and units above `take_all_above` are in the bars but not in the fit.

    A design does not count them, so where there may be some, the other bars set the scale.
    """
    last = [stratum for stratum in strata if stratum["kind"] != "certainty"][-1]
    first, end = int(bars.edges[0] == 0), len(bars.counts)
    if last["kind"] == "take_all":
        end = max(int(np.searchsorted(bars.edges, last["lower"], "right")) - 1, 0)
    every = float(bars.counts.sum())
    if (first, end) == (0, len(bars.counts)):
        return every
    return min(curves.units_behind(density, bars, first, end), every) or every
