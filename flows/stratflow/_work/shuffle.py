"""Rows regrouped by a key, so that each task sees every row of its keys and no more than fit."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import getitem
from typing import Any, TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from stratcore._engine import Runner, rows_by_bucket

T = TypeVar("T")


def by_key(
    runner: Runner,
    read: Callable[[Any], pa.Table],
    parts: Sequence[Any],
    keys: Sequence[str],
    buckets: int,
    work: Callable[[pa.Table], T],
) -> list[T]:
    """`work` on each bucket of the rows that `read` gives for the parts.

    A column that only some of those tables have is null in the other rows.
    """
    return by_key_numbered(runner, read, parts, keys, buckets, partial(_unnumbered, work))


def by_key_numbered(
    runner: Runner,
    read: Callable[[Any], pa.Table],
    parts: Sequence[Any],
    keys: Sequence[str],
    buckets: int,
    work: Callable[[int, pa.Table], T],
) -> list[T]:
    """`by_key`, for work that needs its bucket's number."""
    return runner.gather(
        _submitted(runner, read, parts, keys, buckets, work), "Working through the rows"
    )


def held_by_key(
    runner: Runner,
    read: Callable[[Any], pa.Table],
    parts: Sequence[Any],
    keys: Sequence[str],
    buckets: int,
    work: Callable[[pa.Table], Any],
) -> list[Any]:
    """`by_key`, with the results left on the workers. These are the runner's handles of them."""
    return _submitted(runner, read, parts, keys, buckets, partial(_unnumbered, work))


def _submitted(
    runner: Runner,
    read: Callable[[Any], pa.Table],
    parts: Sequence[Any],
    keys: Sequence[str],
    buckets: int,
    work: Callable[[int, pa.Table], Any],
) -> list[Any]:
    """No handle of a part's split is kept, so that Dask may free it once its buckets are taken."""
    splits = [runner.submit(_split_by_key, read, part, keys, buckets) for part in parts]
    by_bucket = (
        [runner.submit(getitem, split, bucket) for split in splits] for bucket in range(buckets)
    )
    return [runner.submit(_work_on, *numbered, work) for numbered in enumerate(by_bucket)]


def _split_by_key(
    read: Callable[[Any], pa.Table], part: Any, keys: Sequence[str], buckets: int
) -> list[pa.Table]:
    table = read(part)
    if buckets == 1:
        return [table]
    texts = (table[key].combine_chunks().cast(pa.string()).fill_null("") for key in keys)
    coded = [(own.dictionary, own.indices.to_numpy()) for own in map(pc.dictionary_encode, texts)]
    return [table.take(rows) for rows in rows_by_bucket(coded, buckets)]


def _work_on(number: int, tables: list[pa.Table], work: Callable[[int, pa.Table], T]) -> T:
    return work(number, pa.concat_tables(tables, promote_options="default"))


def _unnumbered(work: Callable[[pa.Table], T], _: int, table: pa.Table) -> T:
    return work(table)
