"""`stratflow unfreeze`."""

import argparse

from stratcore._engine import printing
from stratflow._config.loading import load
from stratflow._config.overrides import Overrides
from stratflow._runs import freezing, publishing
from stratflow._runs.selection import named_period
from stratflow._runs.standing import Standing
from stratflow._store import marks
from stratflow._store.folder import Folder


def main(args: argparse.Namespace) -> int:
    config = load(args.config, Overrides(args.output, any_period=True))
    folder, period = Folder(config.output), named_period(args.period)
    standing = Standing(folder)
    chosen = freezing.chosen(standing, period, args.frame or ())
    frozen = {name: result for name, result in chosen.items() if result.frozen}
    for name in frozen:
        for own in standing.results(name):
            if own.frozen and own.period == period:
                marks.unfreeze(folder, own.run_id, [own.name])
    now = Standing(folder).of_period(period)
    for name, result in frozen.items():
        print(printing.printable(f"Unfroze period {period} of {name!r}: run {result.run_id}"))
        if name in now and now[name].computed_in != result.computed_in:
            print(f"Warning: run {now[name].run_id} has another result for it, which now stands.")
    if not frozen:
        print(f"Period {period} was not frozen.")
    publishing.update_views(config)
    return 0
