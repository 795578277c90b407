"""Units' ids as text, and the permanent random numbers that follow from them."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stratcore._data import columns
from stratcore._options.arrays import Floats, Ints
from stratcore._options.errors import StratificationError
from stratcore._options.keys import key_text, label

Texts = NDArray[np.object_]
# A float holds this many of a hash's 64 bits exactly, so that none is rounded up to 1.
_FLOAT_BITS = 53


def id_texts(values: Any, length: int) -> Texts:
    """Each id's text; None where it is missing."""
    if isinstance(values, pd.MultiIndex):
        values = [None if any(map(pd.isna, key)) else label(key) for key in values]
    ids = columns.series(values, "id")
    columns.check_length(ids, "id", length)
    if ids.dtype == np.float32:  # by its shortest digits, as a file shows it
        ids = ids.astype(str).astype(float)
    present = ids.notna().to_numpy()
    given = ids[present].tolist()
    if ids.dtype.kind in "iu":
        given = list(map(str, given))
    elif set(map(type, given)) != {str} or "e+" in "".join(given):
        given = list(map(key_text, given))
    texts = np.full(length, None, dtype=object)
    texts[present] = given
    return texts


def faulty_ids(values: Any) -> tuple[int, int]:
    """How many ids are missing, and how many repeat an earlier one."""
    ids = columns.series(values, "id")
    return int(len(ids) - ids.count()), int(ids.count() - ids.nunique())


def require_unique_ids(counts: Sequence[tuple[int, int]]) -> None:
    """From `faulty_ids` of each of some groups, no two of which share an id."""
    missing, repeated = map(sum, zip(*counts, strict=True))
    if missing or repeated:
        raise StratificationError(
            f"id must name each unit once, but {missing:,} ids are missing and {repeated:,} repeat an "
            "earlier one. Correct them; no sample was drawn."
        )


def ids_from_values(axes: Sequence[Floats], group: Ints) -> Texts:
    """Units that nothing tells apart are numbered, so the drawn values ignore row order."""
    values = [(axis + 0.0).tolist() for axis in axes]
    seen: dict[str, int] = {}
    ids = []
    for text in map(repr, zip(group.tolist(), *values, strict=True)):
        seen[text] = seen.get(text, 0) + 1
        ids.append(f"{text}{seen[text]}")
    return np.array(ids, dtype=object)


def keyed_hash(ids: Texts, seed: int) -> NDArray[np.uint64]:
    """64 bits for each id: SipHash-2-4 of its UTF-8 text, then the finaliser of SplitMix64.

    The key is the first 16 hexadecimal digits, as text, of the SHA-256 of "stratflow SEED".
    """
    key = hashlib.sha256(f"stratflow {seed}".encode()).hexdigest()[:16]
    return np.asarray(pd.util.hash_array(ids, hash_key=key, categorize=False), dtype=np.uint64)


def permanent_numbers(ids: Texts, seed: int) -> Floats:
    """Uniform numbers in [0, 1) that depend only on each id's text and the seed."""
    return (keyed_hash(ids, seed) >> np.uint64(64 - _FLOAT_BITS)) * 2.0**-_FLOAT_BITS


def checked_prn(values: Any, length: int) -> Floats:
    prn = columns.numbers(values, "prn", length)
    if count := int(np.sum(~((prn >= 0) & (prn <= 1)))):
        raise StratificationError(
            f"prn must be from 0 to 1 for every unit, but {count:,} values are missing or outside. "
            "Correct them, or give a seed instead."
        )
    return prn
