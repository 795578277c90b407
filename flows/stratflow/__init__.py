"""Stratify survey frames on a schedule: Prefect flows on Dask, with Parquet tables as the record.

Only the names in `__all__`, and the flow in `stratflow.flows`, are public. They load on first use.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stratflow._errors import ConfigError, StratflowError
    from stratflow._orchestration.launch import run
    from stratflow._store.run import Run, read_run
    from stratflow._version import VERSION as __version__

# Frames are confidential, so Prefect's telemetry is off unless the user has set it. This must come
# before Prefect is imported.
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY", "false")
os.environ.setdefault("DO_NOT_TRACK", "1")
# Snowflake's driver would ask every cloud's metadata service where it runs, and report that.
os.environ.setdefault("SNOWFLAKE_DISABLE_PLATFORM_DETECTION", "true")
# A proxy cannot reach this machine's own servers.
if any(name.lower() in ("http_proxy", "https_proxy", "all_proxy") for name in os.environ):
    _direct = (os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")).split(",")
    if "*" not in _direct:
        _direct = list(dict.fromkeys(filter(None, [*_direct, "127.0.0.1", "localhost"])))
        os.environ.update(dict.fromkeys(["no_proxy", "NO_PROXY"], ",".join(_direct)))

__all__ = ["ConfigError", "Run", "StratflowError", "__version__", "read_run", "run"]
_HOMES = {
    "ConfigError": "_errors",
    "StratflowError": "_errors",
    "Run": "_store.run",
    "read_run": "_store.run",
    "run": "_orchestration.launch",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("stratflow._version").VERSION
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
