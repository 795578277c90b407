"""Rows dealt into buckets by a key, so that all those of an id or a domain meet in one."""

from collections.abc import Sequence
from functools import reduce
from operator import xor
from typing import Any

import numpy as np

from stratcore._data.domains import rows_of
from stratcore._data.ids import id_texts, keyed_hash
from stratcore._options.arrays import Ints


def rows_by_bucket(keys: Sequence[tuple[Any, Ints]], buckets: int) -> list[Ints]:
    """Each column of the key is its distinct values, and each row's place among them."""
    hashes = (keyed_hash(id_texts(own, len(own)), at)[code] for at, (own, code) in enumerate(keys))
    return rows_of((reduce(xor, hashes) % np.uint64(buckets)).astype(np.int64), buckets)
