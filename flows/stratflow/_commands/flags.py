"""The flags of `design`, derived from the keys of a frame in a configuration."""

import argparse
import json
import re
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from ruamel.yaml.error import YAMLError

from stratflow._config.frame import FrameConfig
from stratflow._config.yaml_text import parsed_yaml

_NOT_FLAGS = ("name", "source", "each", "distribution", "id", "select", "expect", "keep_boundaries")
_REPEATED = (
    "column",
    "y",
    "previous",
    "auxiliary",
    "by",
    "boundaries_by",
    "categorical",
    "na_values",
)
_SWITCHES = ("take_none", "compare")
_TEXT = (
    "certainty",
    "past_sample",
    "format",
    "encoding",
    "delimiter",
    "decimal",
    "thousands",
    "sheet",
    "date_format",
)
_FIRST = ("column", "n_strata", "sample_size", "cv", "previous", "method")
KEYS = [*_FIRST, *(key for key in FrameConfig.model_fields if key not in (*_FIRST, *_NOT_FLAGS))]


# A backtest's periods take the place of these, and it has no stored history.
NOT_FOR_BACKTESTS = (
    *("y", "previous", "auxiliary", "past_sample", "model", "categorical", "compare"),
    "renamed_from",
)


def add_to(parser: argparse.ArgumentParser, without: Collection[str] = (), **texts: str) -> None:
    """`texts` replace the help of those keys."""
    parser.epilog = (
        "Give a list as 1,4,9, a range of strata as 2-8, two-way as 3x2, a table as JSON or YAML."
    )
    for key in (key for key in KEYS if key not in without):
        flag = "--strata" if key == "n_strata" else "--" + key.replace("_", "-")
        text = texts.get(key) or FrameConfig.model_fields[key].description or ""
        text = text.replace("%", "%%").rstrip(".")
        kind: dict[str, Any] = {
            "type": str if key in _TEXT else _strata if key == "n_strata" else _value
        }
        if key in _REPEATED:
            kind, text = {"action": "append"}, f"{text} (repeat the flag for each)"
        elif key in _SWITCHES:
            kind = {"action": "store_true"}
        parser.add_argument(
            flag,
            dest=key,
            default=None,
            help=re.sub(r"^[A-Z](?![A-Z])", lambda m: m[0].lower(), text),
            **kind,
        )


def given(args: argparse.Namespace) -> dict[str, Any]:
    values = {key: value for key in KEYS if (value := getattr(args, key, None)) is not None}
    for key in ("boundaries", "allowed_boundaries"):
        if not isinstance(values.get(key, []), list | dict):
            values[key] = [values[key]]
    if "boundaries_by" in values:
        values["boundaries_by"] = [
            name for name in values["boundaries_by"] if name not in ("", "[]")
        ]
    if len(codes := values.get("na_values", ())) == 1 and codes[0].startswith(("{", "[")):
        values["na_values"] = _value(codes[0])
    return values


def _strata(text: str) -> Any:
    if match := re.fullmatch(r"(\d+)-(\d+)", text):
        return {"min": int(match[1]), "max": int(match[2])}
    return _value(text.replace("x", ",") if re.fullmatch(r"\d+x\d+", text) else text)


def _value(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        if text.startswith(("{", "[")):
            with suppress(YAMLError):
                return parsed_yaml(text.encode())
        return [_value(item) for item in text.split(",")] if "," in text else text
