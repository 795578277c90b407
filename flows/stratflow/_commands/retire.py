"""`stratflow retire`."""

import argparse

from stratcore._engine import did_you_mean, printing
from stratflow._config.loading import load
from stratflow._config.overrides import Overrides
from stratflow._errors import ConfigError
from stratflow._runs import publishing
from stratflow._runs.standing import Standing
from stratflow._store import marks, reading
from stratflow._store.folder import Folder
from stratflow._warehouse.publish import frames_in_views


def main(args: argparse.Namespace) -> int:
    config = load(args.config, Overrides(args.output, any_period=True))
    folder, name = Folder(config.output), args.frame
    reading.found(folder, None)
    standing = Standing(folder)
    standing.check_not_renamed(name)
    known = set(standing.frames)
    if name not in known and config.publish is not None:  # its runs may all have been pruned
        known |= frames_in_views(config.publish)
    if name not in known:
        raise ConfigError(f"No frame {name!r} has a good run. {did_you_mean(name, sorted(known))}")
    marks.retire(folder, name, next(reading.finished_runs(folder)))
    print(printing.printable(f"Retired {name!r}"))
    if (last := standing.last(name)) and last.frozen:
        print(
            f"Warning: its period {last.period} is frozen. That sample is kept, but leaves the views."
        )
    if any(frame.name == name and not frame.each for frame in config.frames):
        print("Warning: it is still in the configuration, so its next good run brings it back.")
    publishing.update_views(config)
    return 0
