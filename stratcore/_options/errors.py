"""What the library raises and warns with."""

import difflib
import warnings
from collections.abc import Iterable

# A message names at most this many things at fault, and offers this many, so that it can be read.
MOST_NAMED, _MOST_OFFERED = 20, 40


class StratificationError(ValueError):
    """Bad input. The message names the argument, what it got and what would work.

    Examples:
        >>> import stratcore as sc
        >>> sc.stratify([1, 2, 3, 4], n_strata=0)
        Traceback (most recent call last):
        stratcore._options.errors.StratificationError: n_strata must be at least 1, but got 0.
    """


class StratificationWarning(UserWarning):
    """A design was returned, with a reservation that is also in `Design.warnings`.

    Examples:
        >>> import warnings
        >>> import stratcore as sc
        >>> with warnings.catch_warnings(action="ignore", category=sc.StratificationWarning):
        ...     sc.stratify([1, 2, 3, 4], boundaries=[1]).warnings
        ('1 of the given strata have fewer than min_size=2 units.',)
    """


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
    more = ", ..." if len(names) > _MOST_OFFERED else ""
    return "Choose from " + ", ".join(map(repr, names[:_MOST_OFFERED])) + more + "."
