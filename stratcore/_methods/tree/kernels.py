"""The two moves of the search for a tree: the best place for one cut, and the best tree on two axes."""

import numpy as np

from stratcore._kernels.compiling import kernel
from stratcore._methods.tree.sums import stratum_cost
from stratcore._options.arrays import Floats, Ints


@kernel
def costs_of(sums: Floats, costing: Floats) -> Floats:
    costs = np.empty(len(sums))
    for row in range(len(sums)):
        costs[row] = stratum_cost(sums[row], costing)
    return costs


@kernel
def grouped(sums: Floats, rows: Ints, group: Ints, groups: int) -> Floats:
    """The sums of each group. `group` runs beside `rows`."""
    totals = np.zeros((groups, sums.shape[1]))
    for at in range(len(rows)):
        for column in range(sums.shape[1]):
            totals[group[at], column] += sums[rows[at], column]
    return totals


@kernel
def best_cut(
    sums: Floats, order: Ints, key: Floats, low: Ints, high: Ints, leaves: int, costing: Floats
) -> tuple[float, int]:
    """The least cost with the first rows of `order` in their `low` leaves, and how many those are.

    The others are in their `high` leaves. Rows with equal keys stay together. `key`, `low` and
    `high` are by row. The cost is infinite where there is no such cut.
    """
    totals = np.zeros((leaves, sums.shape[1]))
    for row in order:
        for column in range(sums.shape[1]):
            totals[high[row], column] += sums[row, column]
    costs = costs_of(totals, costing)
    best, count = np.inf, 0
    for at in range(len(order) - 1):
        row = order[at]
        for column in range(sums.shape[1]):
            totals[high[row], column] -= sums[row, column]
            totals[low[row], column] += sums[row, column]
        costs[high[row]] = stratum_cost(totals[high[row]], costing)
        costs[low[row]] = stratum_cost(totals[low[row]], costing)
        if key[order[at + 1]] != key[row]:
            value = 0.0
            for leaf in range(leaves):
                value += costs[leaf]
            if value < best:
                best, count = value, at + 1
    return best, count


@kernel
def box_costs(cells: Floats, costing: Floats) -> Floats:
    """The cost of the cells from a to b on one axis and from c to d on the other, at [a, b, c, d]."""
    rows, columns, width = cells.shape
    costs = np.full((rows + 1, rows + 1, columns + 1, columns + 1), np.inf)
    band, box = np.empty((columns, width)), np.empty(width)
    for a in range(rows):
        band[:] = 0.0
        for b in range(a + 1, rows + 1):
            band += cells[b - 1]
            for c in range(columns):
                box[:] = 0.0
                for d in range(c + 1, columns + 1):
                    for column in range(width):
                        box[column] += band[d - 1, column]
                    costs[a, b, c, d] = stratum_cost(box, costing)
    return costs


@kernel
def best_trees(costs: Floats, penalty: float) -> Floats:
    """For every box, the least cost of a tree on it, where each leaf costs the penalty more.

    That is the box as a leaf, or the best trees on the two sides of some cut.
    """
    rows, columns = costs.shape[0] - 1, costs.shape[2] - 1
    best = costs + penalty
    for height in range(1, rows + 1):
        for a in range(rows - height + 1):
            b = a + height
            own = best[a, b].reshape(-1)
            for cut in range(a + 1, b):
                low, high = best[a, cut].reshape(-1), best[cut, b].reshape(-1)
                for box in range(len(own)):
                    own[box] = min(own[box], low[box] + high[box])
            band = best[a, b]
            for c in range(columns - 2, -1, -1):
                for cut in range(c + 1, columns):
                    low_part = band[c, cut]
                    for d in range(cut + 1, columns + 1):
                        band[c, d] = min(band[c, d], low_part + band[cut, d])
    return best
