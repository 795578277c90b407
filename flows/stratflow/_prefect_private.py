"""Every use of what Prefect does not promise to keep. pyproject.toml bounds its version for these."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any


def server_factory() -> Callable[[], Any]:
    from prefect.server.api.server import create_app

    return partial(create_app, ephemeral=True, final=True)


def create_server_tables() -> None:
    from prefect.server.database import provide_database_interface

    asyncio.run(provide_database_interface().create_db())


def flush_events() -> None:
    """Prefect sends task states in the background, and would go on trying after its server ends."""
    from prefect.events.worker import EventsWorker

    EventsWorker.drain_all(timeout=10)


def secret_block(name: str) -> Any:
    """Without `_sync`, a thread that has an event loop would get a coroutine."""
    from prefect.blocks.system import Secret

    return Secret.load(name, _sync=True)  # type: ignore[call-arg]
