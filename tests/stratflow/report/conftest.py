import json
from datetime import UTC, datetime
from html.parser import HTMLParser

import pyarrow as pa
import pytest

from stratcore._engine import LOCAL, FrameData, Options
from stratcore._engine.frames import solve_frame
from stratflow._report import render
from stratflow._runs import records
from stratflow._store.schemas import RUN, TABLES

RUN_ID = "20260101T000000Z-test"


def solved(
    x, *, z=None, y=None, by=None, certainty=None, column="turnover", compare=True, **options
):
    """A frame's stored rows, by table."""
    axes = {"x": x} if z is None else {"x": x, "z": z}
    result = solve_frame(FrameData(axes, y, certainty, by), Options(**options), LOCAL, compare)
    roles = {"column": [column, "staff"][: len(axes)], "y": list(y or ()), "by": list(by or ())}
    stamp = {"fingerprint": "f", "computed_in": RUN_ID, "units_path": None, "seconds": 0.0}
    return records.of_result(result, roles, stamp)


def with_options(rows, asked):
    (row,) = rows["frames"]
    return rows | {"frames": [row | {"options": json.dumps(json.loads(row["options"]) | asked)}]}


def stored(frames, asked=None):
    """What `render` takes, from each frame's rows by name and further options of each."""
    if asked:
        frames = {name: with_options(rows, asked) for name, rows in frames.items()}
    run = dict.fromkeys(RUN.names) | {
        "run_id": RUN_ID,
        "started_at": datetime(2026, 1, 1, tzinfo=UTC),
        "stratflow_version": "1.0.0",
    }
    return run, {
        table: pa.Table.from_pylist(
            [
                {**row, "frame": name}
                for name, rows in frames.items()
                for row in rows.get(table, ())
            ],
            schema,
        )
        for table, schema in TABLES.items()
    }


class Page(HTMLParser):
    """The report's elements, its visible text, and the rows of each class of table."""

    def __init__(self, html):
        super().__init__()
        self.html, self.elements, self.tables = html, [], {}
        self._text, self._rows = [], None
        self.feed(html)
        self.text = " ".join(" ".join(self._text).split())

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        if tag == "table":
            self._rows = []
            self.tables.setdefault(dict(attrs)["class"].split()[0], []).append(self._rows)
        elif tag == "tr":
            self._rows.append([])
        elif tag in ("td", "th"):
            self._rows[-1].append("")

    def handle_endtag(self, tag):
        if tag == "table":
            self._rows = None

    def handle_data(self, data):
        if self.cdata_elem is None:
            self._text.append(data)
        if self._rows and self._rows[-1]:
            self._rows[-1][-1] = " ".join(f"{self._rows[-1][-1]} {data}".split())

    def table(self, kind, at=0):
        head, *rows = self.tables[kind][at]
        return [dict(zip(head, row, strict=False)) for row in rows]

    def all(self, name):
        return [attrs for tag, attrs in self.elements if tag == name]


@pytest.fixture(scope="session")
def solve():
    return solved


@pytest.fixture(scope="session")
def report():
    return lambda frames, asked=None: Page(render(*stored(frames, asked)))
