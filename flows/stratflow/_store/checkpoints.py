"""Each frame's latest rows, saved the moment it finishes so that a later run can reuse them.

They are a cache: one that is missing or unreadable only means that the frame is computed again.
"""

import json
import zlib
from collections.abc import Iterable
from typing import Any, NamedTuple

from stratflow._errors import StoreError
from stratflow._store.folder import Folder, slug
from stratflow._store.reading import has_whole_units

RowsByTable = dict[str, list[dict[str, Any]]]


class Checkpoint(NamedTuple):
    """`after` is the run that made the designs which these rows were compared with."""

    rows: RowsByTable
    after: str | None


def save(folder: Folder, frame: str, checkpoint: Checkpoint) -> None:
    content = zlib.compress(json.dumps(checkpoint._asdict()).encode(), 1)
    folder.write(_path(frame), content, is_cache=True)


def find(folder: Folder, frame: str, fingerprint: str) -> Checkpoint | None:
    return _whole(folder, frame, "fingerprint", fingerprint)


def of_run(folder: Folder, frame: str, run_id: str) -> Checkpoint | None:
    """The frame's, if this run has computed it."""
    return _whole(folder, frame, "computed_in", run_id)


def _whole(folder: Folder, frame: str, column: str, value: str) -> Checkpoint | None:
    """The frame's, if its row of `frames` has this value and its unit table is whole."""
    checkpoint = _read(folder, _path(frame))
    if checkpoint is None or checkpoint.rows["frames"][0][column] != value:
        return None
    return checkpoint if has_whole_units(folder, checkpoint.rows["frames"][0]) else None


def among(folder: Folder, frames: Iterable[str]) -> set[str]:
    """The frames that have one, by one look at the folder."""
    paths = {f"checkpoints/{name}" for name in folder.names("checkpoints")}
    return {frame for frame in frames if _path(frame) in paths} if paths else set()


def summaries(folder: Folder) -> dict[str, dict[str, Any]]:
    """The row of `frames` in each readable one, by its path."""
    paths = [f"checkpoints/{name}" for name in folder.names("checkpoints") if name.endswith(".z")]
    return {path: own.rows["frames"][0] for path in paths if (own := _read(folder, path))}


def _read(folder: Folder, path: str) -> Checkpoint | None:
    try:
        checkpoint = Checkpoint(**json.loads(zlib.decompress(folder.read(path) or b"")))
        (_,) = checkpoint.rows["frames"]
    except (zlib.error, ValueError, TypeError, KeyError, StoreError):
        return None
    return checkpoint


def _path(frame: str) -> str:
    return f"checkpoints/{slug(frame)}.z"
