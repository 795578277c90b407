"""What a picture is made of, in the coordinates of its axes, and its colours."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from stratcore._data.histogram import Histogram
from stratcore._design.picture.axis import Axis
from stratcore._options.arrays import Floats

StrataRows = Sequence[Mapping[str, Any]]

INK, BARS, CURVE = "#1f2933", "#8fb0cf", "#b4451f"
TINTS = {"take_all": "#fdeecb", "take_none": "#e2e4e8"}


class Region(NamedTuple):
    """A stratum. `label` has the lines that there is room for, which may be none."""

    left: float
    right: float
    bottom: float
    top: float
    colour: str | None
    label: Sequence[str]


class LegendEntry(NamedTuple):
    """An entry of the legend: a line, or else a patch."""

    text: str
    colour: str
    line: bool = False


class Picture(NamedTuple):
    """With `bars`, regions are labelled above the plot; without, they are cells labelled inside."""

    x: Axis
    y: Axis
    regions: Sequence[Region]
    boundaries: Sequence[float]
    legend: Sequence[LegendEntry]
    notes: Sequence[str]
    bars: Histogram | None = None
    y_boundaries: Sequence[float] = ()
    curve: tuple[Floats, Floats] | None = None


def label(stratum: Mapping[str, Any], characters: float, lines: int = 2) -> list[str]:
    """The stratum's number, and under it its sample and size, as far as they fit."""
    number, size, sample = str(stratum["stratum"]), stratum["size"], stratum["sample_size"]
    counts = f"{size:,} units" if sample is None else f"{sample:,} of {size:,}"
    if len(number) > characters or lines < 1:
        return []
    counts = counts if size else "empty"
    return [number, counts] if len(counts) <= characters and lines > 1 else [number]


def tint_keys(regions: Sequence[Region]) -> list[LegendEntry]:
    used = {region.colour for region in regions}
    return [
        LegendEntry(kind.replace("_", "-"), tint) for kind, tint in TINTS.items() if tint in used
    ]


def certainty_notes(strata: StrataRows) -> list[str]:
    last = strata[-1]
    if last["kind"] != "certainty":
        return []
    return [f"Not drawn: stratum {last['stratum']}, the certainty units ({last['size']:,})."]
