"""Whether a frame's earlier result still stands."""

import hashlib

from stratflow import _records as records
from stratflow._changes import no_changes
from stratflow._config.frame import FrameConfig
from stratflow._store import checkpoints
from stratflow._store.checkpoints import Rows
from stratflow._store.folder import Folder
from stratflow._store.history import Previous
from stratflow._version import VERSION


def fingerprint(frame: FrameConfig, most_rows: int, content: str | None = None) -> str | None:
    """A hash of the input, the options and the version. A database needs a hash of its `content`."""
    source = content or ("" if frame.distribution else frame.open().fingerprint())
    if source is None:
        return None
    options = frame.model_dump_json(exclude={"tile_size"})
    return hashlib.sha256(f"{VERSION} {most_rows} {source} {options}".encode()).hexdigest()[:32]


def reused(folder: Folder, name: str, mark: str | None, previous: Previous | None) -> Rows | None:
    if not (mark and (saved := checkpoints.find(folder, name, mark))):
        return None
    rows, last = saved.rows, previous.frame["computed_in"] if previous else None
    if previous and rows["frames"][0]["computed_in"] == last:
        return records.reused(rows | {"changes": no_changes(rows, previous)})
    # From a run that did not finish, or of the same period: still the next step from the last.
    return records.reused(rows) if saved.after == last else None
