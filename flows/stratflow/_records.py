"""A frame's results as rows of the stored tables."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from stratcore._domains.labels import Key, label
from stratcore._frames import Outcome
from stratcore._solving import Result
from stratflow._store.checkpoints import Rows
from stratflow._store.schemas import TABLES

_OVERALL = (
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
)
_OF_DESIGN = (*_OVERALL, "method", "allocation", "family", "n_strata", "objective")


def rows_of(outcome: Outcome, options: Mapping[str, Any], stamp: Mapping[str, Any]) -> Rows:
    """`stamp` has the frame's `fingerprint`, `computed_in`, `units_path` and `seconds`."""
    whole = outcome.designs
    rows: Rows = {name: [] for name in TABLES}
    for key in whole._designs:
        result = outcome.results[label(key)]
        for name, table in _of_domain(result, whole.by, key, options).items():
            rows[name] += ({"domain": label(key) if key else None, **row} for row in table)
    shared = {
        "status": "ok",
        "fingerprint": stamp["fingerprint"],
        "units_path": stamp["units_path"],
    }
    rows["designs"] = [row | shared for row in rows["designs"]]
    summary = {name: getattr(whole if whole.by else whole[()], name) for name in _OVERALL}
    summary |= {"n_domains": len(whole) if whole.by else None, "options": _json(options)}
    rows["frames"] = [{**summary, **shared, **stamp, "warnings": _lines(whole.warnings)}]
    return rows


def failed(error: str) -> Rows:
    return {name: [{"status": "failed", "error": error}] for name in ("frames", "designs")}


def reused(rows: Rows) -> Rows:
    return rows | {
        name: [row | {"status": "reused"} for row in rows[name]] for name in ("frames", "designs")
    }


def _of_domain(
    result: Result, by: Sequence[str], key: Key, options: Mapping[str, Any]
) -> dict[str, Iterable[Mapping[str, Any]]]:
    design, details = result.design, result.design._details
    axes = [axis.tolist() for axis in design._axes]
    summary = {name: getattr(design, name) for name in _OF_DESIGN} | {
        "params": _json(design.params),
        "model": design.model and design.model.model_dump_json(),
        "boundaries": axes[0],
        "z_boundaries": axes[1] if len(axes) == 2 else None,
        "warnings": _lines(design.warnings),
        "seconds": result.seconds,
        "domain_keys": _json(dict(zip(by, key, strict=True)) or None),
    }
    variables = details.variables
    if len(options["column"]) == 1 and not options["y"] and design.model is None:
        variables = [row | {"variable": options["column"][0]} for row in variables]
    shape = details.histogram
    return {
        "designs": [summary],
        "strata": details.strata,
        "variables": variables,
        "alternatives": details.alternatives,
        "comparison": result.comparison,
        "fits": _fits(result),
        "histograms": []
        if shape is None
        else [
            {
                "edges": shape.edges.tolist(),
                "counts": shape.counts.tolist(),
                "log": bool(shape.log),
                "below": shape.below,
            }
        ],
    }


def _fits(result: Result) -> list[dict[str, Any]]:
    if result.fits is None:
        return []
    rows = []
    for rank, fit in enumerate(result.fits.ranked, start=1):
        row = {
            "family": fit.family,
            "status": "unfit",
            "reason": fit.reason,
            "zero_share": fit.zero_share,
        }
        if fit.params is not None:
            row |= {name: getattr(fit, name) for name in ("log_likelihood", "aic", "ks")}
            row |= {"rank": rank, "status": "ok", "params": _json(fit.params)}
        rows.append(row | {"summary_classes": result.fits.classes})
    return rows


def _json(values: Mapping[str, Any] | None) -> str | None:
    return None if values is None else json.dumps(dict(values), default=str, ensure_ascii=False)


def _lines(texts: Sequence[str]) -> str | None:
    return "\n".join(texts) or None
