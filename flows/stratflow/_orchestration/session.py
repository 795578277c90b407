"""What one run needs around its flow, and what it leaves for the caller."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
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
    """`environment` is for local workers."""

    config: Config
    progress: Progress
    environment: Mapping[str, str]
    deadline: Deadline
    stack: ExitStack
    run_id: str | None = None  # set once the run is stored and published
    error: StratflowError | None = None
    _client: Client | None = None

    def client(self) -> Client:
        """The cluster starts on first use, so a run that reuses every frame has none."""
        if self._client is None:
            connected = cluster.connected(self.config.cluster, self.environment, self.deadline)
            client = self.stack.enter_context(connected)
            cluster.check_output(client, Folder(self.config.output))
            self._client = client
        return self._client

    def count_workers(self) -> int:
        client = self._client
        return len(client.nthreads()) if client and client.status == "running" else 0


# Set by a caller that has opened the session itself. Nothing in it becomes a flow parameter, since
# Prefect stores those in clear.
current: ContextVar[Session | None] = ContextVar("stratflow_session", default=None)


@contextmanager
def opened(
    config: Config, progress: Progress, environment: Mapping[str, str], deadline: Deadline
) -> Iterator[Session]:
    with ExitStack() as stack:
        session = Session(config, progress, environment, deadline, stack)
        stack.callback(current.reset, current.set(session))
        yield session
