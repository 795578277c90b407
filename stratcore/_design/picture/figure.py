"""A design's picture as a Matplotlib figure, made without pyplot."""

from collections.abc import Sequence
from io import BytesIO

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from stratcore._design.picture.shapes import BARS, CURVE, INK, Picture

_TEXT = 8.5  # points
# In inches: the figure's width, the picture's height, and an outline's margin and each of its lines.
_ACROSS, _PICTURE, _MARGIN, _LINE = 8.4, 4.0, 0.5, 0.16
# So many characters of an outline fit across. A longer line keeps its end, which names the stratum.
_WIDTH, _END = 115, 30


class NotebookFigure(Figure):
    """A notebook shows a plain `Figure` only once pyplot has set up its backend."""

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def draw(title: str, picture: Picture | None, outline: Sequence[str]) -> Figure:
    heights = [_PICTURE] if picture is not None or not outline else []
    if outline:
        heights.append(_MARGIN + _LINE * len(outline))
    figure = NotebookFigure(figsize=(_ACROSS, sum(heights)), dpi=110, layout="constrained")
    panels = figure.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    figure.suptitle(title, x=0.01, ha="left", fontsize=11, color=INK)
    if outline:
        _outline(panels[-1], outline)
    if picture is not None:
        _picture(panels[0], picture)
        _legend(figure, picture)
    elif not outline:
        panels[0].set_axis_off()
        panels[0].text(0.5, 0.5, "Every unit is a certainty unit.", ha="center", color=INK)
    return figure


def _outline(axes: Axes, lines: Sequence[str]) -> None:
    text = "\n".join(
        line if len(line) <= _WIDTH else f"{line[: _WIDTH - _END - 1]}…{line[-_END:]}"
        for line in lines
    )
    axes.set_axis_off()
    axes.text(0, 1, text, va="top", family="monospace", fontsize=7.5, color=INK, parse_math=False)


def _picture(axes: Axes, picture: Picture) -> None:
    _scales(axes, picture)
    _strata(axes, picture)
    if picture.bars is not None:
        axes.stairs(picture.bars.counts, picture.bars.edges, fill=True, color=BARS)
    if picture.curve is not None:
        axes.plot(*picture.curve, color=CURVE, linewidth=1.6)


def _legend(figure: Figure, picture: Picture) -> None:
    keys = [
        Line2D([], [], color=key.colour, label=key.text)
        if key.line
        else Patch(color=key.colour, label=key.text)
        for key in picture.legend
    ]
    if keys or picture.notes:
        figure.legend(
            handles=keys or [Patch(visible=False, label=" ")],
            loc="outside lower center",
            ncols=max(len(keys), 1),
            title="\n".join(picture.notes) or None,
            title_fontsize=_TEXT,
            fontsize=_TEXT,
            frameon=False,
        )


def _scales(axes: Axes, picture: Picture) -> None:
    x, y = picture.x, picture.y
    axes.set(xscale="log" if x.log else "linear", xlim=(x.low, x.high), ylim=(y.low, y.high))
    for drawn, axis in ((axes.xaxis, x), (axes.yaxis, y)):
        drawn.set_ticks(
            [at for at, _ in axis.ticks], [text for _, text in axis.ticks], parse_math=False
        )
        drawn.set_label_text(axis.title, fontsize=_TEXT + 1, color=INK, parse_math=False)
    axes.minorticks_off()
    axes.tick_params(labelsize=_TEXT, colors=INK)
    for side in ("top", "right"):
        axes.spines[side].set_visible(picture.bars is None)


def _strata(axes: Axes, picture: Picture) -> None:
    for left, right, bottom, top, colour, label in picture.regions:
        if colour:
            axes.add_patch(Rectangle((left, bottom), right - left, top - bottom, fc=colour, lw=0))
        if not label:
            continue
        across = float(picture.x.share([left, right]).mean())
        if picture.bars is None:
            up, lines, anchor = float(picture.y.share([bottom, top]).mean()), label, "center"
        else:
            up, lines, anchor = 1.01, [*label, " "][:2], "bottom"
        style = {"ha": "center", "va": anchor, "fontsize": _TEXT, "color": INK}
        axes.text(across, up, "\n".join(lines), style, transform=axes.transAxes)
    for at in picture.boundaries:
        axes.axvline(at, color=INK, linewidth=0.9)
    for at in picture.y_boundaries:
        axes.axhline(at, color=INK, linewidth=0.9)
