"""Whether a frame's earlier result still stands."""

import hashlib
from contextlib import suppress
from itertools import islice

from stratflow import _records as records
from stratflow._changes import no_changes
from stratflow._config.expansion import expand
from stratflow._config.frame import FrameConfig
from stratflow._config.settings import Config
from stratflow._errors import StratflowError
from stratflow._store import checkpoints
from stratflow._store.checkpoints import RowsByTable
from stratflow._store.folder import Folder
from stratflow._store.history import Previous
from stratflow._version import VERSION

_FRAMES_LOOKED_AT = 20


def fingerprint_of(frame: FrameConfig, most_rows: int, content: str | None = None) -> str | None:
    """A hash of the input, the options and the version. A database needs a hash of its `content`."""
    source = content or ("" if frame.distribution else frame.open().fingerprint())
    if source is None:
        return None
    options = frame.model_dump_json(exclude={"tile_size"})
    return hashlib.sha256(f"{VERSION} {most_rows} {source} {options}".encode()).hexdigest()[:32]


def reused(
    folder: Folder, name: str, fingerprint: str | None, previous: Previous | None
) -> RowsByTable | None:
    if not (fingerprint and (saved := checkpoints.find(folder, name, fingerprint))):
        return None
    rows, last = saved.rows, previous.frame["computed_in"] if previous else None
    if previous and rows["frames"][0]["computed_in"] == last:
        return records.reused(rows | {"changes": no_changes(rows, previous)})
    # From a run that did not finish, or of the same period: still the next step from the last.
    return records.reused(rows) if saved.after == last else None


def standing(
    folder: Folder, frame: FrameConfig, previous: Previous | None, most_rows: int
) -> RowsByTable | None:
    """`reused`, before any row is read. A fault is left for the frame's task to retry or record."""
    try:
        return reused(folder, str(frame.name), fingerprint_of(frame, most_rows), previous)
    except StratflowError:
        return None


def has_work(config: Config) -> bool:
    """Whether one of the first few frames has changed, so that a cluster is sure to be needed."""
    folder = Folder(config.output)
    with suppress(StratflowError):
        for name, frame in islice(expand(config).frames.items(), _FRAMES_LOOKED_AT):
            if frame.select and frame.select.lacks_wave:  # its options depend on earlier runs
                continue
            fingerprint = fingerprint_of(frame, config.max_rows_in_memory)
            if fingerprint is None or checkpoints.find(folder, name, fingerprint) is None:
                return True
    return False
