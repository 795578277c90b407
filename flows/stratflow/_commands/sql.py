"""`stratflow sql`."""

import argparse
import json
import sys
from collections import defaultdict

from stratcore._engine import StoredDesign
from stratflow._commands.listing import selected
from stratflow._errors import DataError
from stratflow._warehouse.case import DomainCase, case_expression


def main(args: argparse.Namespace) -> int:
    tables = selected(args, args.frame, sys.stderr)[1].tables
    (frame,) = tables["frames"].to_pylist()
    if frame["status"] == "failed":
        raise DataError(
            f"Frame {args.frame!r} failed in run {frame['run_id']}. Choose another with --run."
        )
    options = json.loads(frame["options"])
    if options.get("method") == "pps":
        raise DataError(
            f"Frame {args.frame!r} has method pps, and SQL cannot give its units' probabilities. Give "
            "the frame an id, and read them from its unit table."
        )
    strata = defaultdict(list)
    for row in tables["strata"].to_pylist():
        strata[row["domain"]].append(row)
    cases = []
    for design in tables["designs"].to_pylist():
        stored = StoredDesign(design)
        partition = stored.partition
        assignment = stored.assignment(strata[design["domain"]], options)
        columns = tuple(options["column"] or "xz"[: len(partition.shape)])
        certainty = None
        if assignment.certainty is not None:
            certainty = options["certainty"], assignment.certainty
        keys = json.loads(design["domain_keys"] or "{}")
        # A tree has a branch for a missing number, unless such rows are dropped.
        needed = columns if not partition.names or options["missing"] == "drop" else ()
        needed = tuple(name for name in needed if name not in partition.categorical)
        cases.append(DomainCase(keys, columns, assignment.split(), certainty, needed))
    print(case_expression(cases, args.dialect))
    return 0
