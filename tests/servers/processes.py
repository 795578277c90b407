"""Real Prefect and Dask processes on loopback, and the stratflow command as a process."""

import datetime
import ipaddress
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress

import httpx
import psutil
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

STRATFLOW = [sys.executable, "-m", "stratflow"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def until(condition, what, seconds=240):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        if value := condition():
            return value
        time.sleep(0.05)
    raise AssertionError(f"gave up waiting for {what}")


def family(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).children(recursive=True)
    return []


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@contextmanager
def started(command, log, env=None, **options):
    """A process whose output goes to `log`. It and its children are ended afterwards."""
    with open(log, "wb") as output:
        process = subprocess.Popen(
            [str(word) for word in command],
            stdout=output,
            stderr=output,
            env=os.environ | (env or {}),
            **options,
        )
    try:
        yield process
    finally:
        children = family(process.pid) if process.poll() is None else []
        for member in (process, *children):
            with suppress(psutil.NoSuchProcess):
                member.kill()
        process.wait()


@contextmanager
def prefect_server(home):
    """The API's URL."""
    port = free_port()
    url = f"http://127.0.0.1:{port}/api"
    command = [
        sys.executable,
        "-m",
        "prefect",
        "server",
        "start",
        "--host",
        "127.0.0.1",
        "--port",
        port,
    ]
    env = {
        "PREFECT_HOME": str(home),
        "PREFECT_UI_ENABLED": "false",
        "PREFECT_SERVER_SERVICES_SCHEDULER_RECENT_DEPLOYMENTS_LOOP_SECONDS": "1",
    }

    def is_up():
        with suppress(httpx.HTTPError):
            return httpx.get(f"{url}/health", trust_env=False).is_success
        return False

    with started(command, home / "server.log", env):
        until(is_up, "the Prefect server")
        yield url


@contextmanager
def dask_cluster(folder, workers=2, tls=None, env=None, prefix=()):
    """The address of a `dask scheduler`, with `dask worker` started beside it."""
    port, protocol = free_port(), "tls" if tls else "tcp"
    address = f"{protocol}://127.0.0.1:{port}"
    dask = [sys.executable, "-m", "dask"]
    common = [
        "--host",
        "127.0.0.1",
        "--protocol",
        protocol,
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    if tls:
        common += [
            "--tls-ca-file",
            tls["ca_file"],
            "--tls-cert",
            tls["cert_file"],
            "--tls-key",
            tls["key_file"],
        ]
    with ExitStack() as stack:
        stack.enter_context(
            started([*dask, "scheduler", "--port", port, *common], folder / "scheduler.log")
        )
        until(lambda: "Scheduler at" in (folder / "scheduler.log").read_text(), "the scheduler")
        if workers:
            command = [
                *prefix,
                *dask,
                "worker",
                address,
                "--nworkers",
                workers,
                "--nthreads",
                1,
                *common,
            ]
            stack.enter_context(started(command, folder / "workers.log", env, cwd=folder))
            log = folder / "workers.log"
            until(lambda: log.read_text().count("Registered to") >= workers, "the workers")
        yield address


def certificates(folder):
    """A self-signed certificate for 127.0.0.1, as the `tls` key of a configuration."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "stratflow test")])
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    host = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    certificate = (
        x509.CertificateBuilder(
            name, name, key.public_key(), x509.random_serial_number(), now - day, now + day
        )
        .add_extension(x509.BasicConstraints(ca=True, path_length=None), critical=True)
        .add_extension(host, critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    (folder / "cert.pem").write_bytes(certificate.public_bytes(pem))
    (folder / "key.pem").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    cert = str(folder / "cert.pem")
    return {"ca_file": cert, "cert_file": cert, "key_file": str(folder / "key.pem")}
