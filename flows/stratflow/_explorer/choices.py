"""From what is picked on the page to a frame's keys, as a configuration would have them."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from stratcore._engine import TARGETS, Options
from stratflow._errors import ConfigError

AS_CONFIGURED = "configured"
# Where the page starts, if no target is given.
USUAL_CV = 0.02
# A boundary with more digits is no longer round.
_MOST_DIGITS = 6
TARGET_KEYS = (*TARGETS, "targets")
_PICKED = ("column", "y", "previous", "by", "id", "missing")
# Given boundaries take the place of these.
_SEARCH = ("n_strata", "method", "min_gain", "family", "grid", "classes", "max_work", "tile_size")
_RESTRICTIONS = ("boundary_digits", "allowed_boundaries", "boundaries_by")


@dataclass(frozen=True)
class Choices:
    """`target` is one of TARGETS with its `amount`, or else the frame's own stays.

    So does its own `n_strata`, where that is None.
    """

    column: tuple[str, ...]
    y: tuple[str, ...]
    previous: tuple[str, ...]
    by: tuple[str, ...]
    n_strata: float | None
    target: str
    amount: float | None
    drops_missing: bool

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> "Choices":
        """Those that the page starts with."""
        counts = keys.get("n_strata")
        if boundaries := own_boundaries(keys):
            counts = len(boundaries) + 1
        names = (tuple(keys.get(key, ())) for key in ("column", "y", "previous", "by"))
        column, y, previous, by = names
        n_strata = counts if isinstance(counts, int) else None
        drops = keys.get("missing") == "drop"
        choices = cls(column, y, previous, by, n_strata, AS_CONFIGURED, None, drops)
        given = [key for key in TARGET_KEYS if key in keys]
        if (
            len(given) == 1
            and given != ["standard_error"]
            and isinstance(keys[given[0]], int | float)
        ):
            return replace(choices, target=given[0], amount=keys[given[0]])
        return choices

    def applied(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        """The keys of the best design for these choices."""
        picked: dict[str, Any] = {
            key: list(getattr(self, key)) for key in ("column", "y", "previous", "by")
        }
        picked["missing"] = "drop" if self.drops_missing else None
        if own_boundaries(keys):
            picked["boundaries"] = None
        if self.n_strata is not None:
            picked["n_strata"] = self.n_strata
        elif isinstance(keys.get("n_strata"), int) or own_boundaries(keys):
            raise ConfigError("Give the number of strata.")
        if set(self.by) == set(keys.get("by", ())) and _has_table_by_domain(keys):
            picked["by"] = keys.get("by")  # the order of the keys in that table
        if self.target not in TARGETS and "cv" in keys:
            picked["cv"] = _cvs_for(self.y or self.column, keys["cv"], keys)
        if self.target in TARGETS:
            if self.amount is None or self.amount <= 0:
                raise ConfigError("Give the target a number above 0.")
            picked |= dict.fromkeys(TARGET_KEYS) | {self.target: self.amount}
            picked |= {} if self.target == "cv" else {"cv_margin": None}
        applied = {key: own for key, own in (dict(keys) | picked).items() if own not in (None, [])}
        if self.by and keys.get("boundaries_by") == []:  # which is one set for all
            applied["boundaries_by"] = []
        return applied


def _has_table_by_domain(keys: Mapping[str, Any]) -> bool:
    return bool(Options.model_construct(**keys).tables_by_domain())


def _cvs_for(variables: Sequence[str], cv: Any, keys: Mapping[str, Any]) -> Any:
    """A configured list of CVs has no control, so each follows its variable to its new place."""
    if isinstance(cv, Mapping):
        return {domain: _cvs_for(variables, own, keys) for domain, own in cv.items()}
    configured = keys.get("y") or keys["column"]
    if not isinstance(cv, list) or list(variables) == configured:
        return cv
    known = dict(zip(configured, cv, strict=True)) if len(cv) == len(configured) else {}
    for name in variables:
        if name not in known:
            raise ConfigError(f"The configured CVs have none for {name}. Pick another target.")
    return [known[name] for name in variables]


def others(keys: Mapping[str, Any], choices: Choices) -> list[str]:
    """The keys that shape the design and have no control."""
    shown = ["name", "source", "select", "expect", *_PICKED]
    shown += [choices.target] + ["n_strata", "boundaries"] * (choices.n_strata is not None)
    return [key for key in keys if key not in shown]


def own_boundaries(keys: Mapping[str, Any]) -> tuple[float, ...] | None:
    """Those that are given for one axis."""
    given = keys.get("boundaries")
    return (
        tuple(given)
        if isinstance(given, list) and given and not isinstance(given[0], list)
        else None
    )


def with_boundaries(
    keys: Mapping[str, Any], boundaries: Sequence[float], takes_top: bool = False
) -> dict[str, Any]:
    """`takes_top` says that the top stratum must be told to be take-all."""
    own = {key: value for key, value in keys.items() if key not in (*_SEARCH, *_RESTRICTIONS)}
    own["boundaries"] = list(boundaries)
    if takes_top and boundaries:
        own["take_all_above"] = boundaries[-1]
    return own


def with_round_boundaries(keys: Mapping[str, Any], digits: int) -> Iterator[dict[str, Any]]:
    """Keys to try in turn: these significant digits or more, and first one set for all domains."""
    dropped = ("method", "family", "grid", "classes", "boundaries", *_RESTRICTIONS)
    own = {key: value for key, value in keys.items() if key not in dropped}
    for more in range(digits, _MOST_DIGITS + 1):
        if keys.get("by"):
            yield own | {"boundary_digits": more, "boundaries_by": []}
        yield own | {"boundary_digits": more}


def with_draw(keys: Mapping[str, Any], id_column: str | None, seed: Any) -> dict[str, Any]:
    """A run draws only with an id. Given permanent random numbers stay in the place of a seed."""
    select = dict(keys.get("select", {}))
    if "prn" not in select:
        if not isinstance(seed, int):
            raise ConfigError("Give the seed as a whole number.")
        select["seed"] = seed
    return {**keys, "id": id_column, "select": select}


def share(percent: Any) -> float | None:
    """2.3 is 0.023, and not the float beside it."""
    return None if percent is None else float(Decimal(str(percent)).scaleb(-2))


def percentage(value: float) -> float:
    return float(Decimal(repr(value)).scaleb(2))


def written(boundaries: Sequence[float]) -> str:
    return "; ".join(repr(float(value)).removesuffix(".0") for value in boundaries)


def parsed(text: str) -> tuple[float, ...]:
    values = []
    for word in filter(None, map(str.strip, re.split(r";|,\s", text))):
        try:
            values.append(float(word))
        except ValueError:
            raise ConfigError(
                f"The boundary {word!r} is not a number. Write them like 250; 1000; 4500.5, with no "
                "mark for thousands."
            ) from None
    if not all(map(math.isfinite, values)):
        raise ConfigError("Give the boundaries as ordinary numbers.")
    return tuple(values)
