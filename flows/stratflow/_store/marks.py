"""What has become of a run since it began: a small file for each, since a stored run never changes."""

from typing import Literal

from stratflow._store.folder import Folder

# running: the ids of the runs that it reads. unpublished: the reason. The others are empty.
Kind = Literal["running", "unpublished", "published", "withdrawn"]
KINDS: tuple[Kind, ...] = ("running", "unpublished", "published", "withdrawn")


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
