"""The picture of one-way strata: the histogram, a density, and the boundaries."""

import math
from collections.abc import Sequence
from itertools import pairwise

from stratcore._design.picture import axis, shapes
from stratcore._design.picture.backdrop import Backdrop
from stratcore._design.picture.shapes import LegendEntry, Picture, Region, StrataRows

# A density's peak may stretch the vertical axis to this many times the tallest bar.
_HEADROOM = 1.5


def picture(
    boundaries: Sequence[float], strata: StrataRows, name: str, backdrop: Backdrop
) -> Picture:
    bars, curve, expected = backdrop
    low, high = float(bars.edges[0]), float(bars.edges[-1])
    title = f"{name} (log scale)" if bars.log else name
    x = (axis.logarithmic if bars.log else axis.linear)(low, high, title)
    points = None if curve is None else curve.points(bars)
    tallest = float(bars.counts.max())
    peak = 0.0 if points is None else float(points[1].max())
    top = 1.05 * max(tallest, min(peak, _HEADROOM * tallest))
    y = axis.linear(
        0.0, top, "expected units" if expected else "units", 5, 0.0 if expected else 1.0
    )

    regions = _regions(x, top, boundaries, strata)
    shown = [value for value in boundaries if low <= value <= high]
    legend = [LegendEntry("boundary", shapes.INK, True)] if shown else []
    legend += [] if curve is None else [LegendEntry(curve.text, shapes.CURVE, True)]
    notes = shapes.certainty_notes(strata)
    if bars.below:
        notes.append(f"Off the log axis: units at or below zero ({bars.below:,.0f}).")
    if outside := [value for value in boundaries if not low <= value <= high]:
        notes.append(f"Off the axis: {len(outside)} of the {len(boundaries)} boundaries.")
    if peak > top:
        notes.append("The density's peak is cut off.")
    return Picture(
        x, y, regions, shown, legend + shapes.tint_keys(regions), notes, bars, curve=points
    )


def _regions(
    x: axis.Axis, top: float, boundaries: Sequence[float], strata: StrataRows
) -> list[Region]:
    """The strata that reach the axis. A narrow one's number may overhang, where there is room."""
    edges = [x.low, *(min(max(value, x.low), x.high) for value in boundaries), x.high]
    across = (x.share(edges) * axis.CHARACTERS).tolist()
    regions, taken = [], -math.inf
    for stratum, (left, right), (start, end) in zip(
        strata, pairwise(edges), pairwise(across), strict=False
    ):
        if left == right and not (stratum["size"] and stratum["upper"] >= x.low):
            continue
        middle, half = (start + end) / 2, len(str(stratum["stratum"])) / 2
        label = shapes.label(stratum, max(end - start, 2 * half)) if middle - half > taken else []
        taken = middle + half + 0.8 if label else taken
        regions.append(Region(left, right, 0.0, top, shapes.TINTS.get(stratum["kind"]), label))
    return regions
