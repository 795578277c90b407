"""`stratflow publish`."""

import argparse

from stratflow._config.loading import load
from stratflow._config.overrides import Overrides
from stratflow._errors import ConfigError
from stratflow._runs.publishing import catch_up, publish_run, refused
from stratflow._runs.standing import Standing
from stratflow._store import reading
from stratflow._store.folder import Folder
from stratflow._waiting import Deadline


def main(args: argparse.Namespace) -> int:
    config = load(args.config, Overrides(args.output, any_period=True))
    if config.publish is None:
        raise ConfigError(
            f"{args.config} names no warehouse. Add publish: {{connection_env: NAME}}."
        )
    folder = Folder(config.output)
    runs = {reading.found(folder, args.run)}
    if args.run is None and (standing := Standing(folder)).has_periods:
        runs |= {result.run_id for result in standing.latest().values()}
    for run_id in sorted(runs):
        publish_run(config, run_id)
        print("Published", run_id)
    if args.run is not None:
        return 0
    for text in catch_up(config, Deadline()):
        print(text)
    return int(bool(refused(folder)))
