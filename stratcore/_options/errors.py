"""What the library raises and warns with."""

import difflib
import warnings
from collections.abc import Iterable


class StratificationError(ValueError):
    """Bad input. The message names the argument, what it got and what would work."""


class StratificationWarning(UserWarning):
    """A design was returned, with a reservation that is also in `Design.warnings`."""


class TooManyStrata(StratificationError):
    """The frame has too few units or distinct values on the axis numbered `axis`."""

    axis = 0


def warn(messages: Iterable[str], depth: int = 3) -> None:
    """By default each warning points at the line that called this function's caller."""
    for message in messages:
        warnings.warn(message, StratificationWarning, stacklevel=depth)


def counted(number: int, one: str, many: str = "") -> str:
    """Such as "1 unit" and "1,200 units"."""
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence offering the nearest known names, or all of them when none is near."""
    names = list(known)
    if not names:
        return ""
    folded = {candidate.casefold(): candidate for candidate in names}
    near = difflib.get_close_matches(name.strip().casefold(), folded, n=3)
    if near:
        return "Did you mean " + " or ".join(repr(folded[match]) for match in near) + "?"
    more = ", ..." if len(names) > 40 else ""
    return "Choose from " + ", ".join(map(repr, names[:40])) + more + "."
