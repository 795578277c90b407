"""`stratflow backtest`: a design replayed over the periods in one file."""

import argparse
import json
import warnings
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

import stratcore as sc
from stratcore._engine import Options
from stratflow._commands import flags
from stratflow._config.frame import FrameConfig
from stratflow._config.loading import frame_from
from stratflow._errors import ConfigError, DataError
from stratflow._progress import log
from stratflow._report.backtest import render
from stratflow._secrets import redact
from stratflow._sources.notes import listening


def main(args: argparse.Namespace) -> int:
    name, keys = redact(args.file), flags.given(args)
    periods = keys.get("column", [])
    if not periods or len(set(periods)) < len(periods):
        raise ConfigError("Give --column once for each period, oldest first.")
    page = Path(args.output)
    if page.is_dir() or not page.parent.is_dir():
        raise ConfigError(f"--output must name a file in a folder that exists, but got {page}.")
    if page.resolve() == Path(args.file).resolve():
        raise ConfigError("--output is the data file itself. Give another name.")
    try:
        frame = frame_from(
            {**keys, "name": name, "source": args.file, "column": periods[0]}, Path.cwd()
        )
    except sc.StratificationError as error:
        raise ConfigError(
            str(error).replace("n_strata is missing", "--strata is missing")
        ) from None
    source = frame.open(replace(frame.columns, numbers=tuple(periods)))
    with listening() as notes:
        table = pa.concat_tables(part.read() for part in source.parts())
    for text in notes:
        log.warning("Warning: %s", text)
    try:
        result = _replayed(table, periods, frame)
    except sc.StratificationError as error:
        raise DataError(f"{name}: {error}") from None
    try:
        page.write_text(render(result, name, frame.recorded | {"column": periods}, notes), "utf-8")
    except OSError as error:
        raise DataError(
            f"{page} cannot be written: {error.strerror}. Give another --output."
        ) from None
    print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if args.json else result)
    log.info("The page is in %s", page)
    return 0


def _replayed(table: pa.Table, periods: list[str], frame: FrameConfig) -> sc.Backtest:
    options = frame.model_dump(include=set(Options.model_fields), exclude_defaults=True)
    # The result shows its own warnings.
    with warnings.catch_warnings(action="ignore", category=sc.StratificationWarning):
        return sc.backtest(
            table.select(periods),
            by=table.select(list(frame.by)) if frame.by else None,
            certainty=table[frame.certainty] if frame.certainty else None,
            **options,
        )
