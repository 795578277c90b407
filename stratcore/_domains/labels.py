"""The text that names a domain. Different keys always have different labels."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

Key = tuple[Any, ...]
EVERY_OTHER = "*"
_NULL, _JOIN = "<null>", " / "


def label(key: Key) -> str:
    """The key's values joined by " / ". Text that could be misread is put in quotes."""
    return _JOIN.join(_text(value, len(key) > 1) for value in key)


def _text(value: Any, joined: bool) -> str:
    if value is None or value != value:
        return _NULL
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    text = str(value)
    if text in (_NULL, "") or text.startswith('"') or (joined and _JOIN in f" {text} "):
        return json.dumps(text, ensure_ascii=False)
    return text


def flattened(table: Mapping[Any, Any]) -> dict[str, Any]:
    """A table by label, from one by label, by key, by tuple of keys, or nested key by key."""

    def rows(level: Mapping[Any, Any], above: Key) -> Iterator[tuple[str, Any]]:
        for name, value in level.items():
            key = (*above, *name) if isinstance(name, tuple) else (*above, name)
            if isinstance(value, Mapping):
                yield from rows(value, key)
            else:
                yield (name if key == (name,) and isinstance(name, str) else label(key)), value

    return dict(rows(table, ()))
