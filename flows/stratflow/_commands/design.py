"""`stratflow design`: one frame, with no Prefect or Dask."""

import argparse
import json
from pathlib import Path

import pyarrow as pa

from stratcore import StratificationError
from stratcore._engine import LOCAL, printing
from stratflow._commands import flags
from stratflow._config.loading import frame_from
from stratflow._errors import ConfigError, DataError
from stratflow._progress import log
from stratflow._report.tables import objective_misleads
from stratflow._secrets import redact
from stratflow._sources.notes import listening
from stratflow._work.answers import answers_of
from stratflow._work.designing import refuse_too_large
from stratflow._work.rows import data_of

_COMPARED = ("method", "sample_size", "cv", "design_effect", "sample_size_needed")
_MOST_REASONS = 10  # why a method failed; with many domains they would fill the screen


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
    frame = frame.with_classes_found().with_answers_found()
    parts = frame.open().parts()
    refuse_too_large(frame, parts)
    with listening() as notes:
        table = pa.concat_tables(part.read() for part in parts)
        past = answers_of(frame, None, None).table if frame.past_sample else None
    for text in notes:
        log.warning("Warning: %s", text)
    try:
        solved = frame.solver.whole(data_of(table, frame, past), LOCAL)
    except StratificationError as error:
        raise DataError(f"{name}: {error}") from None
    result, rows = solved.public, solved.comparison()
    if args.json:
        values = result.to_dict() | ({"comparison": rows} if frame.compare else {})
        values["warnings"] = [*notes, *values["warnings"]]
        print(json.dumps(values, indent=2, allow_nan=False))
        return 0
    print(result)
    if rows:
        misleads = objective_misleads(result.sample_size, frame.allocation, result.cost)
        keys = ("domain", *_COMPARED, *(() if misleads else ("objective",)))
        shown = [{key: row[key] for key in keys if key in row} for row in rows]
        reasons = {
            f"{row['method']}: {row['reason']}": None for row in rows if row["status"] != "ok"
        }
        print(printing.as_text([], [shown], list(reasons)[:_MOST_REASONS]))
    return 0
