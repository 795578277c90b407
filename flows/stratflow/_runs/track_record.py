"""Which of the previous design's targets were met, and the margin that a frame's record suggests."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

import stratcore as sc
from stratflow._runs.history import Previous

Row = Mapping[str, Any]
# The share of the targets that the suggested margin would have met.
_SHARE = 0.9
# The record keeps its latest targets. More would not change a margin's second digit.
_LONGEST_RECORD = 5000
_AMOUNTS = ("sample_size", "total_sample_size", "budget")


def with_track_record(changes: Sequence[Row], previous: Previous) -> list[dict[str, Any]]:
    """The rows of `changes`, each with its previous target, and the frame's with the summary."""
    rows = [{**row, "previous_target_cv": _target(previous, row["domain"])} for row in changes]
    judged = [row for row in rows if row["previous_target_cv"] and row["delivered_cv"] is not None]
    if not judged:
        return rows
    excess = [row["delivered_cv"] / row["previous_target_cv"] for row in judged]
    margin = previous.options.get("cv_margin", 1.0)
    record = [*previous.record.get("margin_record", ()), *(own / margin for own in excess)]
    record = record[-max(_LONGEST_RECORD, len(excess)) :]
    summary = {
        "targets_judged": len(excess),
        "share_met": _backtest(excess).share_met,
        "suggested_margin": _backtest(record).margin(_SHARE),
        "margin_record": record,
    }
    return [row | summary if row["domain"] is None else row for row in rows]


def _backtest(excess: Sequence[float]) -> "sc.Backtest":
    return sc.Backtest(pd.DataFrame({"period": "", "target_cv": 1.0, "delivered_cv": excess}))


def _target(previous: Previous, domain: str | None) -> float | None:
    """The CV that was asked for the first study variable in this domain, or in the whole frame."""
    options = previous.options
    by, first = options.get("by", []), (options["y"] or options["column"])[0]
    level, asked = [] if domain is None else by, []
    # With a cut-off the target counts the bias too, and `delivered_cv` does not.
    if options.get("take_none") or any(name in options for name in _AMOUNTS):
        return None
    if "cv" in options and level == by:
        asked.append(options["cv"])
    names = (first,) if options["y"] else (first, "x")
    for target in options.get("targets", ()):
        # The labels of a table follow the order of the target's own columns.
        ordered = list if isinstance(target.get("cv"), dict) else sorted
        if ordered(target["by"]) == ordered(level) and target.get("variable", first) in names:
            asked.append(target.get("cv"))
    each = [own.get(domain, own.get("*")) if isinstance(own, dict) else own for own in asked]
    return min((own[0] if isinstance(own, list) else own for own in each if own), default=None)
