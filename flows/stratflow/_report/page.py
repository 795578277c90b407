"""The page as a whole, and what it folds away or leaves out when a run is large."""

import json
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from html import escape
from typing import Any

import jinja2
import pyarrow as pa
from markupsafe import Markup

from stratcore._engine import counted, shapes
from stratflow._report import formats, sections, stored, summaries
from stratflow._report.svg import svg

# Beyond this many, sections start folded, and the browser builds each only when it is opened.
MOST_OPEN = 40
MOST_DETAILED = 2500
MOST_LISTED = 10_000


def render(run: Mapping[str, Any], tables: Mapping[str, pa.Table]) -> str:
    """The report on a run, from its row of `RUN` and its `TABLES`."""
    frames = stored.frames(tables)
    overview = [summaries.of_frame(frame, f"f{at + 1}") for at, frame in enumerate(frames)]
    designs = [len(frame.designs) for frame in frames]
    detailed = _shares(designs, MOST_DETAILED)
    return _template().render(
        run=run,
        versions=json.loads(run["library_versions"] or "{}"),
        overview=overview,
        sections=_sections(frames, overview, detailed, _shares(designs, MOST_LISTED)),
        designs=sum(designs),
        detailed=sum(detailed),
        open_frames=len(frames) <= MOST_OPEN,
        open_domains=sum(designs) <= MOST_OPEN,
    )


def _sections(
    frames: Sequence[stored.Frame],
    overview: Sequence[summaries.Summary],
    detailed: Sequence[int],
    listed: Sequence[int],
) -> Iterator[sections.Section]:
    for frame, summary, full, lines in zip(frames, overview, detailed, listed, strict=True):
        if frame.designs:
            yield sections.section(frame, summary, full, lines)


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
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("stratflow._report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "svg": svg,
        "cells": _cells,
        "plural": counted,
        "count": formats.count,
    }
    return environment.get_template("report.html", globals={"shapes": shapes})
