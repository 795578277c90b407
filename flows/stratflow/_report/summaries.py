"""The one line that a frame has in the overview, and a domain in its frame's table."""

from collections.abc import Sequence
from typing import NamedTuple

from stratflow._report import formats, gains, wording
from stratflow._report.stored import Frame, Row, Stored


class Summary(NamedTuple):
    """`anchor` is the id of the section with the details, if there is one."""

    name: str
    anchor: str | None
    status: str
    error: str | None
    figures: Sequence[str | None]
    rrmse: str | None
    gains: Sequence[gains.Gain]
    proof: str
    warnings: int


def of_frame(frame: Frame, anchor: str) -> Summary:
    warnings = sum(len(formats.lines(design.row["warnings"])) for design in frame.designs)
    warnings += len(own_warnings(frame))
    return _summary(frame.row["frame"], anchor, frame.row, frame.designs, warnings)


def of_domain(design: Stored, anchor: str | None) -> Summary:
    warnings = len(formats.lines(design.row["warnings"]))
    return _summary(design.row["domain"], anchor, design.row, [design], warnings)


def own_warnings(frame: Frame) -> list[str]:
    """Those of the frame that none of its designs repeats."""
    said = {line for design in frame.designs for line in formats.lines(design.row["warnings"])}
    return [line for line in formats.lines(frame.row["warnings"]) if line not in said]


def _summary(
    name: str, anchor: str | None, row: Row, designs: Sequence[Stored], warnings: int
) -> Summary:
    strata = sum(design.row["n_strata"] for design in designs)
    counts = map(formats.count, (row["population_size"], strata, row["sample_size"]))
    return Summary(
        name,
        anchor,
        row["status"],
        row["error"],
        [*counts, formats.percent(row["cv"])],
        formats.percent(row["rrmse"]) if row["bias"] else None,
        [gains.gain(designs, method) for method in gains.CLASSICAL],
        wording.verdict(row["gap"]),
        warnings,
    )
