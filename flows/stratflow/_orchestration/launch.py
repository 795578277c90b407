"""One run now, starting whatever is not there yet."""

import os
import sys
from collections.abc import Mapping
from contextlib import AbstractContextManager, ExitStack
from typing import TYPE_CHECKING, Any

from stratflow._config.loading import Given, load
from stratflow._config.settings import Config
from stratflow._errors import ConfigError, StratflowError
from stratflow._orchestration.importing import without_collection
from stratflow._orchestration.server import TemporaryServer, temporary_server
from stratflow._progress import Progress
from stratflow._secrets import redact

if TYPE_CHECKING:
    from stratflow._store.run import Run


def run(
    config: Given,
    *,
    output: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    force: bool = False,
) -> "Run":
    """Stratify every frame of a configuration, given as a YAML file's path or as a mapping.

    A frame that fails is recorded in the result, and the others finish. Raises `ConfigError` for a
    bad configuration or cluster, and `StratflowError` if the run cannot be stored or published.

    Args:
        output: Replaces the configuration's `output`.
        scheduler: The address of a Dask scheduler; replaces the configuration's `cluster`.
        force: Compute every frame, even one that has not changed.
    """
    stored = launch(
        config, None if output is None else os.fspath(output), scheduler, force, Progress()
    )
    from stratflow._store.run import read_run

    return read_run(*stored)


def launch(
    given: Given, output: str | None, scheduler: str | None, force: bool, progress: Progress
) -> tuple[str, str]:
    """Returns the output and the run's id."""
    config = load(given, output, scheduler)
    with ExitStack() as stack:
        server = _server(config, stack, progress)
        with without_collection():  # these load while the server starts
            from prefect import settings

            from stratflow._orchestration.flow import stratify_frames
            from stratflow._orchestration.session import opened
            from stratflow._work.warming import warm_up

        environment = {} if server is None else {"PREFECT_API_URL": server.url}
        session = stack.enter_context(opened(config, progress, environment))
        if server is not None:
            warm_up(session.client)
            server.wait()
            updates: dict[Any, Any] = {
                settings.PREFECT_API_URL: server.url,
                settings.PREFECT_LOGGING_TO_API_ENABLED: False,
            }
            stack.enter_context(settings.temporary_settings(updates))
            stack.callback(_flush_events)
        name = "(a mapping)" if isinstance(given, Mapping) else os.fspath(given)
        scheduler = scheduler and redact(scheduler)
        state = stratify_frames(name, output, scheduler, force, return_state=True)
        if session.error is not None:
            raise session.error
        if session.run_id is None:
            raise StratflowError(redact(f"The run did not finish: {state.message}"))
    return config.output, session.run_id


def _server(config: Config, stack: ExitStack, progress: Progress) -> TemporaryServer | None:
    """None where the user has a server.

    Only Prefect can read its profiles, and loading it takes seconds. So unless the environment
    names a server, one is started in the meantime, and stopped if a profile turns out to.
    """
    with ExitStack() as own:
        server = None
        if not os.environ.get("PREFECT_API_URL") and "prefect" not in sys.modules:
            server = own.enter_context(_temporary(config))
        with without_collection():
            url = api_url()
        if url:
            check_server(url)
            return None
        progress.say("Starting a temporary Prefect server and the Dask cluster.")
        server = server or own.enter_context(_temporary(config))
        stack.push(own.pop_all())
        return server


def _temporary(config: Config) -> AbstractContextManager[TemporaryServer]:
    """Secret blocks are in the user's own database."""
    return temporary_server(own_database=not config.uses_secret_blocks)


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


def _flush_events() -> None:
    """Prefect sends task states in the background, and would go on trying after the server ends."""
    from prefect.events.worker import EventsWorker

    EventsWorker.drain_all(timeout=10)
