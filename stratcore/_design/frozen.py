"""A dictionary that cannot be changed, and unlike a mapping proxy can be pickled or made JSON."""

from collections.abc import Mapping
from typing import Any, NoReturn


class FrozenDict(dict[str, Any]):
    def __init__(self, values: Mapping[str, Any]) -> None:
        super().__init__(
            {key: FrozenDict(v) if isinstance(v, Mapping) else v for key, v in values.items()}
        )

    def _refuse(self, *_args: Any, **_keywords: Any) -> NoReturn:
        raise TypeError("A design cannot be changed. Copy these values with dict() first.")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        return type(self), (dict(self),)


def thawed(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: thawed(v) if isinstance(v, Mapping) else v for key, v in values.items()}
