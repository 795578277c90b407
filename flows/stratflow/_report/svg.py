"""A picture as inline SVG. The page's style sheet gives the classes their look."""

from html import escape
from typing import Any

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from stratcore._engine import shapes

# The plot's size, in units fine enough for whole numbers to give smooth curves.
PLOT_SIZE = _WIDTH, _HEIGHT = 2800, 800
# A line's height and a character's width, in the plot's own units.
_LINE, _CHARACTER = 56, 27


def svg(picture: shapes.Picture) -> Markup:
    left = 2 * _LINE + _CHARACTER * max((len(text) for _, text in picture.y.ticks), default=0)
    left, top = max(left, 240), _LINE * (1 if picture.bars is None else 2) + 12
    box = f"{-left} {-top} {left + _WIDTH + 140} {top + _HEIGHT + 3 * _LINE - 12}"
    fills, labels = _regions(picture)
    subject = "Cells" if picture.bars is None else "Histogram and boundaries"
    return Markup(
        f'<svg viewBox="{box}" role="img" aria-label="{subject}">{fills}{_data(picture)}'
        f"{_lines_and_ticks(picture)}{labels}"
        f'<text x="{_WIDTH // 2}" y="{_HEIGHT + 140}">{escape(picture.x.title)}</text>'
        f'<text class="minor" transform="rotate(-90)" x="{-_HEIGHT // 2}" y="{_LINE - left}">'
        f"{escape(picture.y.title)}</text></svg>"
    )


def _across(picture: shapes.Picture, values: ArrayLike) -> list[Any]:
    places: list[Any] = (picture.x.share(values) * _WIDTH + 0.5).astype(int).tolist()
    return places


def _down(picture: shapes.Picture, values: ArrayLike) -> list[Any]:
    share = np.minimum(picture.y.share(values), 1.0)
    places: list[Any] = (_HEIGHT + 0.5 - share * _HEIGHT).astype(int).tolist()
    return places


def _regions(picture: shapes.Picture) -> tuple[str, str]:
    across = _across(picture, [region[:2] for region in picture.regions])
    down = _down(picture, [region[2:4] for region in picture.regions])
    fills, labels = [], []
    for region, (left, right), (bottom, top) in zip(picture.regions, across, down, strict=True):
        if region.colour:
            fills.append(
                f'<path fill="{region.colour}" d="M{left} {top}H{right}V{bottom}H{left}"/>'
            )
        first = -_LINE - 16
        if picture.bars is None:
            first = (top + bottom - _LINE * (len(region.label) - 1)) // 2 + 16
        for at, text in enumerate(region.label):
            kind = ' class="minor"' if at else ""
            labels.append(
                f'<text{kind} x="{(left + right) // 2}" y="{first + at * _LINE}">{text}</text>'
            )
    return "".join(fills), "".join(labels)


def _data(picture: shapes.Picture) -> str:
    if picture.bars is None:
        return f'<path class="rule" d="M0 0H{_WIDTH}V{_HEIGHT}"/>'
    counts = picture.bars.counts
    # A bar of one unit stays visible beside one of a million.
    heights = _down(
        picture, np.where(counts >= 1, np.maximum(counts, picture.y.high / 100), counts)
    )
    steps = zip(heights, _across(picture, picture.bars.edges[1:]), strict=True)
    outline = "".join([f"V{height}H{right}" for height, right in steps])
    drawn = f'<path class="bars" d="M0 {_HEIGHT}{outline}V{_HEIGHT}"/>'
    if picture.curve is None:
        return drawn
    points = zip(_across(picture, picture.curve[0]), _down(picture, picture.curve[1]), strict=True)
    return f'{drawn}<path class="curve" d="M{" ".join([f"{x} {y}" for x, y in points])}"/>'


def _lines_and_ticks(picture: shapes.Picture) -> str:
    x_ticks, y_ticks = picture.x.ticks, picture.y.ticks
    across = _across(picture, [*(at for at, _ in x_ticks), *picture.boundaries])
    down = _down(picture, [*(at for at, _ in y_ticks), *picture.y_boundaries])
    path = [f"M0 0V{_HEIGHT}H{_WIDTH}"]
    path += [f"M{x} 0V{_HEIGHT}" for x in across[len(x_ticks) :]]
    path += [f"M0 {y}H{_WIDTH}" for y in down[len(y_ticks) :]]
    texts = []
    for x, (_, text) in zip(across, x_ticks, strict=False):
        path.append(f"M{x} {_HEIGHT}v16")
        texts.append(f'<text x="{x}" y="{_HEIGHT + 68}">{escape(text)}</text>')
    texts.append('<g class="end">')
    for y, (_, text) in zip(down, y_ticks, strict=False):
        path.append(f"M0 {y}h-16")
        texts.append(f'<text x="-28" y="{y + 15}">{escape(text)}</text>')
    return f'<path class="rule" d="{"".join(path)}"/>{"".join(texts)}</g>'
