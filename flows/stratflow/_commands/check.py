"""`stratflow check`: all that a run needs, without computing anything."""

import argparse
from collections.abc import Callable, Mapping
from functools import partial

from stratcore import StratificationError
from stratcore._engine import printing
from stratflow._config.expansion import expand
from stratflow._config.frame import FrameConfig
from stratflow._config.loading import load
from stratflow._config.overrides import Overrides
from stratflow._config.settings import Config
from stratflow._errors import ConfigError, StratflowError
from stratflow._orchestration.launch import api_url, check_server
from stratflow._orchestration.serving import cron_of
from stratflow._runs import following
from stratflow._runs.plan import check_period
from stratflow._runs.standing import Standing
from stratflow._sources import Columns
from stratflow._store.folder import Folder
from stratflow._waiting import Deadline
from stratflow._warehouse.connection import connect


def main(args: argparse.Namespace) -> int:
    config = load(args.config, Overrides(period=args.period))
    if config.schedule is not None:
        cron_of(config.schedule)
    frames, unusable = expand(config)
    unusable = {**unusable, **following.rounds(frames)[1]}
    faults = [f"frame {name!r}: {fault}" for name, fault in unusable.items()]

    def passes(name: str, check: Callable[[], None]) -> bool:
        try:
            Deadline(config.timeout).call(check, name)
        except (StratflowError, StratificationError) as error:
            faults.append(f"{name}: {error}")
            return False
        return True

    if passes("output", Folder(config.output).check_writable):
        passes("period", partial(_check_period, config, frames))
        passes("select.after", partial(_check_leaders, config, frames, {*frames, *unusable}))
    if url := api_url():
        passes("Prefect", partial(check_server, url))
    if config.cluster.address:
        passes("cluster", partial(_check_cluster, config))
    if config.publish:
        passes("publish", partial(_check_warehouse, config))
    for name, frame in frames.items():
        if name not in unusable and passes(f"frame {name!r}", partial(_check_frame, frame)):
            print(printing.printable(f"ok  {name}"))
    if faults:
        raise ConfigError(
            "\n  ".join([f"{args.config} cannot run:", *map(printing.printable, faults)])
        )
    return 0


def _check_period(config: Config, frames: Mapping[str, FrameConfig]) -> None:
    renames = {name: own.renamed_from for name, own in frames.items() if own.renamed_from}
    standing = Standing(Folder(config.output), renames=renames)
    for name in frames:
        check_period(standing, name, config.period)


def _check_leaders(config: Config, frames: Mapping[str, FrameConfig], names: set[str]) -> None:
    for name, frame in frames.items():
        leader = following.leader_of(frame)
        if leader and leader not in names and not Standing(Folder(config.output)).last(leader):
            raise ConfigError(
                f"Frame {name!r} is drawn after {leader!r}, which is neither configured nor stored. "
                "Check the name."
            )


def _check_frame(frame: FrameConfig) -> None:
    for distribution in frame.distribution:
        frame.solver.check_density(distribution)
    if not frame.distribution:
        frame.with_classes_found().open().check()
    if frame.past_sample:
        frame.past_sample.open(Columns(frame.with_answers_found().y)).check()


def _check_cluster(config: Config) -> None:
    from stratflow._orchestration import cluster

    with cluster.connected(config.cluster, {}, Deadline()):
        pass


def _check_warehouse(config: Config) -> None:
    assert config.publish is not None
    with connect(config.publish, writable=True):
        pass
