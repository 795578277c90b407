"""Whether a frame's earlier result can serve again."""

import hashlib
from collections.abc import Collection, Mapping
from contextlib import suppress
from itertools import islice

import pyarrow.compute as pc

from stratflow._config.expansion import expand
from stratflow._config.frame import FrameConfig
from stratflow._config.settings import Config
from stratflow._errors import StoreError, StratflowError
from stratflow._runs import records
from stratflow._runs.changes import no_changes
from stratflow._runs.expectations import same_values
from stratflow._runs.history import Previous
from stratflow._runs.standing import Result, Standing, by_run
from stratflow._sources import Columns
from stratflow._store import checkpoints, reading
from stratflow._store.checkpoints import RowsByTable
from stratflow._store.folder import Folder
from stratflow._store.schemas import TABLES
from stratflow._version import VERSION

# While the server starts. More would take longer than starting the cluster early saves.
_FRAMES_LOOKED_AT = 20


def fingerprint_of(frame: FrameConfig, most_rows: int, content: str | None = None) -> str | None:
    """A hash of the input, the options and the version. A database needs a hash of its `content`."""
    source = content or ("" if frame.distribution else frame.open().fingerprint())
    answers = frame.past_sample.open(Columns()).fingerprint() if frame.past_sample else ""
    if source is None or answers is None:
        return None
    options = frame.model_dump_json(exclude={"tile_size", "renamed_from"})
    return hashlib.sha256(
        f"{VERSION} {most_rows} {source}{answers} {options}".encode()
    ).hexdigest()[:32]


def reused(
    folder: Folder,
    frame: FrameConfig,
    fingerprint: str | None,
    previous: Previous | None,
    period: str | None,
) -> RowsByTable | None:
    """From its checkpoint."""
    if not (fingerprint and (saved := checkpoints.find(folder, str(frame.name), fingerprint))):
        return None
    rows, last = saved.rows, previous.frame["computed_in"] if previous else None
    if previous and rows["frames"][0]["computed_in"] == last:
        if frame.expect and frame.expect.changed:
            return None
        rows = records.reused(rows | {"changes": no_changes(rows, previous)})
        if period and not frame.distribution:
            records.add_warnings(rows["frames"][0], [same_values(previous, period)])
        return rows
    # From a run that did not finish, or of the same period: still the next step from the last.
    return records.reused(rows) if saved.after == last else None


def unchanged(
    folder: Folder,
    frame: FrameConfig,
    previous: Previous | None,
    period: str | None,
    most_rows: int,
) -> RowsByTable | None:
    """`reused`, before any row is read. A fault is left for the frame's task to retry or record."""
    try:
        return reused(folder, frame, fingerprint_of(frame, most_rows), previous, period)
    except StratflowError:
        return None


def is_same(standing: Standing, result: Result, fingerprint: str | None) -> bool:
    return fingerprint is not None and standing.row(result)["fingerprint"] == fingerprint


def follows(rows: RowsByTable, previous: Previous | None, withdrawn: Collection[str]) -> bool:
    """Whether what they were compared with is still the period before, or was only pruned."""
    compared = next((row["previous_run_id"] for row in rows["changes"]), None)
    since = compared or rows["frames"][0]["computed_in"]
    is_newer = previous is not None and previous.frame["computed_in"] > since
    return not is_newer and compared not in withdrawn


def stored_rows(
    folder: Folder, results: Mapping[str, Result]
) -> dict[str, RowsByTable | StoreError]:
    """Each frame's rows in its run, or why they cannot serve."""
    found: dict[str, RowsByTable | StoreError] = {}
    for run_id, names in by_run(results):
        own: dict[str, RowsByTable] = {name: {table: [] for table in TABLES} for name in names}
        try:
            for table in TABLES:
                rows = reading.table(folder, run_id, table).drop_columns("run_id")
                for row in rows.filter(pc.field("frame").isin(list(names))).to_pylist():
                    own[row.pop("frame")][table].append(row)
        except StoreError as error:
            found |= dict.fromkeys(names.values(), error)
            continue
        for stored, name in names.items():
            is_whole = reading.has_whole_units(folder, own[stored]["frames"][0])
            lost = StoreError("Its unit table is gone or not whole. Restore it.")
            found[name] = own[stored] if is_whole else lost
    return found


def has_work(config: Config) -> bool:
    """Whether one of the first few frames has changed, so that a cluster is sure to be needed."""
    folder = Folder(config.output)
    with suppress(StratflowError):
        for name, frame in islice(expand(config).frames.items(), _FRAMES_LOOKED_AT):
            if frame.select and (frame.select.lacks_wave or frame.select.after):
                continue  # its options depend on other results
            fingerprint = fingerprint_of(frame, config.max_rows_in_memory)
            if fingerprint is None or checkpoints.find(folder, name, fingerprint) is None:
                return True
    return False
