"""`stratflow design`: one frame, with no Prefect or Dask."""

import argparse
import json
from pathlib import Path

import pyarrow as pa

from stratcore import _printing as printing
from stratcore._errors import StratificationError
from stratcore._frames import outcome, solve_rows
from stratcore._runner import LOCAL
from stratcore._solving import Extras
from stratflow._commands import flags
from stratflow._config.loading import frame_from
from stratflow._errors import ConfigError, DataError
from stratflow._secrets import redact
from stratflow._work.rows import data_of

_COMPARED = ("method", "sample_size", "cv", "design_effect", "sample_size_needed")


def main(args: argparse.Namespace) -> int:
    name = redact(args.file)
    try:
        frame = frame_from(
            {"name": name, "source": args.file, "compare": False} | flags.given(args), Path.cwd()
        )
    except StratificationError as error:
        raise ConfigError(
            str(error).replace("n_strata is missing", "--strata is missing")
        ) from None
    table = pa.concat_tables(part.read() for part in frame.open().parts())
    try:
        results = solve_rows(
            data_of(table, frame), frame.options, LOCAL, lambda _: Extras(frame.compare)
        )
        designs, solved = outcome(frame.by, results, frame.options)
    except StratificationError as error:
        raise DataError(f"{name}: {error}") from None
    result = designs if frame.by else designs[()]
    rows = [
        ({"domain": d} if frame.by else {}) | row for d, r in solved.items() for row in r.comparison
    ]
    if args.json:
        values = result.to_dict() | ({"comparison": rows} if frame.compare else {})
        print(json.dumps(values, indent=2, allow_nan=False))
        return 0
    print(result)
    if rows:
        # Neyman's objective ignores take-all strata, so the best design can have the worst.
        misleads = result.sample_size is not None and frame.allocation == "neyman"
        keys = ("domain", *_COMPARED, *(() if misleads else ("objective",)))
        shown = [{key: row[key] for key in keys if key in row} for row in rows]
        reasons = {
            f"{row['method']}: {row['reason']}": None for row in rows if row["status"] != "ok"
        }
        print(printing.as_text([], [shown], list(reasons)[:10]))
    return 0
