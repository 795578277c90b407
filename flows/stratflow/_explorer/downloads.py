"""The files that the page gives: tables as CSV, and the configuration of the design."""

import io
import re
import sys
from collections.abc import Mapping
from typing import Any

import pandas as pd
from ruamel.yaml import YAML

from stratflow._secrets import redacted

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")
_FIRST = ("name", "source", "column", "y", "previous", "by", "n_strata", "boundaries")


def csv(table: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would run gets a leading apostrophe. The BOM says UTF-8 to it."""
    safe = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        safe[name] = table[name].astype(object).map(_as_text)
    text = safe.rename(columns=_as_text).to_csv(index=False, lineterminator="\r\n")
    return text.encode("utf-8-sig")


def _as_text(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def configuration(keys: Mapping[str, Any], period: str | None = None) -> str:
    """Without an id a run draws no sample. A variable's value stands as its reference again."""
    unused = () if keys.get("id") else ("id", "select")
    frame = {
        key: _literal(keys[key]) for key in (*_FIRST, *keys) if key in keys and key not in unused
    }
    frame |= {key: redacted(frame[key]) for key in ("source", "filter") if key in frame}
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.width = sys.maxsize  # a path or a filter stays on one line
    top = {"output": "results"} | ({"period": period} if period else {})
    yaml.dump(top | {"frames": [frame]}, text)
    return text.getvalue()


def _literal(value: Any) -> Any:
    """So that no name or path is taken for a reference to a variable."""
    if isinstance(value, Mapping):
        return {key: _literal(own) for key, own in value.items()}
    if isinstance(value, list):
        return list(map(_literal, value))
    if isinstance(value, str):
        return re.sub(r"\$\{(period|env:\w+)\}", r"$\g<0>", value)
    return value
