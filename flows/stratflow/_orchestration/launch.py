"""One run now, starting whatever is not there yet."""

import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from stratflow._config.overrides import Given, Overrides
from stratflow._errors import ConfigError, StratflowError
from stratflow._orchestration.forking import forked_workers
from stratflow._orchestration.importing import without_collection
from stratflow._orchestration.server import TemporaryServer, temporary_server
from stratflow._prefect_private import flush_events
from stratflow._progress import Progress, log
from stratflow._secrets import redact
from stratflow._waiting import Deadline

if TYPE_CHECKING:
    from stratflow._config.settings import Config
    from stratflow._runs.run import Run


def run(
    config: Given,
    *,
    output: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    force: bool = False,
    period: str | None = None,
    frames: Sequence[str] | None = None,
) -> "Run":
    """Stratify every frame of a configuration, given as a YAML file's path or as a mapping.

    A frame that fails is recorded in the result, and the others finish. Raises `ConfigError` for a
    bad configuration or cluster, and `StratflowError` if the run cannot be stored or published.

    Args:
        output: Replaces the configuration's `output`.
        scheduler: The address of a Dask scheduler; replaces the configuration's `cluster`.
        force: Compute every frame, even one that has not changed.
        period: Replaces the configuration's `period`.
        frames: Run only the frames whose names match these globs.
    """
    only = [frames] if isinstance(frames, str) else frames or ()
    overrides = Overrides(None if output is None else os.fspath(output), scheduler, period, only)
    stored = launch(config, overrides, force, Progress())
    from stratflow._runs.run import read_run

    return read_run(*stored)


def launch(
    given: Given, overrides: Overrides, force: bool, progress: Progress, owns_process: bool = False
) -> tuple[str, str]:
    """Returns the output and the run's id. `owns_process` says that nothing else runs in it."""
    with ExitStack() as stack:
        # Loading the libraries takes seconds, so the processes that need them too start first.
        early = stack.enter_context(ExitStack())
        server = None
        if not os.environ.get("PREFECT_API_URL") and "prefect" not in sys.modules:
            server = early.enter_context(temporary_server(own_database=True))
        with without_collection(owns_process):
            from stratflow._config.expansion import expand
            from stratflow._config.loading import load

            config = load(given, overrides)
            deadline = Deadline(config.timeout)
            if config.only:
                expand(config)  # a misspelt name is refused before any work
            if owns_process and not (config.cluster.address or config.cluster.cluster_class):
                stack.enter_context(forked_workers())
            server = _server(config, server, early, progress)
            from prefect import settings

            from stratflow._orchestration.flow import stratify_frames
            from stratflow._orchestration.session import opened
            from stratflow._runs.reuse import has_work
            from stratflow._work.warming import warm_up

        environment = {}
        if server is not None:
            environment = {"PREFECT_API_URL": server.url, "PREFECT_API_AUTH_STRING": server.login}
        session = stack.enter_context(opened(config, progress, environment, deadline))
        if server is not None:
            if force or deadline.call(lambda: has_work(config), "the sources"):
                warm_up(session.client())
            deadline.call(server.wait, "the temporary Prefect server")
            updates: dict[Any, Any] = {
                settings.PREFECT_API_URL: server.url,
                settings.PREFECT_API_AUTH_STRING: server.login,
                settings.PREFECT_LOGGING_TO_API_ENABLED: False,
            }
            stack.enter_context(settings.temporary_settings(updates))
            stack.callback(flush_events)
        name = "(a mapping)" if isinstance(given, Mapping) else os.fspath(given)
        scheduler = overrides.scheduler and redact(overrides.scheduler)
        asked = overrides.output, scheduler, force, config.period, list(config.only) or None
        try:
            said = stratify_frames(name, *asked, return_state=True).message
        except Exception as error:
            said = f"Prefect failed: {error}"
            if session.run_id is not None:
                log.warning("The run is complete, but its state was not recorded. %s", redact(said))
        if session.error is not None:
            raise session.error
        if session.run_id is None:
            raise StratflowError(redact(f"The run did not finish: {said}"))
    return config.output, session.run_id


def _server(
    config: "Config", started: TemporaryServer | None, stack: ExitStack, progress: Progress
) -> TemporaryServer | None:
    """None where the user has a server. `stack` holds any that was `started` on the chance.

    Only Prefect can read its profiles, which may turn out to name one. And secret blocks are in the
    user's own database.
    """
    url = api_url()
    if url or config.uses_secret_blocks:
        stack.close()
        started = None
    if url:
        check_server(url)
        return None
    progress.say("Starting a temporary Prefect server.")
    return started or stack.enter_context(temporary_server(not config.uses_secret_blocks))


def api_url() -> str | None:
    """The server that Prefect's usual settings name."""
    from prefect.settings import get_current_settings

    return get_current_settings().api.url


def check_server(url: str) -> None:
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        if (error := client.api_healthcheck()) is not None:
            raise ConfigError(
                redact(
                    f"Cannot reach the Prefect server at {url}: {error}. Start it, or unset "
                    "PREFECT_API_URL to use a temporary one."
                )
            )
