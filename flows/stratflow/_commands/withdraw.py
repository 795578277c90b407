"""`stratflow withdraw`."""

import argparse

from stratflow import _publishing as publishing
from stratflow._config.loading import load
from stratflow._config.overrides import Overrides
from stratflow._store import marks, reading
from stratflow._store.folder import Folder


def main(args: argparse.Namespace) -> int:
    config = load(args.config, Overrides(args.output, any_period=True))
    folder = Folder(config.output)
    run_id = reading.found(folder, args.run)
    marks.put(folder, "withdrawn", run_id)
    print("Withdrew", run_id)
    if config.publish is not None:
        publishing.publish_run(config, run_id)
    return 0
