"""Simple random samples within strata, by permanent random numbers.

Taking the n_h units whose numbers come first after a start point gives every subset of a stratum
the same chance. Because a unit keeps its number, samples from later frames overlap with this one.
"""

import hashlib
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stratcore import _inputs as inputs
from stratcore._arrays import Flags, Floats, Ints
from stratcore._errors import StratificationError

Texts = NDArray[np.object_]


class Draw(NamedTuple):
    seed: int | None
    prn: Any
    id: Any
    start: float


def keyed_hash(ids: Texts, seed: int) -> NDArray[np.uint64]:
    """64 bits for each id: SipHash-2-4 of its UTF-8 text, then the finaliser of SplitMix64.

    The key is the first 16 hexadecimal digits, as text, of the SHA-256 of "stratflow SEED".
    """
    key = hashlib.sha256(f"stratflow {seed}".encode()).hexdigest()[:16]
    return np.asarray(pd.util.hash_array(ids, hash_key=key, categorize=False), dtype=np.uint64)


def permanent_numbers(ids: Texts, seed: int) -> Floats:
    """Uniform numbers in [0, 1) that depend only on each id's text and the seed."""
    return (keyed_hash(ids, seed) >> np.uint64(11)) * 2.0**-53


def checked_prn(values: Any, length: int) -> Floats:
    prn = inputs.numbers(values, "prn", length)
    if count := int(np.sum(~((prn >= 0) & (prn <= 1)))):
        raise StratificationError(
            f"prn must be from 0 to 1 for every unit, but {count:,} values are missing or outside. "
            "Correct them, or give a seed instead."
        )
    return prn


def id_error(null: int, repeated: int) -> StratificationError:
    return StratificationError(
        f"id must name each unit once, but {null:,} ids are missing and {repeated:,} repeat an earlier "
        "one. Correct them; no sample was drawn."
    )


def first_in_line(group: Ints, prn: Floats, ids: Texts, start: float, quotas: Floats) -> Flags:
    """Flag the `quotas[g]` units of each group g whose numbers follow `start`. Ties go by id."""
    order = np.lexsort((prn, prn < start, group))
    ranked, numbers = group[order], prn[order]
    tied = (ranked[1:] == ranked[:-1]) & (numbers[1:] == numbers[:-1])
    if tied.any():
        at = np.flatnonzero(np.append(tied, False) | np.append(False, tied))
        run = np.cumsum(np.append(True, ~tied))[at]
        order[at] = order[at][np.lexsort((ids[order[at]].astype(str), run))]
    place = np.arange(len(order)) - np.searchsorted(ranked, ranked)
    chosen = np.zeros(len(order), dtype=bool)
    chosen[order] = place < quotas[ranked]
    return chosen


def sample(
    x: Any, z: Any, draw: Draw, stratum: Ints, group: Ints, quotas: Floats
) -> tuple[pd.DataFrame, Ints]:
    """The drawn units and their rows. `group` indexes `quotas`, and is negative for a dropped row."""
    if (draw.seed is None) == (draw.prn is None):
        raise StratificationError("Give either seed or prn, to say which sample to draw.")
    if isinstance(draw.seed, bool) or not isinstance(draw.seed, int | np.integer | None):
        raise StratificationError(f"seed must be a whole number, but got {draw.seed!r}.")
    if not (isinstance(draw.start, Real) and 0 <= float(draw.start) < 1):
        raise StratificationError(f"start must be at least 0 and below 1, but got {draw.start!r}.")
    ids = _ids_from_values(x, z, group) if draw.id is None else _checked_ids(draw.id, len(group))
    prn = (
        checked_prn(draw.prn, len(group))
        if draw.seed is None
        else permanent_numbers(ids, draw.seed)
    )
    rows = np.flatnonzero(group >= 0)
    sizes = np.bincount(group[rows], minlength=len(quotas))
    rows = rows[first_in_line(group[rows], prn[rows], ids[rows], draw.start, quotas)]
    size, taken = sizes[group[rows]], np.minimum(quotas, sizes)[group[rows]]
    table = {} if draw.id is None else {"id": inputs.series(draw.id, "id").to_numpy()[rows]}
    table |= {
        "stratum": stratum[rows],
        "inclusion_probability": taken / size,
        "weight": size / taken,
        "prn": prn[rows],
    }
    return pd.DataFrame(table, index=inputs.series(x, "x").index[rows]), rows


def _checked_ids(values: Any, length: int) -> Texts:
    ids = inputs.series(values, "id")
    inputs.check_length(ids, "id", length)
    # A whole float reads as an integer whatever the other ids are, so no unit's number can change.
    texts = [
        str(int(value) if isinstance(value, float) and value.is_integer() else value)
        for value in ids.dropna().tolist()
    ]
    null, repeated = length - len(texts), len(texts) - len(set(texts))
    if null or repeated:
        raise id_error(null, repeated)
    return np.array(texts, dtype=object)


def _ids_from_values(x: Any, z: Any, group: Ints) -> Texts:
    """Units that nothing tells apart are numbered, so the drawn values ignore row order."""
    axes = [(inputs.numbers(axis, "x") + 0.0).tolist() for axis in (x, z) if axis is not None]
    seen: dict[str, int] = {}
    ids = []
    for text in map(repr, zip(group.tolist(), *axes, strict=True)):
        seen[text] = seen.get(text, 0) + 1
        ids.append(f"{text}{seen[text]}")
    return np.array(ids, dtype=object)
