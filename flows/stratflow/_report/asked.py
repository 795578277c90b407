"""What the configuration asked of each frame. The run's tables hold only the answers."""

import json
from collections.abc import Mapping
from typing import Any

from stratflow._report.formats import count, real

Asked = Mapping[str, Any]

_SETTINGS = ("min_size", "min_sample", "ddof", "take_all_above", "keep_boundaries")


class Requests:
    def __init__(self, config: str | None) -> None:
        frames = json.loads(config or "{}").get("frames", ())
        self._named = {frame["name"]: frame for frame in frames if "each" not in frame}
        self._globs = [frame for frame in frames if "each" in frame]

    def of(self, name: str) -> Asked:
        """A frame from `each` is known only by its prefix, so gets what all such entries share."""
        if name in self._named:
            return dict(self._named[name])
        first, *others = [
            frame
            for frame in self._globs
            if "name" not in frame or name.startswith(f"{frame['name']}-")
        ] or [{}]
        return {
            key: value for key, value in first.items() if all(o.get(key) == value for o in others)
        }


def target(asked: Asked) -> str | None:
    if (total := asked.get("total_sample_size")) is not None:
        return f"n = {count(total)} over all domains"
    for key, name in (("sample_size", "n ="), ("budget", "cost ≤"), ("cv", "CV ≤")):
        if (value := asked.get(key)) is None:
            continue
        if isinstance(value, dict):
            return f"{name} each domain's own figure"
        if key == "cv":
            limits = value if isinstance(value, list) else [value]
            name = "RRMSE ≤" if asked.get("take_none") else name
            figures = ", ".join(f"{real(100 * limit, 6)}%" for limit in limits)
        else:
            figures = f"{real(value, 12)}"
        return f"{name} {figures}{' in each domain' if asked.get('by') else ''}"
    return None


def settings(asked: Asked) -> str:
    return ", ".join(f"{key} {real(asked[key], 12)}" for key in _SETTINGS if key in asked)
