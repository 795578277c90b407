"""`stratflow publish`."""

import argparse

from stratflow._config.loading import load
from stratflow._errors import ConfigError
from stratflow._publishing import publish_run
from stratflow._store import reading


def main(args: argparse.Namespace) -> int:
    config = load(args.config, args.output)
    if config.publish is None:
        raise ConfigError(
            f"{args.config} names no warehouse. Add publish: {{connection_env: NAME}}."
        )
    run, tables = reading.load(config.output, args.run)
    publish_run(config, run, tables)
    print("Published", run["run_id"])
    return 0
