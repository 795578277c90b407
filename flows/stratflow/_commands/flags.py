"""The flags of `design`, derived from the keys of a frame in a configuration."""

import argparse
import json
import re
from contextlib import suppress
from typing import Any

from ruamel.yaml.error import YAMLError

from stratflow._config.frame import FrameConfig
from stratflow._config.yaml_text import parsed_yaml

_NOT_FLAGS = ("name", "source", "each", "distribution", "id", "select", "expect", "keep_boundaries")
_REPEATED = ("column", "y", "previous", "auxiliary", "by", "categorical", "na_values")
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


def add_to(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Give a list as 1,4,9, a range of strata as 2-8, two-way as 3x2, a table as JSON or YAML."
    )
    for key in KEYS:
        flag = "--strata" if key == "n_strata" else "--" + key.replace("_", "-")
        text = (FrameConfig.model_fields[key].description or "").replace("%", "%%").rstrip(".")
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
    values = {key: value for key in KEYS if (value := getattr(args, key)) is not None}
    if not isinstance(values.get("boundaries", []), list):
        values["boundaries"] = [values["boundaries"]]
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
