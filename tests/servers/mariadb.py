"""A real MariaDB on a socket file, where one is installed."""

import shutil
import subprocess
from contextlib import contextmanager

import pytest

from servers.processes import started, until


@contextmanager
def mariadb(home):
    """A function that runs a script, and gives the rows of its output."""
    server = shutil.which("mariadbd") or shutil.which("mariadbd", path="/usr/sbin")
    if not (server and shutil.which("mariadb")):
        pytest.skip("needs Debian's mariadb-server-core and mariadb-client-core")
    common = ["--no-defaults", f"--socket={home}/socket"]
    command = [
        server,
        *common,
        f"--datadir={home}",
        "--skip-networking",
        "--skip-grant-tables",
        "--user=root",
    ]

    def run(script):
        client = [
            "mariadb",
            *common,
            "--batch",
            "--skip-column-names",
            "--default-character-set=utf8mb4",
        ]
        done = subprocess.run(client, input=script, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()

    with started(command, home / "log"):
        until(lambda: "ready for connections" in (home / "log").read_text(), "MariaDB", 60)
        yield run
