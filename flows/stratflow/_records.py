"""A frame's results as rows of the stored tables."""

import json
from collections.abc import Mapping
from typing import Any

from stratcore._engine import FrameResult, tables_of
from stratflow._store.checkpoints import Rows
from stratflow._store.schemas import TABLES


def rows_of(result: FrameResult, options: Mapping[str, Any], stamp: Mapping[str, Any]) -> Rows:
    """`stamp` has the frame's `fingerprint`, `computed_in`, `units_path` and `seconds`.

    `changes` has only the decisions about keeping boundaries so far.
    """
    rows: Rows = {name: [] for name in TABLES} | tables_of(result)
    shared = {"status": "ok"} | {name: stamp[name] for name in ("fingerprint", "units_path")}
    rows["designs"] = [row | shared for row in rows["designs"]]
    recorded = json.dumps(dict(options), default=str, ensure_ascii=False)
    rows["frames"] = [{**rows["frames"][0], **shared, **stamp, "options": recorded}]
    if len(options["column"]) == 1 and not options["y"] and rows["designs"][0]["model"] is None:
        rows["variables"] = [row | {"variable": options["column"][0]} for row in rows["variables"]]
    return rows


def failed(error: str) -> Rows:
    return {name: [{"status": "failed", "error": error}] for name in ("frames", "designs")}


def reused(rows: Rows) -> Rows:
    return rows | {
        name: [row | {"status": "reused"} for row in rows[name]] for name in ("frames", "designs")
    }
