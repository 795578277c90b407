"""A run's tables, regrouped by frame and domain."""

import json
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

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


def order(tables: Mapping[str, pa.Table]) -> dict[str, int]:
    """Each frame's number of designs. Failures come first, and otherwise the run's order holds."""
    made = Counter(tables["designs"].filter(pc.field("status") != "failed")["frame"].to_pylist())
    rows = tables["frames"].select(["frame", "status"]).to_pylist()
    rows.sort(key=lambda row: row["status"] != "failed")
    return {row["frame"]: made[row["frame"]] for row in rows}


def frames(tables: Mapping[str, pa.Table]) -> dict[str, Frame]:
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
    found = {}
    for row in _rows(tables["frames"]):
        name, asked = row["frame"], json.loads(row["options"] or "{}")
        found[name] = Frame(row, rows[name, None], designs[name], asked)
    return found


def _rows(table: pa.Table) -> list[Row]:
    rows: list[Row] = table.drop_columns("run_id").to_pylist()
    return rows
