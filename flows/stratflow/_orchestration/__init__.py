"""Prefect and Dask, started and joined up.

Frames are confidential, so Prefect's telemetry is off unless the user has set it. These variables
must be set before Prefect is imported, and every module that imports it is below this one.
"""

import os

for _name, _value in {
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "DO_NOT_TRACK": "1",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
}.items():
    os.environ.setdefault(_name, _value)
