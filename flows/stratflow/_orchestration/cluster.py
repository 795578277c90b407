"""The Dask cluster: a local one, an existing one, or one made by a cluster class."""

import logging
import pkgutil
import sys
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from importlib import metadata
from importlib.machinery import ModuleSpec
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security

from stratflow._config.settings import Cluster
from stratflow._errors import ConfigError, StratflowError
from stratflow._orchestration.forking import WORKER_ENVIRONMENT, deaf_to_ctrl_c
from stratflow._secrets import redact, redacted_errors
from stratflow._store.folder import Folder
from stratflow._version import VERSION
from stratflow._waiting import Deadline

# Seconds: a cluster that is up answers at once, and one that is launched may wait for machines.
_WAIT, _WAIT_FOR_LAUNCH = 10.0, 600.0
_LOCAL_SETTINGS = {
    # Nobody watches a local cluster's monitors, and they take a tenth of a small machine.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.memory.monitor-interval": "500ms",
    "distributed.nanny.pre-spawn-environ": WORKER_ENVIRONMENT,
}


def patience(settings: Cluster) -> float:
    """Seconds to wait for a worker."""
    return settings.timeout or (_WAIT if settings.address else _WAIT_FOR_LAUNCH)


@contextmanager
def connected(
    settings: Cluster, environment: Mapping[str, str], deadline: Deadline
) -> Iterator[Client]:
    """A client with at least one worker, all on this version. `environment` is for local workers."""
    with ExitStack() as stack:
        place = settings.address or settings.cluster_class or "on this machine"

        def explain(error: Exception) -> StratflowError:
            remedy = (
                "Check that it runs, and the address and certificates."
                if settings.address
                else "Check `cluster`."
            )
            return ConfigError(f"Cannot use the Dask cluster {place}: {error}. {remedy}")

        with redacted_errors(explain):
            client = _client(settings, environment, stack)
            try:
                client.wait_for_workers(1, timeout=min(patience(settings), deadline.left + 0.1))
            except TimeoutError:
                deadline.check(f"a worker of the Dask cluster {place}")
                raise ConfigError(
                    f"The Dask cluster {place} has no worker after {patience(settings):g} s. Start "
                    "one, give memory to any that is paused, or raise cluster.timeout."
                ) from None
            _check_scheduler(client)
            _check_versions(client.run(metadata.version, "stratflow", on_error="return"))
        yield client


def _client(settings: Cluster, environment: Mapping[str, str], stack: ExitStack) -> Client:
    options: dict[str, Any] = {"set_as_default": False}
    if tls := settings.tls:
        options["security"] = Security(
            tls_ca_file=tls.ca_file,
            tls_client_cert=tls.cert_file,
            tls_client_key=tls.key_file,
            require_encryption=True,
        )
    if settings.address:
        client = Client(settings.address, timeout=settings.timeout or _WAIT, **options)
        stack.enter_context(client)
        return client
    stack.enter_context(_main_hidden())
    if settings.cluster_class:
        cluster = stack.enter_context(
            pkgutil.resolve_name(settings.cluster_class)(**settings.arguments)
        )
        if settings.workers:
            cluster.scale(settings.workers)
        elif getattr(cluster, "worker_spec", None) == {}:
            raise ConfigError(f"{settings.cluster_class} starts no worker. Give cluster.workers.")
    else:
        stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
        # Prefect's logging set-up would print the scheduler's every step.
        logger = logging.getLogger("distributed")
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        with deaf_to_ctrl_c():
            cluster = stack.enter_context(_local_cluster(settings, environment))
    client = Client(cluster, **options)
    stack.enter_context(client)
    return client


def _local_cluster(settings: Cluster, environment: Mapping[str, str]) -> Any:
    return LocalCluster(
        n_workers=settings.workers or CPU_COUNT,
        threads_per_worker=1,
        processes=True,
        memory_limit=settings.memory_limit or "auto",
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        silence_logs=logging.CRITICAL,
        scheduler_kwargs={"dashboard": False},
        env=dict(environment),
    )


@contextmanager
def _main_hidden() -> Iterator[None]:
    """A new worker process would run the user's script again. No task needs it, so none does."""
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


def _check_scheduler(client: Client) -> None:
    """It unpickles every task."""
    try:
        found = client.run_on_scheduler(metadata.version, "stratflow")
    except metadata.PackageNotFoundError:
        found = "no stratflow"
    if found != VERSION:
        raise ConfigError(
            f"The flow has stratflow {VERSION}, but the Dask scheduler has {found}. Install the same "
            "version everywhere."
        )


def _check_versions(versions: Mapping[str, Any]) -> None:
    other = {v if isinstance(v, str) else "no stratflow" for v in versions.values()} - {VERSION}
    if other:
        raise ConfigError(
            f"The flow has stratflow {VERSION}, but workers have {' and '.join(sorted(other))}. "
            "Install the same version everywhere."
        )


def check_late(client: Client, folder: Folder, workers: list[str]) -> None:
    """One that has gone again is no fault."""
    with suppress(OSError):
        found = client.run(metadata.version, "stratflow", workers=workers, on_error="return")
        found = {at: own for at, own in found.items() if not isinstance(own, OSError)}
        _check_versions(found)
        if found:
            check_output(client, folder, list(found))


def check_output(client: Client, folder: Folder, workers: list[str] | None = None) -> None:
    """Raises unless the flow can write to the output and every worker sees what it wrote."""
    probe = f".probe-{uuid.uuid4().hex}"
    folder.write(probe, b"probe")
    try:
        seen = client.run(Folder.exists, folder, probe, workers=workers, on_error="return")
    finally:
        folder.try_delete(probe)
    if blind := [
        answer for answer in seen.values() if answer is not True and not isinstance(answer, OSError)
    ]:
        cause = f" ({blind[0]})" if blind[0] else ""
        raise ConfigError(
            redact(
                f"{len(blind)} of {len(seen)} workers cannot see the output {folder.location}{cause}. "
                "Put it on storage that they share, under the same path."
            )
        )
