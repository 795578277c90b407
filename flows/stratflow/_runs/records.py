"""A frame's results as rows of the stored tables."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from stratcore._engine import FrameResult
from stratflow._store.checkpoints import RowsByTable
from stratflow._store.schemas import TABLES

REUSED_WITHDRAWN = "It reuses the design and any sample of the withdrawn run"
# How the warnings begin that hold only for the run that gave them.
_ABOUT_THE_RUN = ("Period ", REUSED_WITHDRAWN)
_REPLACEMENT = ("replaced_run_id", "sample_out", "sample_in")


def of_result(
    result: FrameResult,
    options: Mapping[str, Any],
    stamp: Mapping[str, Any],
) -> RowsByTable:
    """`stamp` has the frame's `fingerprint`, `computed_in` and `units_path`.

    `changes` has only the decisions about keeping boundaries so far.
    """
    rows: RowsByTable = {name: [] for name in TABLES} | result.tables()
    shared = {"status": "ok"} | {name: stamp[name] for name in ("fingerprint", "units_path")}
    rows["designs"] = [row | shared for row in rows["designs"]]
    recorded = json.dumps(dict(options), default=str, ensure_ascii=False)
    (frame,) = rows["frames"]
    frame |= {**shared, **stamp, "options": recorded}
    if len(options["column"]) == 1 and rows["variables"][0]["variable"] == "x" and not options["y"]:
        for table in "variables", "estimators":
            rows[table] = [row | {"variable": options["column"][0]} for row in rows[table]]
    return rows


def with_warnings(rows: RowsByTable, warnings: Sequence[str]) -> RowsByTable:
    """About the frame as a whole, which is also its design where it has no domains."""
    (frame,) = rows["frames"]
    for row in [frame] if frame["n_domains"] else [frame, *rows["designs"]]:
        add_warnings(row, warnings)
    return rows


def add_warnings(row: dict[str, Any], warnings: Sequence[str]) -> None:
    lines = [*warnings, *(row["warnings"] or "").split("\n")]
    row["warnings"] = "\n".join(dict.fromkeys(filter(None, lines))) or None


def failed(error: str) -> RowsByTable:
    return {name: [{"status": "failed", "error": error}] for name in ("frames", "designs")}


def reused(rows: RowsByTable) -> RowsByTable:
    """Without what was said of the run that had them, rather than of the designs."""
    (frame,) = rows["frames"]
    said = (frame["warnings"] or "").split("\n")
    warnings = "\n".join(line for line in said if not line.startswith(_ABOUT_THE_RUN)) or None
    frame = frame | dict.fromkeys(_REPLACEMENT) | {"status": "reused", "warnings": warnings}
    designs = [row | {"status": "reused"} for row in rows["designs"]]
    return rows | {"frames": [frame], "designs": designs, "replacements": []}
