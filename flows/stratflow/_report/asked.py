"""What the configuration asked of a frame, in words."""

from collections.abc import Mapping
from typing import Any

from stratflow._report.formats import count, real

Asked = Mapping[str, Any]

_AMOUNTS = {
    "sample_size": "n =",
    "budget": "cost ≤",
    "cv": "CV ≤",
    "standard_error": "standard error ≤",
}
_SETTINGS = (
    "cv_margin",
    "boundary_digits",
    "min_size",
    "min_sample",
    "max_weight",
    "ddof",
    "take_all_above",
    "keep_boundaries",
)


def target(asked: Asked) -> str | None:
    if asked.get("targets"):
        amount = asked.get("total_sample_size") or asked.get("sample_size") or asked.get("budget")
        within = f", scaled to {'a cost of' if 'budget' in asked else 'n ='} {real(amount, 12)}"
        return "the CVs in the table of targets" + (within if amount else "")
    if (total := asked.get("total_sample_size")) is not None:
        return f"n = {count(total)} over all domains"
    for key, name in _AMOUNTS.items():
        if (value := asked.get(key)) is None:
            continue
        if isinstance(value, dict):
            return f"{name} each domain's own figure"
        if key == "cv":
            limits = value if isinstance(value, list) else [value]
            name = "RRMSE ≤" if asked.get("take_none") else name
            figures = ", ".join(f"{real(100 * limit, 6)}%" for limit in limits)
        elif isinstance(value, list):
            figures = (" + " if key == "sample_size" else ", ").join(map(str, value))
        else:
            figures = f"{real(value, 12)}"
        return f"{name} {figures}{' in each domain' if asked.get('by') else ''}"
    return None


def settings(asked: Asked) -> str:
    def written(value: Any) -> str | None:
        return "by domain" if isinstance(value, dict) else real(value, 12)

    given = [key for key in _SETTINGS if key in asked and (key, asked[key]) != ("cv_margin", 1)]
    said = [f"{key} {written(asked[key])}" for key in given]
    said += ["boundaries from a list"] * ("allowed_boundaries" in asked)
    if "boundaries_by" in asked:
        level = " and ".join(asked["boundaries_by"])
        said.append(f"one set of boundaries for {f'each {level}' if level else 'all domains'}")
    return ", ".join(said)
