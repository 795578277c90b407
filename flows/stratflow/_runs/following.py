"""Frames that are drawn `after` another: their order, and whose numbers each takes."""

import json
from collections.abc import Callable, Mapping
from typing import Any

from stratflow._config.frame import FrameConfig

Row = Mapping[str, Any]


def leader_of(frame: FrameConfig) -> str | None:
    return frame.select.after if frame.select else None


def rounds(frames: Mapping[str, FrameConfig]) -> tuple[list[list[str]], dict[str, str]]:
    """The names in rounds, each after its leader's; and the reason for each that is in a circle."""
    by_depth: dict[int, list[str]] = {0: []}
    faults = {}
    for name in frames:
        chain = [name]
        while (leader := leader_of(frames[chain[-1]])) in frames and leader not in chain:
            chain.append(str(leader))
        if leader == name:
            circle = " after ".join(map(repr, [*chain, name]))
            faults[name] = f"select.after goes round in a circle: {circle}. Leave one of them out."
        by_depth.setdefault(0 if name in faults else len(chain) - 1, []).append(name)
    return [by_depth[depth] for depth in sorted(by_depth)], faults


def depth(name: str, row_of: Callable[[str], Row | None]) -> int:
    """How many frames this one was drawn after, directly or not."""
    chain: list[str] = []
    while name not in chain:
        chain.append(name)
        options = json.loads((row_of(name) or {}).get("options") or "{}")
        name = options.get("select", {}).get("after", name)
    return len(chain) - 1


def passes_numbers_on(options: Row) -> bool:
    """From a frame's stored options. A systematic sample does not go by the order of its numbers."""
    return "select" in options and options["select"].get("scheme") != "systematic"


def fault_of(leader: str, row: Row | None) -> str | None:
    """Why no frame can follow this row of `frames`, if none can."""
    if row is None:
        cause = "is not in this run, and has no sample for this period. Check the name, or run it."
    elif row["status"] == "failed":
        cause = "failed. Mend that frame, and run again."
    elif not passes_numbers_on(json.loads(row["options"])):
        cause = "has no numbers to pass on. Give it a select that is not systematic."
    else:
        return None
    return f"It is drawn after frame {leader!r}, which {cause}"
