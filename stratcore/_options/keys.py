"""The text of an id or a domain's key. A value has one text, whatever type or format holds it."""

import json
import re
from collections.abc import Collection, Iterator, Mapping
from datetime import datetime, time
from decimal import Decimal
from typing import Any

from stratcore._options.errors import MOST_NAMED, StratificationError, did_you_mean

Key = tuple[Any, ...]
EVERY_OTHER = "*"
_NULL, _JOIN = "<null>", " / "
# R writes 100000 as 1e+05.
_SCIENTIFIC = re.compile(r"-?[1-9](\.\d+)?e\+[01]\d")


def key_text(value: Any) -> str:
    """17, 17.0 and Decimal("17.00") are all "17", so no unit's random number depends on a type."""
    if isinstance(value, str):
        return key_text(Decimal(value)) if _SCIENTIFIC.fullmatch(value) else value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, Decimal) and value.is_finite():
        digits = f"{value:zf}"
        return digits.rstrip("0").rstrip(".") if "." in digits else digits
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, datetime):  # as the clock shows it in its own zone
        return str(value.date() if value.time() == time() else value.replace(tzinfo=None))
    return str(value)


def label(key: Key) -> str:
    """The key's values joined by " / ". Different keys always have different labels."""
    return _JOIN.join(_quoted(value, len(key) > 1) for value in key)


def _quoted(value: Any, joined: bool) -> str:
    """Text that could be misread is put in quotes."""
    if value is None or value != value:
        return _NULL
    text = key_text(value)
    if text in (_NULL, "") or text.startswith('"') or (joined and _JOIN in f" {text} "):
        return json.dumps(text, ensure_ascii=False)
    return text


def in_order(key: Key) -> tuple[Any, ...]:
    """Sorts keys by value, nulls last."""
    return tuple(
        (value is None, isinstance(value, str), 0 if value is None else value) for value in key
    )


def flattened(table: Mapping[Any, Any]) -> dict[str, Any]:
    """A table by label, from one by label, by key, by tuple of keys, or nested key by key."""

    def rows(level: Mapping[Any, Any], above: Key) -> Iterator[tuple[str, Any]]:
        for name, value in level.items():
            key = (*above, *name) if isinstance(name, tuple) else (*above, name)
            if isinstance(value, Mapping):
                yield from rows(value, key)
            elif isinstance(name, str) and not above:  # already a label
                yield key_text(name), value
            else:
                yield label(key), value

    return dict(rows(table, ()))


def for_domain(option: Any, name: str, called: str) -> Any:
    """An option's value for the domain with this label, where it may be a table by label."""
    if not isinstance(option, dict):
        return option
    if name not in option and EVERY_OTHER not in option:
        raise StratificationError(
            f"{called} has no value for the domain {name!r}. Add one, or add {EVERY_OTHER!r} "
            f"for every other domain. {did_you_mean(name, option)}".rstrip()
        )
    return option.get(name, option.get(EVERY_OTHER))


def unmatched(called: str, option: Any, labels: Collection[str]) -> list[str]:
    """A warning for the rows of a table by label that name no domain."""
    names = option if isinstance(option, dict) else ()
    extra = [name for name in names if name != EVERY_OTHER and name not in labels]
    return (
        [f"{called} names domains that are not in the frame: {extra[:MOST_NAMED]}."]
        if extra
        else []
    )
