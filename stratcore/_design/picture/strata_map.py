"""The map of a tree's strata on two columns. Each step between two of its cuts is drawn alike."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from stratcore._design import printing
from stratcore._design.picture import axis, shapes
from stratcore._design.picture.shapes import Picture, Region, StrataRows
from stratcore._design.printing import printable
from stratcore._options.arrays import Floats, Ints

# The lines of text that fit down a picture, the cells that can be told apart, and a tick's letters.
_LINES, _MOST_CELLS, _NAME = 18, 4000, 14
# A margin of these shares of the map keeps neighbours of one colour apart.
_MARGIN_ACROSS, _MARGIN_UP = 1 / 700, 1 / 200
_COLOURS = ("#c9dcee", "#f3d3b8", "#cfe6c8", "#e3d0e8", "#b9e0df", "#ecc9cf", "#dcdcb4", "#c8cbee")


class Steps(NamedTuple):
    """One value from each step of a column; and the cuts between the steps, or their classes."""

    name: str
    values: Floats
    uppers: Sequence[float]
    classes: Sequence[Any] | None

    def axis(self, most: int, is_across: bool) -> axis.Axis:
        if self.classes is None:
            digits = printing.digits_for(self.uppers, 4)
            ticks = [
                (at + 1.0, printing.written(upper, digits)) for at, upper in enumerate(self.uppers)
            ]
        else:
            names = [
                "missing" if value is None else printable(str(value)) for value in self.classes
            ]
            ticks = [(at + 0.5, name[:_NAME]) for at, name in enumerate(names)]
        widest = max((len(text) for _, text in ticks), default=0)
        room = most // (widest + 2) if is_across else most
        return axis.Axis(0, len(self.values), False, ticks[:: len(ticks) // room + 1], self.name)


def picture(x: Steps, z: Steps, stratum: Ints, strata: StrataRows) -> Picture | None:
    """`stratum` is that of each cell, from 0, with z changing fastest."""
    if len(stratum) > _MOST_CELLS:
        return None
    cells = stratum.reshape(len(x.values), len(z.values))
    regions = []
    for number in np.unique(cells).tolist():
        own = strata[number]
        colour = shapes.TINTS.get(own["kind"], _COLOURS[number % len(_COLOURS)])
        columns, rows = np.nonzero(cells == number)
        left, right, bottom, top = (
            int(columns.min()),
            int(columns.max()) + 1,
            int(rows.min()),
            int(rows.max()) + 1,
        )
        boxes = [(left, right, bottom, top)]
        if (right - left) * (top - bottom) > len(rows):  # it is not one rectangle
            boxes = [
                (c, c + 1, r, r + 1) for c, r in zip(columns.tolist(), rows.tolist(), strict=True)
            ]
        for left, right, bottom, top in boxes:
            width = axis.CHARACTERS * (right - left) / len(x.values)
            lines = _LINES * (top - bottom) // len(z.values) if len(boxes) == 1 else 1
            label = shapes.label(own, width, max(lines, 1))
            dx, dz = len(x.values) * _MARGIN_ACROSS, len(z.values) * _MARGIN_UP
            regions.append(Region(left + dx, right - dx, bottom + dz, top - dz, colour, label))
    notes = ["Steps are not to scale.", *shapes.certainty_notes(strata)]
    axes = x.axis(axis.CHARACTERS, True), z.axis(_LINES, False)
    return Picture(*axes, regions, (), shapes.tint_keys(regions), notes)
