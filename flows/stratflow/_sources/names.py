"""When two names of a column are the same."""

import unicodedata
from functools import lru_cache

_REMEMBERED = 4096  # more than the columns of any table


@lru_cache(maxsize=_REMEMBERED)
def fold(name: str) -> str:
    """A name without differences of case, spacing or Unicode form."""
    visible = name.replace("\ufeff", "").replace("\u200b", "")
    return " ".join(unicodedata.normalize("NFKC", visible).casefold().split())
