"""A run's tables, regrouped by frame and domain."""

import json
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import pyarrow as pa

from stratflow._report.asked import Asked

Row = Mapping[str, Any]
Rows = Mapping[str, list[Row]]


class Stored(NamedTuple):
    """A row of `designs`, and its rows in the other tables, by table."""

    row: Row
    rows: Rows


class Frame(NamedTuple):
    """`rows` are those about the whole frame."""

    row: Row
    rows: Rows
    designs: list[Stored]
    asked: Asked

    @property
    def failed(self) -> bool:
        return bool(self.row["status"] == "failed")

    @property
    def has_domains(self) -> bool:
        return any(design.row["domain"] is not None for design in self.designs)


def frames(tables: Mapping[str, pa.Table]) -> list[Frame]:
    """Failures first, and otherwise in the run's order."""
    rows: dict[tuple[str, str | None], dict[str, list[Row]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for name in tables.keys() - {"frames", "designs"}:
        for row in _rows(tables[name]):
            # A target's domain is one of its own level.
            rows[row["frame"], None if name == "targets" else row["domain"]][name].append(row)
    designs = defaultdict(list)
    for row in _rows(tables["designs"]):
        if row["status"] != "failed":
            designs[row["frame"]].append(Stored(row, rows[row["frame"], row["domain"]]))
    found = []
    for row in _rows(tables["frames"]):
        name, asked = row["frame"], json.loads(row["options"] or "{}")
        found.append(Frame(row, rows[name, None], designs[name], asked))
    return sorted(found, key=lambda frame: not frame.failed)


def _rows(table: pa.Table) -> list[Row]:
    rows: list[Row] = table.drop_columns("run_id").to_pylist()
    return rows
