"""Checking settings with pydantic, and putting its findings in plain words."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar, Self, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from stratcore._options.errors import StratificationError, did_you_mean

M = TypeVar("M", bound=BaseModel)

# An error quotes about a line of the faulty value, which may be a whole column.
_LONGEST_QUOTE = 80
# Pydantic's wording for these kinds of error speaks of parsing and of Python's types.
_PLAINLY = {
    "missing": "is missing",
    "too_short": "must not be empty",
    "too_long": "must have at most {max_length} values",
    "greater_than_equal": "must be at least {ge:,.15g}",
    "less_than_equal": "must be at most {le:,.15g}",
    "tuple_type": "must be a list",
    **dict.fromkeys(["int_type", "int_parsing", "int_from_float"], "must be a whole number"),
    **dict.fromkeys(["float_type", "float_parsing"], "must be a number"),
    **dict.fromkeys(["bool_type", "bool_parsing"], "must be true or false"),
}


class Settings(BaseModel):
    """Immutable, and strict about unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
    # The keys for which a Series is a table by its index, and not a list.
    _tables: ClassVar[tuple[str, ...]] = ()

    @model_validator(mode="before")
    @classmethod
    def _plain_and_known(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given:
            if key not in known and key not in cls.model_fields:
                raise ValueError(f"unknown option {key!r}. {did_you_mean(str(key), known)}")
        return {key: _plain(value, key in cls._tables) for key, value in given.items()}

    @classmethod
    def parsed(cls, values: Mapping[str, Any]) -> Self:
        """Raises StratificationError."""
        return parsed(cls, values)

    @staticmethod
    def problems(error: ValidationError) -> list[str]:
        return problems(error)

    def given(self, names: Iterable[str]) -> list[str]:
        """Those of `names` that differ from their defaults."""
        fields = type(self).model_fields
        return [name for name in names if getattr(self, name) != fields[name].default]


def _plain(value: Any, table: bool) -> Any:
    """NumPy and pandas values as Python's."""
    if table and hasattr(value, "to_dict"):
        return value.to_dict()
    return value.tolist() if hasattr(value, "tolist") else value


def parsed(kind: type[M], values: Mapping[str, Any]) -> M:
    with as_our_error():
        return kind.model_validate(values)


@contextmanager
def as_our_error() -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        raise StratificationError(" ".join(problems(error))) from None


def problems(error: ValidationError) -> list[str]:
    """One sentence for each faulty key. Of a union's alternatives, the one that came closest."""
    best: dict[str, tuple[bool, str]] = {}
    for item in error.errors(include_url=False):
        path = [str(step) for step in item["loc"] if not _names_a_type(step)]
        wrong_type = item["type"].endswith("_type") or item["type"] == "literal_error"
        text = item["msg"].removeprefix("Value error, ").replace("Input should", "must", 1)
        if item["type"] in _PLAINLY:
            text = _PLAINLY[item["type"]].format(**item.get("ctx", {}))
        if item["type"] != "missing" and not isinstance(item["input"], Mapping):
            text += f", but got {repr(item['input'])[:_LONGEST_QUOTE]}"
        joint = " " if text.startswith(("must ", "is ")) else ": "
        sentence = ".".join(path) + (joint if path else "") + text
        key = path[0] if path else ""
        if key not in best or wrong_type < best[key][0]:
            best[key] = wrong_type, sentence + ("" if sentence[-1] in ".?" else ".")
    return [sentence for _, sentence in best.values()]


def _kinds(base: type) -> set[str]:
    return {base.__name__}.union(*map(_kinds, base.__subclasses__()))


def _names_a_type(step: str | int) -> bool:
    """Pydantic puts the name of a union's alternative into an error's path."""
    return isinstance(step, str) and (
        "[" in step
        or step in _kinds(Settings)
        or step.removeprefix("constrained-") in ("str", "int", "float")
    )
