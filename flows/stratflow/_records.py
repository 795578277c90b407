"""A frame's results as rows of the stored tables."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from stratcore._engine import FrameResult, tables_of
from stratflow._store.checkpoints import RowsByTable
from stratflow._store.schemas import TABLES


def of_result(
    result: FrameResult,
    options: Mapping[str, Any],
    stamp: Mapping[str, Any],
) -> RowsByTable:
    """`stamp` has the frame's `fingerprint`, `computed_in` and `units_path`.

    `changes` has only the decisions about keeping boundaries so far.
    """
    rows: RowsByTable = {name: [] for name in TABLES} | tables_of(result)
    shared = {"status": "ok"} | {name: stamp[name] for name in ("fingerprint", "units_path")}
    rows["designs"] = [row | shared for row in rows["designs"]]
    recorded = json.dumps(dict(options), default=str, ensure_ascii=False)
    (frame,) = rows["frames"]
    frame |= {**shared, **stamp, "options": recorded}
    if len(options["column"]) == 1 and rows["variables"][0]["variable"] == "x" and not options["y"]:
        rows["variables"] = [row | {"variable": options["column"][0]} for row in rows["variables"]]
    return rows


def with_warnings(rows: RowsByTable, warnings: Sequence[str]) -> RowsByTable:
    """About the frame as a whole, which is also its design where it has no domains."""
    (frame,) = rows["frames"]
    for row in [frame] if frame["n_domains"] else [frame, *rows["designs"]]:
        row["warnings"] = "\n".join(filter(None, [*warnings, row["warnings"]])) or None
    return rows


def failed(error: str) -> RowsByTable:
    return {name: [{"status": "failed", "error": error}] for name in ("frames", "designs")}


def reused(rows: RowsByTable) -> RowsByTable:
    return rows | {
        name: [row | {"status": "reused"} for row in rows[name]] for name in ("frames", "designs")
    }
