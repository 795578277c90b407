"""What is said of a design whose boundaries are round, listed or shared."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from stratcore._data.allowed import Allowed
from stratcore._design.partitions import Partition, Split
from stratcore._options.definitions import Options
from stratcore._options.errors import TooManyStrata


@contextmanager
def restriction_in_errors(options: Options) -> Iterator[None]:
    try:
        yield
    except TooManyStrata as error:
        if options.restricts_cuts:
            name = "boundary_digits" if options.boundary_digits else "allowed_boundaries"
            error.args = (
                f"{error} Values count as one unless {name} allows a boundary between them, so "
                "allowing more boundaries may help too.",
            )
        raise


def excess(restricted: float, unrestricted: float) -> float | None:
    """`Design.restriction_cost`. It is no share of nothing."""
    if unrestricted > 0:
        return restricted / unrestricted - 1
    return None if restricted > 0 else 0.0


def is_allowed(partition: Partition, options: Options) -> bool:
    """Whether a search with these options may cut where the partition does."""

    def allows(split: Split | int) -> bool:
        if isinstance(split, int):
            return True
        allowed = Allowed.on_axis(options, split.axis, partition.names)
        uppers = np.array(split.uppers, dtype=float)
        return np.array_equal(allowed.rounded_up(uppers), uppers) and all(
            map(allows, split.branches)
        )

    has_names = bool(partition.names) or not isinstance(options.allowed_boundaries, dict)
    return not options.restricts_cuts or (has_names and allows(partition.split()))
