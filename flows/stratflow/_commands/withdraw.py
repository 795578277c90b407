"""`stratflow withdraw`."""

import argparse

from stratcore._engine import printing
from stratflow._config.loading import load
from stratflow._config.overrides import Overrides
from stratflow._errors import ConfigError
from stratflow._runs import freezing, publishing
from stratflow._runs.standing import Result, Standing
from stratflow._store import marks, reading
from stratflow._store.folder import Folder


def main(args: argparse.Namespace) -> int:
    config = load(args.config, Overrides(args.output, any_period=True))
    folder = Folder(config.output)
    run_id = reading.found(folder, args.run)
    before = _standing_on(Standing(folder), run_id)
    for name, result in before:
        if result.frozen:
            raise ConfigError(f"Run {run_id} is not withdrawn. {freezing.refusal(name, result)}")
    marks.put(folder, "withdrawn", run_id)
    print("Withdrew", run_id)
    after = Standing(folder)
    for name, result in before:
        now = after.periods(name).get(result.period)
        subject = f"Frame {name!r}" + f", period {result.period}" * bool(result.period)
        if now and now.computed_in == run_id:
            text = (
                f"Warning: {subject}: run {now.run_id} reused this run's design and sample, which so "
                f"still stand. To be rid of them: `stratflow withdraw CONFIG --run {now.run_id}`."
            )
        else:
            text = f"{subject}: {f'run {now.run_id}' if now else 'no run'} now stands."
        print(printing.printable(text))
    if config.publish is not None:
        publishing.publish_run(config, run_id)
    return 0


def _standing_on(standing: Standing, run_id: str) -> list[tuple[str, Result]]:
    """What stands and is this run's, or was reused from it."""
    return [
        (name, result)
        for name in standing.frames
        for result in standing.periods(name).values()
        if run_id in (result.run_id, result.computed_in)
    ]
