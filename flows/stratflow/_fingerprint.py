"""What decides whether a frame's earlier result still stands."""

import hashlib

from stratflow._config.frame import FrameConfig
from stratflow._version import VERSION


def fingerprint(frame: FrameConfig, most_rows: int) -> str | None:
    """A hash of the input, the options and the version; None where a change cannot be detected."""
    source = "" if frame.distribution else frame.open().fingerprint()
    if source is None:
        return None
    options = frame.model_dump_json(exclude={"tile_size"})
    return hashlib.sha256(f"{VERSION} {most_rows} {source} {options}".encode()).hexdigest()[:32]
