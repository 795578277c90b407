"""A backtest as one HTML page that needs no network."""

from collections.abc import Sequence

import numpy as np

import stratcore as sc
from stratflow._report import asked
from stratflow._report.formats import change, count, fixed, percent, real
from stratflow._report.page import MOST_LISTED, environment
from stratflow._report.stored import Row
from stratflow._report.tables import Column, Table, table_of

# The histogram of delivered over target: its bars are this wide, and the last takes all beyond it.
_STEP, _BARS = 0.05, 41


def render(result: sc.Backtest, name: str, options: asked.Asked, notes: Sequence[str]) -> str:
    """`options` are a frame's keys, whose `column` has the periods. `notes` are from reading."""
    values = result.to_dict()
    rows = sorted(values["table"], key=lambda row: -(_excess(row) or 0.0))
    about = {
        "Periods": ", ".join(options["column"]),
        "Domains by": ", ".join(options.get("by", ())),
        "Target": asked.target(options),
        "Settings": asked.settings(options),
    }
    excess = [own for row in rows if (own := _excess(row)) is not None]
    bars = np.clip(np.ceil(np.array(excess) / _STEP) - 1, 0, _BARS - 1).astype(int)
    page = environment().get_template("backtest.html")
    return page.render(
        name=name,
        about=[(key, text) for key, text in about.items() if text],
        met=[f"{share:.0%}" for share in (result.share_met, *result.share_met_interval)],
        judged=len(excess),
        warnings=[*notes, *result.warnings],
        bars=np.bincount(bars, minlength=_BARS).tolist(),
        bars_met=round(1 / _STEP),
        tables=[_margins(values["margins"]), _periods(values["periods"]), _targets(rows)],
    )


def _excess(row: Row) -> float | None:
    kind = "standard_error" if row["target_cv"] is None else "cv"
    delivered = row[f"delivered_{kind}"]
    return None if delivered is None else float(delivered / row[f"target_{kind}"])


def _margins(rows: Sequence[Row]) -> Table:
    columns: dict[str, Column] = {
        "To meet": [f"{row['share']:.0%}" for row in rows],
        "cv_margin": [fixed(row["cv_margin"], 3) for row in rows],
        "Extra sample": [change(row["extra_sample"]) for row in rows],
        "Share that it meets": [f"{r['share_low']:.0%} to {r['share_high']:.0%}" for r in rows],
    }
    note = (
        "The last column is a 90% confidence interval. The extra sample is for the same strata; a "
        "design that is made with the margin may need a little less."
    )
    return table_of("margins", "What meeting more of them takes", columns, note=note)


def _periods(rows: Sequence[Row]) -> Table:
    columns: dict[str, Column] = {
        "Period designed": [row["period"] for row in rows],
        "Targets": [count(row["targets"]) for row in rows],
        "Met": [f"{row['share_met']:.0%}" for row in rows],
        "Worst, delivered over target": [fixed(row["worst"], 2) for row in rows],
    }
    return table_of("periods", "By period", columns)


def _targets(rows: Sequence[Row]) -> Table:
    shown, has_levels = rows[:MOST_LISTED], len({row["level"] for row in rows}) > 1
    columns: dict[str, Column] = {
        "Domain": [row["domain"] or "whole frame" for row in shown],
        "Level": [row["level"] if has_levels else None for row in shown],
        "Period": [row["period"] for row in shown],
        # Early, so that a phone shows it without scrolling.
        "Delivered over target": [fixed(_excess(row), 2) for row in shown],
        "n": [count(row["sample_size"]) for row in shown],
    }
    for which in ("target", "stated", "delivered"):
        columns[f"{which.capitalize()} CV"] = [percent(row[f"{which}_cv"]) for row in shown]
    for which in ("target", "stated", "delivered"):
        errors = [real(row.get(f"{which}_standard_error")) for row in shown]
        columns[f"{which.capitalize()} standard error"] = errors
    note = (
        f"{len(rows) - len(shown):,} more are in the output of --json."
        if rows[MOST_LISTED:]
        else None
    )
    return table_of("targets", "Every target, the worst first", columns, note=note)
