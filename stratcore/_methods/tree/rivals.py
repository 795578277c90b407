"""One-way and two-way designs as trees, so that a tree never needs more than they do."""

from collections.abc import Iterator
from itertools import combinations, count

import numpy as np

from stratcore._data.population import Population
from stratcore._data.subset import axis_order
from stratcore._design.partitions import Split, Tree
from stratcore._design.stratification import Found
from stratcore._methods.workspace import Workspace
from stratcore._options.definitions import Options

# Each pair of columns has several grids, and each grid takes a search of its own.
_MOST_UNITS_FOR_GRIDS, _MOST_COLUMNS_FOR_GRIDS = 20_000, 3


def rivals(workspace: Workspace, options: Options) -> Iterator[tuple[tuple[int, ...], Workspace]]:
    """For each, its axes among the tree's, and what to search. x stays first where it has a role."""
    population, columns = workspace.population, workspace.population.columns
    assert columns is not None
    (most,) = options.strata_counts
    needs_x = options.take_none or options.take_all_above is not None
    order = sorted(axis_order(population.free.rows), key=lambda axis: needs_x and axis != 0)
    numeric = [axis for axis in order if columns.names[axis] not in columns.classes]
    shapes: list[tuple[tuple[int, ...], int | tuple[int, int]]] = [
        ((axis,), most) for axis in numeric
    ]
    cells = most - population.has_take_all
    if (
        len(population.free.rows) <= _MOST_UNITS_FOR_GRIDS
        and len(numeric) <= _MOST_COLUMNS_FOR_GRIDS
    ):
        sides = {(cells // (cells // a), cells // a) for a in range(2, cells // 2 + 1)}
        shapes += [(axes, side) for axes in combinations(numeric, 2) for side in sorted(sides)]
    for axes, n_strata in shapes:
        if axes[0] == 0 or not needs_x:
            own = options.changed(method="exact", n_strata=n_strata)
            yield axes, Workspace(population.along(*axes), own, workspace.tiling)


def as_tree(found: Found, axes: tuple[int, ...], population: Population, method: str) -> Found:
    """The same strata, less any that are empty."""
    columns, sizes = population.columns, found.sizes
    assert columns is not None
    numbers = count(1)

    def units(node: Split | int) -> float:
        """Those that are sampled. A unit whose value is missing must not be left out by accident."""
        if isinstance(node, int):
            return float(sizes[node - 1]) * (node > found.take_none)
        return sum(map(units, node.branches))

    def converted(node: Split | int) -> Split | int | None:
        if isinstance(node, int):
            return next(numbers) if sizes[node - 1] else None
        each = zip(
            [*node.uppers, np.inf],
            map(converted, node.branches),
            map(units, node.branches),
            strict=True,
        )
        kept = [own for own in each if own[1] is not None]
        if len(kept) < 2:
            return kept[0][1] if kept else None
        uppers, branches, counts = zip(*kept, strict=True)
        missing = int(np.argmax(counts))
        return Split(axes[node.axis], list(uppers[:-1]), list(branches), missing=missing)

    root = converted(found.partition.split()) if len(sizes) else None
    root = root if isinstance(root, Split) else Split(0, (), [1])
    filled = np.flatnonzero(sizes)
    return found._replace(
        partition=Tree(root, columns.names, tuple(columns.classes)),
        study={name: moments.take(filled) for name, moments in found.study.items()},
        origin=found.origin._replace(method=method),
        take_none=int(np.count_nonzero(sizes[: found.take_none])),
    )
