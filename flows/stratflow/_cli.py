"""The command line. Each command's code loads only when it runs, so that --help is quick."""

import argparse
import io
import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from stratcore import StratificationError
from stratflow._errors import ConfigError, StratflowError
from stratflow._warehouse.dialects import DIALECTS

_INTERRUPTED = 130


def parser(with_design_flags: bool = True) -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="stratflow",
        description="Optimal strata and sample sizes for survey frames.",
        epilog="Exit status: 0 all done, 1 a frame failed, 2 bad usage or configuration.",
        allow_abbrev=False,
    )
    top.add_argument(
        "--version", dest="says_version", action="store_true", help="print the version"
    )
    commands = top.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, job: str, argument: str, meaning: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            name, help=job, description=job.capitalize() + ".", allow_abbrev=False
        )
        sub.add_argument(argument, metavar=argument.upper(), help=meaning)
        return sub

    config, output = (
        ("config", "YAML configuration file"),
        ("output", "a run's output folder or URI"),
    )
    run = command("run", "stratify every frame of a configuration", *config)
    run.add_argument("--output", metavar="DIR", help="write here instead of the configured output")
    run.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask scheduler")
    run.add_argument("--force", action="store_true", help="compute unchanged frames too")
    design = command(
        "design", "make one design now, from one file", "file", "data file, folder, glob or URI"
    )
    design.usage = "%(prog)s FILE --column X --strata L [--sample-size N | --cv C] [options]"
    design.add_argument("--json", action="store_true", help="print the design as one JSON object")
    backtest = command(
        "backtest", "replay a design over past periods", "file", "data file with a column a period"
    )
    backtest.usage = "%(prog)s FILE --column OLDEST --column NEXT ... --strata L --cv C [options]"
    backtest.add_argument("--json", action="store_true", help="print the result as one JSON object")
    backtest.add_argument(
        "--output", metavar="PAGE", default="backtest.html", help="default: backtest.html"
    )
    explore = command(
        "explore", "try designs in a browser", "file_or_config", "data file, or YAML configuration"
    )
    explore.usage = (
        "%(prog)s FILE_OR_CONFIG [--port PORT] [options, which set where a file's page starts]"
    )
    explore.add_argument(
        "--port", type=int, default=0, help="on loopback; default: any that is free"
    )
    command("init", "write a working example", "dir", "folder to write it in")
    check = command("check", "validate a configuration and all that it needs", *config)
    for sub in (run, check, explore):
        sub.add_argument("--period", metavar="P", help="the run's period, such as 2026-11")
    if with_design_flags:
        flags = import_module("stratflow._commands.flags")
        for sub in (design, explore):
            flags.add_to(sub)
        flags.add_to(
            backtest, without=flags.NOT_FOR_BACKTESTS, column="a period's values, oldest first"
        )
    command("serve", "run on the configured schedule", *config)
    show = command("show", "list past runs and their designs", *output)
    show.add_argument("--frame", metavar="NAME", help="show this frame's strata")
    show.add_argument("--json", action="store_true", help="print one JSON object")
    report = command("report", "rebuild a run's HTML report", *output)
    publish = command("publish", "write a stored run to the configured warehouse", *config)
    withdraw = command("withdraw", "stop a run from counting, here and in the warehouse", *config)
    withdraw.add_argument("--run", metavar="RUN_ID", required=True, help="the run")
    freeze = command("freeze", "keep a period's samples, which are in the field", *config)
    unfreeze = command("unfreeze", "let a period's samples be replaced again", *config)
    for sub in (freeze, unfreeze):
        sub.add_argument("--period", metavar="P", required=True, help="such as 2026-11")
    for sub in (run, explore, freeze, unfreeze):
        sub.add_argument(
            "--frame",
            metavar="NAME",
            action="append",
            help="only these frames; a glob, and repeatable",
        )
    retire = command("retire", "take a frame that has ended out of the views", *config)
    retire.add_argument("--frame", metavar="NAME", required=True, help="the frame")
    for sub in (publish, withdraw, freeze, unfreeze, retire):
        sub.add_argument(
            "--output", metavar="DIR", help="read here instead of the configured output"
        )
    prune = command("prune", "delete old runs, but nothing that a kept one needs", *output)
    prune.add_argument(
        "--keep", metavar="N", type=int, required=True, help="the newest runs and periods to keep"
    )
    prune.add_argument("--dry-run", action="store_true", help="only list what would be deleted")
    sql = command("sql", "print a CASE expression that gives each row its stratum", *output)
    sql.add_argument("--frame", metavar="NAME", required=True, help="the frame")
    sql.add_argument(
        "--dialect", choices=DIALECTS, default="postgresql", help="default: postgresql"
    )
    for sub in (show, report, publish, sql):
        sub.add_argument("--run", metavar="RUN_ID", help="this run instead of the latest")
    for sub in (show, report, sql):
        sub.add_argument("--period", metavar="P", help="this period instead of the latest")
    return top


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else list(argv)
    if argv is None:
        # Our matrices are small, and on a busy machine BLAS threads wait on each other.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    top = parser(with_design_flags=words[:1] in (["design"], ["explore"], ["backtest"]))
    args = top.parse_args(words)
    args.owns_process = argv is None
    if args.says_version:
        print("stratflow", import_module("stratflow._version").VERSION)
        return 0
    if args.command is None:
        top.print_help(sys.stderr)
        return 2
    _log_to_stderr()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the locale cannot write is escaped, but in SQL that would change its meaning.
        sys.stdout.reconfigure(
            encoding="utf-8" if args.command == "sql" else None, errors="backslashreplace"
        )
    status = 0
    try:
        status = int(import_module(f"stratflow._commands.{args.command}").main(args))
        sys.stdout.flush()
        return status
    except (StratflowError, StratificationError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2 if isinstance(error, ConfigError) else 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:  # as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return status


def _log_to_stderr() -> None:
    handler = logging.StreamHandler()
    if not sys.stderr.isatty():
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    for name in ("stratflow", "stratcore"):
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [handler], False
        logger.setLevel(logging.INFO)
