"""What has become of runs and frames: a small file for each, since a stored run never changes."""

import json
from collections.abc import Collection, Mapping
from datetime import datetime, timedelta
from typing import Any, Literal

from stratflow._errors import StoreError
from stratflow._store.folder import Folder, slug
from stratflow._store.run_ids import RUN_ID, run_id_at

# running: its period, and the runs that it reads. unpublished: the reason. The others are empty.
Kind = Literal["running", "unpublished", "published", "withdrawn"]
KINDS: tuple[Kind, ...] = ("running", "unpublished", "published", "withdrawn")
# A run that began longer ago, and never ended, was killed.
_LONGEST_RUN = timedelta(days=7)


def put(folder: Folder, kind: Kind, run_id: str, text: str = "") -> None:
    folder.write(f"marks/{kind}/{run_id}", text.encode(errors="replace"))


def remove(folder: Folder, kind: Kind, run_id: str) -> None:
    folder.try_delete(f"marks/{kind}/{run_id}")


def text(folder: Folder, kind: Kind, run_id: str) -> str | None:
    """None where the run has no such mark."""
    content = folder.read(f"marks/{kind}/{run_id}")
    return None if content is None else content.decode(errors="replace")


def runs(folder: Folder, kind: Kind) -> list[str]:
    return folder.names(f"marks/{kind}")


def put_running(
    folder: Folder, run_id: str, period: str | None, read: Collection[str] = ()
) -> None:
    put(folder, "running", run_id, " ".join([period or "", *read]))


def running(folder: Folder, now: datetime) -> dict[str, tuple[str | None, set[str]]]:
    """The period of each run under way, oldest first, and the runs that it reads."""
    since, found = run_id_at(now - _LONGEST_RUN), {}
    for run_id in filter(RUN_ID.fullmatch, runs(folder, "running")):
        if run_id > since:
            words = set((text(folder, "running", run_id) or "").split())
            read = set(filter(RUN_ID.fullmatch, words))
            found[run_id] = min(words - read, default=None), read
    return found


def freeze(folder: Folder, run_id: str, frame: str, period: str) -> None:
    """Each frame has its own file, so that two commands at once cannot undo each other."""
    _put_json(folder, f"frozen/{run_id}/{slug(frame)}", [frame, period])


def unfreeze(folder: Folder, run_id: str, frames: Collection[str]) -> None:
    folder.delete_from(f"marks/frozen/{run_id}", map(slug, frames))


def frozen(folder: Folder) -> dict[str, set[str]]:
    """The slugs of each run's frozen frames."""
    runs = folder.names("marks/frozen")
    return {run: own for run in runs if (own := set(folder.names(f"marks/frozen/{run}")))}


def frozen_frames(folder: Folder, run_id: str) -> list[tuple[str, str]]:
    """Each one's name and period."""
    return list(_all_json(folder, f"frozen/{run_id}").values())


def retire(folder: Folder, frame: str, last_run_id: str) -> None:
    _put_json(folder, f"retired/{slug(frame)}", [frame, last_run_id])


def retired(folder: Folder) -> dict[str, str]:
    """For each frame, the last run that the output had when it was retired."""
    return dict(_all_json(folder, "retired").values())


def put_renamed(folder: Folder, run_id: str, former_names: Mapping[str, str]) -> None:
    _put_json(folder, f"renamed/{run_id}", former_names)


def renamed(folder: Folder) -> dict[str, dict[str, str]]:
    """By run, the former name of each frame that it renamed. These outlast the run."""
    return _all_json(folder, "renamed")


def _put_json(folder: Folder, path: str, value: object) -> None:
    folder.write(f"marks/{path}", json.dumps(value).encode())


def _all_json(folder: Folder, path: str) -> dict[str, Any]:
    """Some object stores make an empty file as soon as it is opened."""
    found = {}
    for name in folder.names(f"marks/{path}"):
        if content := folder.read(f"marks/{path}/{name}"):
            try:
                found[name] = json.loads(content)
            except ValueError:
                raise StoreError(
                    f"marks/{path}/{name} in {folder.location} is damaged. Restore it, or delete it."
                ) from None
    return found
