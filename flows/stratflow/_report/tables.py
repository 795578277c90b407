"""A design's stored rows as the tables that the page shows."""

import json
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from stratcore._engine import printing
from stratflow._report import formats, wording
from stratflow._report.formats import count, fixed, percent, real
from stratflow._report.stored import Row

Column = list[str | None]
_MOST_TARGETS = 500


class Line(NamedTuple):
    """`remark` goes under the cells, or in place of all but the first where they are absent."""

    cells: Sequence[str | None]
    chosen: bool
    remark: str | None


class Table(NamedTuple):
    """`kind` is the name of the stored table, and the style's class."""

    kind: str
    title: str
    head: Sequence[str]
    lines: Sequence[Line]
    note: str | None


def table_of(
    kind: str,
    title: str,
    columns: dict[str, Column],
    chosen: Sequence[bool] = (),
    remarks: Sequence[str | None] = (),
    note: str | None = None,
) -> Table:
    """Columns that are empty throughout are left out."""
    kept = {name: cells for name, cells in columns.items() if any(cells)}
    lines = [
        Line(cells, bool(chosen) and chosen[at], remarks[at] if remarks else None)
        for at, cells in enumerate(zip(*kept.values(), strict=True))
    ]
    return Table(kind, title, list(kept), lines, note)


def strata(rows: Sequence[Row], names: Sequence[str]) -> Table:
    columns: dict[str, Column] = {
        "Stratum": [str(row["stratum"]) for row in rows],
        "Kind": [row["kind"].replace("_", "-") if row["size"] else "empty" for row in rows],
    }
    two_way = rows[0]["z_lower"] is not None
    prefixes: Sequence[tuple[str, str]] = (("", "x "), ("z_", "z ")) if two_way else (("", ""),)
    if rows[0]["upper"] is None:  # a tree has rules instead
        prefixes = ()
    for prefix, axis in prefixes:
        lower, upper = ([row[prefix + end] for row in rows] for end in ("lower", "upper"))
        columns[f"{axis}lower" if axis else "Lower"] = list(map(printing.boundary, lower))
        columns[f"{axis}upper" if axis else "Upper"] = list(map(printing.boundary, upper))
    digits = printing.digits_for([row["mean"] for row in rows if row["mean"] is not None], 5)
    columns |= {
        "Nₕ": [count(row["size"]) for row in rows],
        "Wₕ": [fixed(row["weight"], 4) for row in rows],
        "Mean": [real(row["mean"], digits) for row in rows],
        "Sₕ": [real(row["std"]) for row in rows],
        "Auxiliary's total": [real(row["auxiliary_total"]) for row in rows],
        "nₕ": [count(row["sample_size"]) for row in rows],
        "Unit cost": [real(row["unit_cost"]) for row in rows],
        "Response": [percent(row["response_rate"]) for row in rows],
        "Rule": [row["rule"] and textwrap.shorten(row["rule"], 600) for row in rows],
    }
    note = (
        f"x is {names[0]} and z is {names[1]}." if two_way and list(names) != ["x", "z"] else None
    )
    if rows[0]["auxiliary_total"] is not None:
        note = f"{note or ''} Sₕ is that of the estimator's residual.".strip()
    return table_of("strata" + " ruled" * bool(rows[0]["rule"]), "Strata", columns, note=note)


def variables(rows: Sequence[Row]) -> Table:
    columns: dict[str, Column] = {
        "Variable": [row["variable"] for row in rows],
        "Mean": [real(row["mean"]) for row in rows],
        "Estimator": [row["estimator"] and wording.estimator(row["estimator"]) for row in rows],
        "Variance of the mean": [real(row["variance"]) for row in rows],
        "CV": [percent(row["cv"]) for row in rows],
    }
    return table_of("variables", "Study variables", columns)


def targets(rows: Sequence[Row]) -> Table:
    """The dearest first."""
    shown = sorted(rows, key=lambda row: -row["sensitivity"])[:_MOST_TARGETS]
    columns: dict[str, Column] = {
        "Variable": [row["variable"] for row in shown],
        "Level": [row["level"] or "whole frame" for row in shown],
        "Domain": [row["domain"] for row in shown],
        "Target": [percent(row["target_cv"]) for row in shown],
        "CV": [percent(row["cv"]) for row in shown],
        "Target standard error": [real(row["target_standard_error"]) for row in shown],
        "Standard error": [real(row["standard_error"]) for row in shown],
        "Binds": ["yes" if row["binds"] else "no" for row in shown],
        "10% looser saves": [fixed(row["sensitivity"], 1) for row in shown],
    }
    note = "Savings are in units, or in cost where there are costs, and hold at the margin."
    if len(shown) < len(rows):
        note += f" {len(rows) - len(shown):,} more targets are in targets.parquet."
    return table_of("targets", "Targets", columns, note=note)


def objective_misleads(sample_size: int | None, allocation: object, cost: float | None) -> bool:
    """Neyman's ignores take-all strata, so the best design can have the worst."""
    return sample_size is not None and allocation == "neyman" and not cost


def _remark(compared: Row) -> str | None:
    if compared["chosen"]:
        return None
    reason: str | None = compared["reason"]
    return reason if compared["status"] == "ok" else f"Does not apply. {reason}"


def comparison(rows: Sequence[Row], design: Row) -> Table:
    rows = [row for row in rows if row["method"] != "srs" or row["sample_size"] is not None]
    columns: dict[str, Column] = {
        "Method": [wording.method(row["method"]) for row in rows],
        "n": [count(row["sample_size"]) for row in rows],
        "Cost": [real(row["cost"]) for row in rows],
        "RRMSE" if design["bias"] else "CV": [percent(row["cv"]) for row in rows],
        "Design effect": [real(row["design_effect"], 3) for row in rows],
        "n needed": [count(row["sample_size_needed"]) for row in rows],
        "Objective": [real(row["objective"]) for row in rows],
        "Boundaries": [formats.series(row["boundaries"]) for row in rows],
    }
    if objective_misleads(design["sample_size"], design["allocation"], design["cost"]):
        del columns["Objective"]
    remarks = list(map(_remark, rows))
    chosen = [row["chosen"] for row in rows]
    kind = "comparison" + " listed" * any(columns["Boundaries"])
    return table_of(kind, "Comparison of methods", columns, chosen, remarks)


def estimators(rows: Sequence[Row]) -> Table:
    columns: dict[str, Column] = {
        "Estimator": [wording.estimator(row["estimator"]) for row in rows],
        "CV with this sample": [percent(row["cv"]) for row in rows],
        "n needed": [count(row["sample_size_needed"]) or "over N" for row in rows],
    }
    note = (
        "The n needed is for this design's CV, in these strata. Strata that are chosen for another "
        "estimator may need fewer."
    )
    chosen = [row["chosen"] for row in rows]
    return table_of("estimators", "Under other estimators", columns, chosen, note=note)


def responses(rows: Sequence[Row]) -> Table:
    columns: dict[str, Column] = {
        "Stratum": [str(row["stratum"]) for row in rows],
        "Sampled": [count(row["sample_size"]) for row in rows],
        "Answered": [count(row["answers"]) for row in rows],
        "Response rate": [percent(row["response_rate"]) for row in rows],
    }
    note = f"In the strata of run {rows[0]['drawn_in']}. To allow for it, give response_rates."
    return table_of("responses", "Response to the last survey", columns, note=note)


def alternatives(rows: Sequence[Row]) -> Table:
    columns: dict[str, Column] = {
        "L": [count(row["n_strata"]) for row in rows],
        "n": [count(row["sample_size"]) for row in rows],
        "Cost": [real(row["cost"]) for row in rows],
        "CV": [percent(row["cv"]) for row in rows],
        "Objective": [real(row["objective"]) for row in rows],
        "Improvement": [formats.change(row["gain"]) for row in rows],
        "Proof": [wording.verdict(row["gap"]) for row in rows],
    }
    chosen = [row["chosen"] for row in rows]
    return table_of("alternatives", "Precision against the number of strata", columns, chosen)


def fits(rows: Sequence[Row]) -> Table:
    """The families that fit, best first. The note gives the rest, grouped by their reason."""
    fit = [row for row in rows if row["status"] == "ok"]
    columns: dict[str, Column] = {
        "Rank": [str(row["rank"]) for row in fit],
        "Family": [row["family"] for row in fit],
        "Parameters": [formats.parameters(json.loads(row["params"])) for row in fit],
        "AIC": [fixed(row["aic"], 1) for row in fit],
        "ΔAIC": [fixed(row["aic"] - fit[0]["aic"], 1) for row in fit],
        "KS distance": [fixed(row["ks"], 3) for row in fit],
    }
    unfit: dict[str, list[str]] = {}
    for row in rows:
        if row["status"] != "ok":
            unfit.setdefault(row["reason"], []).append(row["family"])
    notes = [f"No fit for {', '.join(families)}: {reason}." for reason, families in unfit.items()]
    if fit and (zeros := fit[0]["zero_share"]):
        notes.append(
            f"Zeros are {percent(zeros)} of the units; the families are fitted to the rest."
        )
    if classes := rows[0]["summary_classes"]:
        notes.append(f"The fits are to a summary of the values in {classes:,} classes.")
    return table_of("fits", "Fit ranking", columns, note=" ".join(notes))
