"""A Prefect server for the length of one run, where the user has none.

Run as a module, this is the server itself. It serves on loopback, and ends when its parent does,
however that happens.
"""

import os
import secrets
import shutil
import socket
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from stratflow._errors import StratflowError
from stratflow._orchestration.importing import without_collection
from stratflow._prefect_private import create_server_tables, server_factory

# It usually takes under ten, but a first start on a busy machine can take minutes.
_START_SECONDS = 300


class TemporaryServer:
    def __init__(self, process: subprocess.Popen[bytes], url: str, login: str, log: Path) -> None:
        self.process, self.url, self.login, self.log = process, url, login, log

    def wait(self) -> None:
        import httpx

        deadline = time.monotonic() + _START_SECONDS
        with httpx.Client(trust_env=False, timeout=1) as client:
            while self.process.poll() is None and time.monotonic() < deadline:
                with suppress(httpx.HTTPError):
                    client.get(f"{self.url}/health").raise_for_status()
                    return
                time.sleep(0.05)
        said = (
            self.log.read_text(errors="replace").strip().rpartition("\n")[2]
            if self.log.exists()
            else ""
        )
        raise StratflowError(
            f"The temporary Prefect server did not start: {said or 'it gave no reason'}. Start one "
            "with `prefect server start` and set PREFECT_API_URL."
        )


@contextmanager
def temporary_server(own_database: bool) -> Iterator[TemporaryServer]:
    """With a database of its own, overlapping runs cannot race on it and nothing is left behind."""
    with tempfile.TemporaryDirectory(prefix="stratflow-", ignore_cleanup_errors=True) as home:
        # Loopback is open to every user of the machine.
        login = f"stratflow:{secrets.token_hex(16)}"
        settings = {"PREFECT_UI_ENABLED": "0", "PREFECT_SERVER_API_AUTH_STRING": login}
        if own_database:
            database = f"sqlite+aiosqlite:///{home}/prefect.db"
            settings |= {
                "PREFECT_HOME": home,
                "PREFECT_SERVER_DATABASE_CONNECTION_URL": database,
                "PREFECT_API_DATABASE_CONNECTION_URL": database,
            }
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        log = Path(home) / "server.log"
        with log.open("wb") as output:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(port), home, str(own_database)],
                env=os.environ | settings,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                start_new_session=True,  # Ctrl-C is for the flow, which still needs the server
            )
        with process:
            yield TemporaryServer(process, f"http://127.0.0.1:{port}/api", login, log)


def _serve(port: int, home: str, own_database: bool) -> None:
    def end_with_parent() -> None:
        os.read(0, 1)
        shutil.rmtree(home, ignore_errors=True)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    with without_collection(for_good=True):
        import uvicorn

        server_app = server_factory()
    with without_collection(for_good=True):  # apart, since making the app starts a collection
        app = server_app()
        if own_database:
            _create_tables(Path(home) / "prefect.db")
    # The app's start-up runs services that keep history. For a database that is about to be thrown
    # away, they would take half a core to no purpose.
    lifespan: Any = "off" if own_database else "on"
    uvicorn.run(app, host="127.0.0.1", port=port, log_level="error", lifespan=lifespan)


def _create_tables(database: Path) -> None:
    """Migrating takes seconds, so a copy of the empty result is kept in the user's cache folder."""
    import prefect

    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "stratflow"
    empty = cache / f"prefect-{prefect.__version__}-empty.db"
    with suppress(OSError):
        shutil.copyfile(empty, database)
        return
    create_server_tables()
    with suppress(OSError, sqlite3.Error), closing(sqlite3.connect(database)) as migrated:
        cache.mkdir(parents=True, exist_ok=True)
        staged = empty.with_suffix(f".{os.getpid()}")
        migrated.execute("VACUUM INTO ?", [str(staged)])
        staged.replace(empty)


if __name__ == "__main__":
    _serve(int(sys.argv[1]), sys.argv[2], sys.argv[3] == "True")
