"""The rows of the `changes` table: a frame's designs beside those of its previous run."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from stratflow._store.checkpoints import Rows
from stratflow._store.history import Previous

Counts = Mapping[tuple[str | None, str], int]


def changes(
    rows: Rows, previous: Previous, counts: Counts | None, drawn: bool
) -> list[dict[str, Any]]:
    """A row for each domain that both runs have, and one for the whole of a frame with domains."""
    (frame,) = rows["frames"]
    totals: Counter[str] = Counter()
    for (_, name), count in (counts or {}).items():
        totals[name] += count

    def compared(
        now: Mapping[str, Any], before: Mapping[str, Any], units: Mapping[str, int]
    ) -> dict[str, Any]:
        row = {
            "domain": now.get("domain"),
            "previous_run_id": previous.frame["run_id"],
            "previous_sample_size": before["sample_size"],
            "previous_cv": before["cv"],
        }
        if counts is not None:
            row |= {name: units[name] for name in ("units_born", "units_gone", "units_moved")}
        if drawn and totals["drawn_before"]:
            kept = units["sample_retained"]
            row |= {"sample_retained": kept, "sample_overlap": kept / now["sample_size"]}
        return row

    table = [compared(frame, previous.frame, totals)] if frame["n_domains"] else []
    for design in rows["designs"]:
        if (before := previous.designs.get(design["domain"])) is not None:
            units = {name: (counts or {}).get((design["domain"], name), 0) for name in totals}
            table.append(compared(design, before, Counter(units)) | _boundaries(design, before))
    return table


def no_changes(rows: Rows, previous: Previous) -> list[dict[str, Any]]:
    """For a frame that is just as it was in its previous run."""
    (frame,) = rows["frames"]
    drawn = "select" in previous.options
    sizes = {design["domain"]: design["sample_size"] for design in rows["designs"]} if drawn else {}
    counts = {
        (d, name): n for d, n in sizes.items() for name in ("sample_retained", "drawn_before")
    }
    return changes(rows, previous, counts if frame["units_path"] else None, drawn)


def _boundaries(now: Mapping[str, Any], before: Mapping[str, Any]) -> dict[str, Any]:
    axes = [(now[name] or [], before[name] or []) for name in ("boundaries", "z_boundaries")]
    shift = None
    if all(len(new) == len(old) for new, old in axes):
        pairs = [pair for new, old in axes for pair in zip(new, old, strict=True)]
        shift = max((abs(a - b) / (abs(b) or abs(a)) for a, b in pairs if a != b), default=0.0)
    return {
        "previous_boundaries": before["boundaries"],
        "previous_z_boundaries": before["z_boundaries"],
        "boundary_shift": shift,
    }
