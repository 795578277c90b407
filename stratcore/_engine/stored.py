"""A frame's results as plain rows."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from stratcore._data.histogram import Histogram
from stratcore._design.design import Design, Row
from stratcore._design.domain_designs import DomainDesigns
from stratcore._design.picture.shapes import Picture
from stratcore._engine.results import Result
from stratcore._methods.density.fitted import Fits
from stratcore._options.keys import Key, label

Tables = dict[str, list[Row]]

_OF_FRAME = (
    "population_size",
    "rows_dropped",
    "sample_size",
    "cost",
    "mean",
    "variance",
    "cv",
    "bias",
    "rrmse",
    "gap",
    "restriction_cost",
)
_OF_DESIGN = (
    *_OF_FRAME,
    "method",
    "family",
    "n_strata",
    "objective",
    "cross_validated_cv",
    "estimator",
)


def tables_of(designs: DomainDesigns, results: Mapping[Key, Result]) -> Tables:
    """By the name of the stored table. `changes` has only the decisions to keep boundaries."""
    whole = designs if designs.by else designs[()]
    summary = {name: getattr(whole, name) for name in _OF_FRAME}
    summary["n_domains"] = len(designs) if designs.by else None
    summary["warnings"] = _lines(designs.warnings)
    summary["cv_factor"] = whole.cv_factor
    tables: Tables = {"frames": [summary], "targets": list(map(dict, designs._targets))}
    if designs.by:
        tables["variables"] = [{"domain": None} | row for row in designs._variables()]
    for key, result in results.items():
        domain = {"domain": label(key) if key else None}
        keys = dict(zip(designs.by, key, strict=True))
        for name, rows in _of_domain(result, keys).items():
            tables.setdefault(name, []).extend(domain | row for row in rows)
    return tables


def _of_domain(result: Result, keys: Mapping[str, Any]) -> dict[str, Sequence[Row]]:
    design, details = result.design, result.design._details
    allocation = design.allocation
    summary = {name: getattr(design, name) for name in _OF_DESIGN} | details.partition.stored()
    summary |= {
        "allocation": allocation if isinstance(allocation, str) else json.dumps(allocation),
        "params": _json(design.params),
        "model": design.model and design.model.model_dump_json(),
        "warnings": _lines(design.warnings),
        "seconds": result.seconds,
        "domain_keys": _json(keys or None),
    }
    decisions = []
    if result.decision is not None:
        decisions = [
            {"boundaries_kept": result.decision.kept, "keeping_cost": result.decision.cost}
        ]
    return {
        "designs": [summary],
        "strata": details.strata,
        "variables": details.variables,
        "alternatives": details.alternatives,
        "comparison": result.comparison,
        "estimators": result.estimators,
        "fits": [] if result.fits is None else _fits(result.fits),
        "histograms": [] if details.histogram is None else [_histogram(details.histogram)],
        "changes": decisions,
    }


def _fits(fits: Fits) -> list[Row]:
    rows = []
    for rank, fit in enumerate(fits.ranked, start=1):
        row: Row = {name: getattr(fit, name) for name in ("family", "reason", "zero_share")}
        row |= {"status": "unfit", "summary_classes": fits.classes}
        if fit.params is not None:
            row |= {name: getattr(fit, name) for name in ("log_likelihood", "aic", "ks")}
            row |= {"rank": rank, "status": "ok", "params": _json(fit.params)}
        rows.append(row)
    return rows


def _histogram(bars: Histogram) -> Row:
    edges, counts = bars.edges.tolist(), bars.counts.tolist()
    return {"edges": edges, "counts": counts, "log": bool(bars.log), "below": bars.below}


def _json(values: Mapping[str, Any] | None) -> str | None:
    return None if values is None else json.dumps(dict(values), default=str, ensure_ascii=False)


def _lines(texts: Sequence[str]) -> str | None:
    return "\n".join(texts) or None


def picture_of_design(design: Design, names: Sequence[str]) -> Picture | None:
    return design._picture(names)
