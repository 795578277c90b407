"""What the page says in detail about a frame, and about each of its designs."""

import json
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from stratcore._engine import StoredDesign, printing, shapes
from stratflow._report import asked, formats, summaries, tables, wording
from stratflow._report.formats import count, percent, real
from stratflow._report.stored import Frame, Row, Rows, Stored

Facts = list[tuple[str, str]]


class Changes(NamedTuple):
    since: str
    text: str


class SectionBody(NamedTuple):
    """Of one design, or of a frame with domains as a whole."""

    facts: Facts
    proof: str
    warnings: list[str]
    changes: Changes | None
    picture: shapes.Picture | None
    tables: list[tables.Table]
    outline: Sequence[str] = ()


class Section(NamedTuple):
    """`details` is None past the page's limit. `domains` are made only as the page reaches them."""

    summary: summaries.Summary
    about: Facts
    details: SectionBody | None
    listed: list[summaries.Summary]
    domains: Iterator[tuple[summaries.Summary, SectionBody]]
    unlisted: int


def section(frame: Frame, summary: summaries.Summary, detailed: int, listed: int) -> Section:
    """The frame, with the details of its first `detailed` designs and a line for `listed` of them."""
    if not frame.has_domains:
        details = _of_design(frame, frame.designs[0]) if detailed else None
        if details:
            details.warnings.extend(summaries.own_warnings(frame))
        return Section(summary, _about(frame), details, [], iter(()), 0)
    lines = [
        summaries.of_domain(design, f"{summary.anchor}-{at + 1}" if at < detailed else None)
        for at, design in enumerate(frame.designs[:listed])
    ]
    shown = zip(lines[:detailed], frame.designs, strict=False)
    domains = ((line, _of_design(frame, design)) for line, design in shown)
    unlisted = len(frame.designs) - len(lines)
    return Section(summary, _about(frame), _of_all_domains(frame), lines, domains, unlisted)


def _about(frame: Frame) -> Facts:
    roles = {"column": "Stratified on", "y": "Study variable", "by": "Domains by"}
    about = [(text, ", ".join(frame.asked[k])) for k, text in roles.items() if frame.asked.get(k)]
    if target := asked.target(frame.asked):
        about.append(("Target", target))
    if settings := asked.settings(frame.asked):
        about.append(("Settings", settings))
    if frame.row["status"] == "reused":
        about.append(("Reused from run", frame.row["computed_in"]))
    return about


def _of_all_domains(frame: Frame) -> SectionBody:
    gaps = [design.row["gap"] for design in frame.designs]
    proven = sum(gap == 0 for gap in gaps)
    proof = f"{proven:,} of {printing.counted(len(gaps), 'domain design')} proven optimal."
    if frame.asked.get("targets") or "boundaries_by" in frame.asked:
        proof = wording.proof({**frame.designs[0].row, **frame.row}, [], frame.asked)
    variables = frame.rows["variables"]
    return SectionBody(
        [("Domains", f"{len(gaps):,}"), *_precision(frame.row), *_delivered(frame.rows)],
        proof,
        summaries.own_warnings(frame),
        _changes(frame.rows, frame.row),
        None,
        [*_targets(frame.rows), *([tables.variables(variables)] if len(variables) > 1 else [])],
    )


def _targets(rows: Rows) -> list[tables.Table]:
    return [tables.targets(rows["targets"])] if rows["targets"] else []


def _of_design(frame: Frame, design: Stored) -> SectionBody:
    row, rows = design
    names: Sequence[str] = frame.asked.get("column") or ("x", "z")
    shown = [tables.strata(rows["strata"], names), *_targets(rows)]
    stored = StoredDesign(row)
    options = {**frame.asked, "take_all_above": stored.threshold(frame.asked)}
    if len(rows["variables"]) > 1:
        shown.append(tables.variables(rows["variables"]))
    if rows["comparison"]:
        shown.append(tables.comparison(rows["comparison"], row))
    if rows["estimators"]:
        shown.append(tables.estimators(rows["estimators"]))
    if rows["responses"]:
        shown.append(tables.responses(rows["responses"]))
    if rows["alternatives"]:
        shown.append(tables.alternatives(rows["alternatives"]))
    if rows["fits"]:
        shown.append(tables.fits(rows["fits"]))
    return SectionBody(
        [*_precision(row), *_delivered(rows), *_making(row, frame.asked)],
        wording.proof(row, rows["strata"], options),
        formats.lines(row["warnings"]),
        _changes(rows, row),
        stored.picture(rows, frame.asked),
        shown,
        stored.partition.outline(rows["strata"]),
    )


def _precision(row: Row) -> Facts:
    facts = {
        "N": count(row["population_size"]),
        "n": count(row["sample_size"]),
        "CV": percent(row["cv"]),
        "Cross-validated CV": percent(row.get("cross_validated_cv")),
        "Factor on the CVs": real(None if row.get("cv_factor") == 1 else row.get("cv_factor"), 4),
        "Restricted boundaries add": formats.change(row["restriction_cost"]),
        "Cost": real(row["cost"]),
        "Mean": real(row["mean"]),
        "Bias": real(row["bias"] or None),
        "RRMSE": percent(row["rrmse"]) if row["bias"] else None,
        "Rows dropped": count(row["rows_dropped"] or None),
    }
    return [(name, value) for name, value in facts.items() if value]


def _delivered(rows: Rows) -> Facts:
    if not rows["changes"] or rows["changes"][0]["delivered_cv"] is None:
        return []
    was = rows["changes"][0]
    figures = f"{percent(was['previous_cv'])} stated, {percent(was['delivered_cv'])} delivered"
    facts = [("Previous design's CV", figures)]
    if was["targets_judged"]:
        facts.append(
            ("Previous targets met", f"{was['share_met']:.0%} of {was['targets_judged']:,}")
        )
        facts.append(("Suggested cv_margin", f"{was['suggested_margin']:.3g}"))
    return facts


def _making(row: Row, options: asked.Asked) -> Facts:
    allocation = "as given" if isinstance(options.get("sample_size"), list) else row["allocation"]
    facts = [("Method", wording.method(row["method"])), ("Allocation", allocation)]
    if "standard_error" in options and row["variance"] is not None:
        facts.insert(0, ("Standard error", str(real(row["variance"] ** 0.5))))
    if row["estimator"] not in (None, "expansion"):
        facts.append(("Estimator", wording.estimator(row["estimator"])))
    if row["family"]:
        params = json.loads(row["params"])
        families = row["family"].split(", ")
        each = zip(families, [params] if len(families) == 1 else params.values(), strict=True)
        facts.append(("Density", "; ".join(f"{f} ({formats.parameters(p)})" for f, p in each)))
    if model := json.loads(row["model"] or "null"):
        facts.append(("Model", wording.model(model, bool(options.get("previous")))))
    return facts


def _changes(rows: Rows, now: Row) -> Changes | None:
    if not rows["changes"]:
        return None
    was = rows["changes"][0]
    return Changes(was["previous_run_id"], " ".join(wording.changes(was, now)))
