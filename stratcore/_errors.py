"""What the library raises and warns with."""

import difflib
from collections.abc import Iterable


class StratificationError(ValueError):
    """Bad input. The message names the argument, what it got and what would work."""


class StratificationWarning(UserWarning):
    """A design was returned, with a reservation that is also in `Design.warnings`."""


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence offering the nearest known names, or all of them when none is near."""
    if not (names := list(known)):
        return ""
    folded = {candidate.casefold(): candidate for candidate in names}
    near = difflib.get_close_matches(name.strip().casefold(), folded, n=3)
    if near:
        return "Did you mean " + " or ".join(repr(folded[match]) for match in near) + "?"
    more = ", ..." if len(names) > 40 else ""
    return "Choose from " + ", ".join(map(repr, names[:40])) + more + "."
