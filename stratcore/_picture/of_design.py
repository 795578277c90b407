"""The picture of a `Design`, from what the design itself holds."""

import numpy as np

from stratcore._design import Design
from stratcore._families import Density, make_density
from stratcore._histogram import Histogram
from stratcore._picture import curve, one_way, two_way
from stratcore._picture.shapes import Picture


def picture(design: Design) -> Picture | None:
    """None where every unit is a certainty unit, so that there is no axis to cut."""
    strata, bars = design._details.strata, design._details.histogram
    axes = [axis.tolist() for axis in design._axes]
    if len(axes) == 2:
        return two_way.picture(axes[0], axes[1], strata)
    if bars is None:
        return None
    if design.family is None or design.params is None:
        return one_way.picture(bars, axes[0], strata, curve.fitted_to_bars(bars))
    density = make_density(design.family, design.params)
    if design.method != "fitted":
        return one_way.picture(bars, axes[0], strata, curve.assumed(density, bars), expected=True)
    line = curve.fitted(density, _fitted_units(design, density, bars))
    return one_way.picture(bars, axes[0], strata, line)


def _fitted_units(design: Design, density: Density, bars: Histogram) -> float:
    """Zeros and units above `take_all_above` are in the bars but not in the fit.

    A design does not count them, so where there may be some, the other bars set the scale.
    """
    last = design._details.strata[len(design.boundaries)]
    first, end = int(bars.edges[0] == 0), len(bars.counts)
    if last["kind"] == "take_all":
        end = max(int(np.searchsorted(bars.edges, last["lower"], "right")) - 1, 0)
    every = float(bars.counts.sum())
    if (first, end) == (0, len(bars.counts)):
        return every
    return min(curve.units_behind(density, bars, first, end), every) or every
