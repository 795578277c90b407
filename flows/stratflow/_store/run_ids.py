"""A run's id. Ids sort by the time at which their runs began."""

import re
import secrets
from datetime import datetime

RUN_ID = re.compile(r"\d{8}T\d{6}\.\d{6}Z-[0-9a-f]{4}")


def run_id_at(moment: datetime) -> str:
    return f"{moment:%Y%m%dT%H%M%S.%f}Z-{secrets.token_hex(2)}"
