"""`stratflow check`: the configuration and each source, without computing anything."""

import argparse

from stratcore import StratificationError
from stratcore._engine import Span, printing
from stratflow._config.expansion import expand
from stratflow._config.loading import load
from stratflow._errors import ConfigError, StratflowError
from stratflow._orchestration.serving import cron_of


def main(args: argparse.Namespace) -> int:
    config = load(args.config)
    if config.schedule is not None:
        cron_of(config.schedule)
    frames, faults = expand(config)
    for name, frame in frames.items():
        try:
            for distribution in frame.distribution:
                Span.assumed(distribution)
            if not frame.distribution:
                frame.open().check()
            print(printing.printable(f"ok  {name}"))
        except (StratflowError, StratificationError) as error:
            faults[name] = str(error)
    if faults:
        lines = [printing.printable(f"frame {name!r}: {fault}") for name, fault in faults.items()]
        raise ConfigError("\n  ".join([f"{args.config} has frames that cannot run:", *lines]))
    return 0
