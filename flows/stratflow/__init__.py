"""Stratify survey frames on a schedule: Prefect flows on Dask, with Parquet tables as the record.

Only the names in `__all__`, and the flow in `stratflow.flows`, are public. They are listed in
`__init__.pyi`, and load on first use.
"""

import os
from importlib import import_module

import lazy_loader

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

_load, _, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = sorted([*_names, "__version__"])


def __getattr__(name: str) -> object:
    return import_module("stratflow._version").VERSION if name == "__version__" else _load(name)


def __dir__() -> list[str]:
    return __all__
