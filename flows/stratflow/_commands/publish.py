"""`stratflow publish`."""

import argparse

from stratflow._config.loading import load
from stratflow._config.overrides import Overrides
from stratflow._errors import ConfigError
from stratflow._publishing import catch_up, publish_run
from stratflow._store import reading
from stratflow._store.folder import Folder
from stratflow._waiting import Deadline


def main(args: argparse.Namespace) -> int:
    config = load(args.config, Overrides(args.output, any_period=True))
    if config.publish is None:
        raise ConfigError(
            f"{args.config} names no warehouse. Add publish: {{connection_env: NAME}}."
        )
    run_id = reading.found(Folder(config.output), args.run)
    publish_run(config, run_id)
    print("Published", run_id)
    if args.run is None:
        for text in catch_up(config, Deadline()):
            print(text)
    return 0
