"""What one run needs around its flow, and what it leaves for the caller."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from distributed import Client

from stratflow._config.settings import Config
from stratflow._errors import StratflowError
from stratflow._orchestration import cluster
from stratflow._progress import Progress
from stratflow._store.folder import Folder
from stratflow._waiting import Deadline


@dataclass
class Session:
    config: Config
    client: Client
    progress: Progress
    deadline: Deadline
    run_id: str | None = None  # set once the run is stored and published
    error: StratflowError | None = None


# Set by a caller that has opened the session itself. Nothing in it becomes a flow parameter, since
# Prefect stores those in clear.
current: ContextVar[Session | None] = ContextVar("stratflow_session", default=None)


@contextmanager
def opened(
    config: Config, progress: Progress, environment: Mapping[str, str], deadline: Deadline
) -> Iterator[Session]:
    with cluster.connected(config.cluster, environment, deadline) as client:
        cluster.check_output(client, Folder(config.output))
        session = Session(config, client, progress, deadline)
        token = current.set(session)
        try:
            yield session
        finally:
            current.reset(token)
