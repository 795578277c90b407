"""The picture of two-way strata. Cells are drawn alike, since skew would hide the fullest."""

from collections.abc import Sequence

from stratcore._design.picture import axis, shapes
from stratcore._design.picture.shapes import LegendEntry, Picture, Region, StrataRows

_LINES = 18  # of text, up the picture
_LIGHT, _DARK = (244, 248, 252), (143, 176, 207)


def picture(
    boundaries: Sequence[float],
    z_boundaries: Sequence[float],
    strata: StrataRows,
    names: Sequence[str],
) -> Picture:
    columns, rows = len(boundaries) + 1, len(z_boundaries) + 1
    cells = strata[: columns * rows]
    first, last = cells[0], cells[-1]
    x = axis.stepped([first["lower"], *boundaries, last["upper"]], names[0], axis.CHARACTERS)
    z = axis.stepped([first["z_lower"], *z_boundaries, last["z_upper"]], names[1], _LINES)
    fullest = max(max(cell["size"] for cell in cells), 1)
    regions = []
    for at, cell in enumerate(cells):
        column, row = divmod(at, rows)
        colour = shapes.TINTS.get(cell["kind"]) or _shade(cell["size"] / fullest)
        label = shapes.label(cell, axis.CHARACTERS / columns, _LINES // rows)
        regions.append(
            Region(column, column + 1, row, row + 1, colour if cell["size"] else None, label)
        )
    legend = [LegendEntry("darker: more units", _shade(1.0)), *shapes.tint_keys(regions)]
    notes = ["Cells are not to scale.", *shapes.certainty_notes(strata)]
    return Picture(x, z, regions, range(1, columns), legend, notes, y_boundaries=range(1, rows))


def _shade(share: float) -> str:
    """By the root of the share, so that one crowded cell does not bleach the rest."""
    mixed = (round(a + (b - a) * share**0.5) for a, b in zip(_LIGHT, _DARK, strict=True))
    return "#" + bytes(mixed).hex()
