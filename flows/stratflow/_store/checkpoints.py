"""Each frame's latest rows, saved the moment it finishes so that a later run can reuse them.

They are a cache: one that is missing or unreadable only means that the frame is computed again.
"""

import json
import zlib
from typing import Any, NamedTuple

from stratflow._store.folder import Folder, slug

Rows = dict[str, list[dict[str, Any]]]


class Checkpoint(NamedTuple):
    """`after` is the run that made the designs which these rows were compared with."""

    rows: Rows
    after: str | None


def save(folder: Folder, frame: str, checkpoint: Checkpoint) -> None:
    folder.write(_path(frame), zlib.compress(json.dumps(checkpoint._asdict()).encode(), 1))


def find(folder: Folder, frame: str, fingerprint: str) -> Checkpoint | None:
    try:
        checkpoint = Checkpoint(**json.loads(zlib.decompress(folder.read(_path(frame)) or b"")))
        (summary,) = checkpoint.rows["frames"]
    except (zlib.error, ValueError, TypeError, KeyError):
        return None
    if summary["fingerprint"] != fingerprint:
        return None
    return (
        checkpoint if summary["units_path"] is None or folder.names(summary["units_path"]) else None
    )


def _path(frame: str) -> str:
    return f"checkpoints/{slug(frame)}.z"
