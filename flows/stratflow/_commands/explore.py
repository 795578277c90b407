"""`stratflow explore`."""

import argparse
import signal
from contextlib import suppress
from importlib.util import find_spec

from stratcore import StratificationError
from stratflow import _locations as locations
from stratflow._commands import flags
from stratflow._config.overrides import Overrides
from stratflow._errors import ConfigError, missing_extra
from stratflow._progress import log


def main(args: argparse.Namespace) -> int:
    if find_spec("shiny") is None:
        raise missing_extra("The explorer needs Shiny", "explore")
    from stratflow._explorer import opened
    from stratflow._explorer.server import serve

    given, location = flags.given(args), args.file_or_config
    if location.lower().endswith((".yaml", ".yml")):
        if given:
            raise ConfigError(
                f"{', '.join(given)} can be given only with a data file. Set it in {location}."
            )
        frames = opened.of_config(location, Overrides(period=args.period, frames=args.frame or ()))
    else:
        if args.period or args.frame:
            raise ConfigError(
                "--period and --frame need a configuration, whose name ends in .yaml."
            )
        try:
            frames = [opened.of_file(location, locations.stem(location) or "frame", given)]
        except StratificationError as error:
            raise ConfigError(str(error)) from None
    if len(frames) == 1:
        frames[0].frame.with_classes_found().open().check()

    def announce(address: str) -> None:
        print(address, flush=True)
        log.info("Open that address in a browser. Whoever has it can see the data. Ctrl-C stops.")

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        serve(frames, args.port, announce)
    return 0
