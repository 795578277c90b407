"""The page as a whole, and what it folds away or leaves out when a run is large."""

import json
from collections.abc import Mapping, Sequence
from functools import cache
from html import escape
from typing import Any, NamedTuple

import jinja2
import pyarrow as pa
import pyarrow.compute as pc
from markupsafe import Markup

from stratcore._engine import LOCAL, Runner, printing, shapes
from stratflow._report import formats, sections, stored, summaries
from stratflow._report.svg import svg

# Beyond this many, sections start folded, and the browser builds each only when it is opened.
MOST_OPEN = 40
MOST_DETAILED = 2500
MOST_LISTED = 10_000
# Frames are drawn this many at a time, since rows take many times the memory of their tables.
_AT_ONCE = 100
_ONLY_IN_DETAILS = ("strata", "fits", "histograms", "alternatives")


class _Place(NamedTuple):
    """A frame's number on the page, and how many of its designs have details and a line."""

    name: str
    number: int
    detailed: int
    listed: int


def render(run: Mapping[str, Any], tables: Mapping[str, pa.Table], runner: Runner = LOCAL) -> str:
    """The report on a run, from its row of `RUN` and its `TABLES`."""
    counts = stored.order(tables)
    designs = list(counts.values())
    detailed, listed = _shares(designs, MOST_DETAILED), _shares(designs, MOST_LISTED)
    places = list(map(_Place, counts, range(1, len(counts) + 1), detailed, listed))
    are_open = len(counts) <= MOST_OPEN, sum(designs) <= MOST_OPEN
    lots = [places[first : first + _AT_ONCE] for first in range(0, len(places), _AT_ONCE)]
    drawn: list[tuple[summaries.Summary, str]] = []
    for first in range(0, len(lots), 2 * runner.slots):
        wave = lots[first : first + 2 * runner.slots]
        handles = [runner.submit(_drawn, _needed(tables, lot), lot, *are_open) for lot in wave]
        drawn += [pair for lot in runner.gather(handles) for pair in lot]
    page = environment().get_template("report.html")
    return page.render(
        run=run,
        versions=json.loads(run["library_versions"] or "{}"),
        overview=[summary for summary, _ in drawn],
        sections=[section for _, section in drawn],
        replaced=len(tables["frames"].filter(pc.field("sample_out") + pc.field("sample_in") > 0)),
        burden=[
            row | {"names": json.loads(row["frames"] or "[]")}
            for row in (tables["burden"].to_pylist() if "burden" in tables else ())
        ],
        designs=sum(designs),
        detailed=sum(detailed),
        open_domains=are_open[1],
    )


def picture_style() -> str:
    return environment().get_template("picture.css").render()


def _needed(tables: Mapping[str, pa.Table], places: Sequence[_Place]) -> dict[str, pa.Table]:
    unneeded = () if any(place.detailed for place in places) else _ONLY_IN_DETAILS
    names = pa.array([place.name for place in places], pa.string())
    return {
        name: table.filter(pc.is_in(table["frame"], names))
        for name, table in tables.items()
        if name not in (*unneeded, "replacements", "burden")
    }


def _drawn(
    tables: Mapping[str, pa.Table], places: Sequence[_Place], open_frames: bool, open_domains: bool
) -> list[tuple[summaries.Summary, str]]:
    """Each frame's line in the overview, and its section."""
    frames, drawn = stored.frames(tables), []
    parts: Any = environment().get_template("parts.html").module
    for name, number, detailed, listed in places:
        frame = frames[name]
        summary, html = summaries.of_frame(frame, f"f{number}"), ""
        if frame.designs:
            section = sections.section(frame, summary, detailed, listed)
            html = parts.section(section, open_frames, open_domains)
        drawn.append((summary, html))
    return drawn


def _shares(wanted: Sequence[int], room: int) -> list[int]:
    """The room shared evenly, so that one frame's many domains do not crowd out the other frames."""
    shares = [0] * len(wanted)
    for done, at in enumerate(sorted(range(len(wanted)), key=wanted.__getitem__)):
        shares[at] = min(wanted[at], -(-room // (len(wanted) - done)))
        room -= shares[at]
    return shares


def _cells(values: Sequence[str | None], tag: str = "<td>") -> Markup:
    """A row's cells, several times faster than a loop in the template."""
    texts = [value or "–" for value in values]
    if escape(joined := "".join(texts)) != joined:
        texts = [escape(text) for text in texts]
    return Markup(tag + tag.join(texts))


@cache
def environment() -> jinja2.Environment:
    made = jinja2.Environment(
        loader=jinja2.PackageLoader("stratflow._report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    made.filters |= {
        "svg": svg,
        "cells": _cells,
        "plural": printing.counted,
        "count": formats.count,
    }
    made.globals["shapes"] = shapes
    return made
