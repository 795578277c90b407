"""The rows of the `changes` table: a frame's designs beside those of its previous run."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from stratcore._engine import StoredDesign
from stratflow._runs.history import Previous
from stratflow._store.checkpoints import RowsByTable

Counts = Mapping[tuple[str | None, str], int]


def changes(
    rows: RowsByTable, previous: Previous, counts: Counts | None, drawn: bool
) -> list[dict[str, Any]]:
    """A row for each domain that the previous run had, and one for the whole frame."""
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
        if drawn and totals["drawn_before"] and now["sample_size"]:
            kept = units["sample_retained"]
            row |= {"sample_retained": kept, "sample_overlap": kept / now["sample_size"]}
        return row

    def units_of(domain: str | None) -> Counter[str]:
        return Counter({name: (counts or {}).get((domain, name), 0) for name in totals})

    now = {design["domain"]: design for design in rows["designs"]}
    is_whole_alike = None in now and None in previous.designs
    table = [] if is_whole_alike else [compared(frame, previous.frame, totals)]
    decisions = {row["domain"]: row for row in rows["changes"]}
    for domain, before in previous.designs.items():
        if domain in now:
            row = compared(now[domain], before, units_of(domain)) | _boundaries(now[domain], before)
            table.append(row | decisions.get(domain, {}))
        elif domain is not None:
            row = compared({"domain": domain, "sample_size": None}, before, units_of(domain))
            table.append(row | _stored_before(before) | {"vanished": True})
    table = [row | dict(previous.record) if row["domain"] is None else row for row in table]
    return [{"vanished": False} | row for row in table]


def no_changes(rows: RowsByTable, previous: Previous) -> list[dict[str, Any]]:
    """For a frame that is just as it was in its previous run."""
    (frame,) = rows["frames"]
    drawn = "select" in previous.options
    sizes = {design["domain"]: design["sample_size"] for design in rows["designs"]} if drawn else {}
    counts = {
        (d, name): n for d, n in sizes.items() for name in ("sample_retained", "drawn_before")
    }
    table = changes(
        rows | {"changes": []}, previous, counts if frame["units_path"] else None, drawn
    )
    if any(design["model"] for design in rows["designs"]) or frame["cv"] is None:
        return table
    # The values are the very ones that the design was made for.
    basis = "id" if frame["units_path"] else "boundaries"
    return [row | {"delivered_cv": row["previous_cv"], "delivered_basis": basis} for row in table]


def _boundaries(now: Mapping[str, Any], before: Mapping[str, Any]) -> dict[str, Any]:
    return _stored_before(before) | {
        "boundary_shift": StoredDesign(now).partition.shift_from(StoredDesign(before).partition)
    }


def _stored_before(before: Mapping[str, Any]) -> dict[str, Any]:
    return {
        f"previous_{name}": value for name, value in StoredDesign(before).partition.stored().items()
    }
