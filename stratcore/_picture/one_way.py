"""The picture of one-way strata: the histogram, a density, and the boundaries."""

from collections.abc import Sequence

from stratcore._histogram import Histogram
from stratcore._picture import axis, shapes
from stratcore._picture.curve import Curve
from stratcore._picture.shapes import Key, Picture, Region, Strata

# A density's peak may stretch the vertical axis to this many times the tallest bar.
_HEADROOM = 1.5


def picture(
    bars: Histogram,
    boundaries: Sequence[float],
    strata: Strata,
    curve: Curve | None,
    name: str = "x",
    expected: bool = False,
) -> Picture:
    """`expected` says that the bars come from an assumed distribution, and not from data."""
    low, high = float(bars.edges[0]), float(bars.edges[-1])
    x = (
        axis.logarithmic(low, high, f"{name} (log scale)")
        if bars.log
        else axis.linear(low, high, name)
    )
    points = None if curve is None else curve.points(bars)
    tallest = float(bars.counts.max())
    peak = 0.0 if points is None else float(points[1].max())
    top = 1.05 * max(tallest, min(peak, _HEADROOM * tallest))
    y = axis.linear(
        0.0, top, "expected units" if expected else "units", 5, 0.0 if expected else 1.0
    )

    edges = [low, *(min(max(value, low), high) for value in boundaries), high]
    across = (x.share(edges) * axis.CHARACTERS).tolist()
    regions = [
        Region(
            edges[at],
            edges[at + 1],
            0.0,
            top,
            shapes.TINTS.get(stratum["kind"]),
            shapes.label(stratum, across[at + 1] - across[at]),
        )
        for at, stratum in enumerate(strata[: len(edges) - 1])
    ]
    shown = [value for value in boundaries if low <= value <= high]
    legend = [Key("boundary", shapes.INK, True)] if shown else []
    legend += [] if curve is None else [Key(curve.text, shapes.CURVE, True)]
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
