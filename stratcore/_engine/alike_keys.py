"""Domains whose keys are probably one key, typed in several ways."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence

from stratcore._options.keys import Key

_MOST_NAMED = 5  # groups in a warning; more would hide the remedy


def alike_keys(by: Sequence[str], keys: Iterable[Key]) -> list[str]:
    """A warning for each column with values that differ only in case, spaces or Unicode form."""
    warnings = []
    for name, values in zip(by, zip(*keys, strict=True), strict=False):
        spellings = defaultdict(list)
        for value in sorted({value for value in values if isinstance(value, str)}):
            spellings[_plain(value)].append(value)
        if groups := [_named(own) for own in spellings.values() if len(own) > 1]:
            more = f"; and {len(groups) - _MOST_NAMED} more" if len(groups) > _MOST_NAMED else ""
            warnings.append(
                f"These values of {name} differ only in case, spaces or Unicode form, but are "
                f"separate domains: {'; '.join(groups[:_MOST_NAMED])}{more}. If they are the same, "
                "spell them alike."
            )
    return warnings


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKC", text).casefold()
    return "".join(c for c in letters if not c.isspace() and unicodedata.category(c) != "Cf")


def _named(spellings: list[str]) -> str:
    """Two forms of a letter look the same in print, so the rarer one is also given in escapes."""
    return " and ".join(
        repr(text) if unicodedata.is_normalized("NFC", text) else f"{text!r} ({text!a})"
        for text in spellings
    )
