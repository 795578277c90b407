"""What a caller gives: a configuration, and what it says beside it."""

import os
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

Given = str | os.PathLike[str] | Mapping[str, Any]


class Overrides(NamedTuple):
    """What a caller says beside the configuration.

    Attributes:
        frames: Globs of the only frames to run.
        due: When a scheduled run was due.
        any_period: No frame will be read, so `${period}` needs no value.
    """

    output: str | None = None
    scheduler: str | None = None
    period: str | None = None
    frames: Sequence[str] = ()
    due: datetime | None = None
    any_period: bool = False
