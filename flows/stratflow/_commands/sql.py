"""`stratflow sql`."""

import argparse
import json
from pathlib import Path

from stratflow import _locations as locations
from stratflow._errors import DataError
from stratflow._store import reading
from stratflow._warehouse.case import StratumRule, case_expression


def main(args: argparse.Namespace) -> int:
    run, tables = reading.load(locations.absolute(args.output, Path.cwd()), args.run)
    tables = reading.of_frame(tables, args.frame)
    (frame,) = tables["frames"].to_pylist()
    if frame["status"] == "failed":
        raise DataError(
            f"Frame {args.frame!r} failed in run {run['run_id']}. Choose another with --run."
        )
    options = json.loads(frame["options"])
    certain = {
        row["domain"]: row["stratum"]
        for row in tables["strata"].to_pylist()
        if row["kind"] == "certainty"
    }
    rules = []
    for design in tables["designs"].to_pylist():
        axes = [
            tuple(axis)
            for axis in (design["boundaries"], design["z_boundaries"])
            if axis is not None
        ]
        stratum = certain.get(design["domain"])
        rules.append(
            StratumRule(
                json.loads(design["domain_keys"] or "{}"),
                tuple(options["column"] or "xz"[: len(axes)]),
                tuple(axes),
                None if stratum is None else (options["certainty"], stratum),
            )
        )
    print(case_expression(rules, args.dialect))
    return 0
