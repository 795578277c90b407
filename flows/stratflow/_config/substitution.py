"""`${period}` and `${env:NAME}` in a configuration's values. `$${` stands for `${`."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from stratflow._secrets import is_secret_name

_REFERENCE = re.compile(r"(\$?)\$\{(period|env:(\w+))\}")
# What stands under these keys is stored with the reference in place of the variable's value.
_MASKED_KEYS = {"source", "each", "filter", "output", "cluster", "publish"}


@dataclass
class Substitution:
    """`variables` gathers the name of each value that must not be stored."""

    period: str | None
    variables: dict[str, str] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)

    def applied(self, value: Any, is_masked: bool = False) -> Any:
        if isinstance(value, Mapping):
            return {k: self.applied(v, is_masked or k in _MASKED_KEYS) for k, v in value.items()}
        if isinstance(value, list | tuple):
            return [self.applied(item, is_masked) for item in value]
        if not isinstance(value, str):
            return value
        text = _REFERENCE.sub(lambda match: self._value(match, is_masked), value)
        if is_masked or not _REFERENCE.fullmatch(value):
            return text
        # Alone, it is a whole number or a flag where YAML would read one.
        if re.fullmatch(r"0|-?[1-9]\d*", text):
            return int(text)
        return {"true": True, "false": False}.get(text, text)

    def _value(self, match: re.Match[str], is_masked: bool) -> str:
        escape, _, name = match.groups()
        if escape:
            return match[0][1:]
        value = os.environ.get(name) if name else self.period
        if value is None:
            remedy = f"Set the variable {name}." if name else "Give `period`, or --period."
            self.faults.append(f"{match[0]} has no value. {remedy}")
        elif name and is_masked:
            self.variables[value] = name
            if "://" not in value:  # a path is stored absolute and tidied
                self.variables[re.sub(r"^([.~]+/)+", "", os.path.normpath(value))] = name
        elif name and is_secret_name(name):
            self.faults.append(
                f"{match[0]} may be a secret, and this key is stored with the run. Use it only under "
                f"{', '.join(sorted(_MASKED_KEYS))}."
            )
        return value or ""
