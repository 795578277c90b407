"""Local search for the cheapest tree with at most so many leaves, at given prices.

Three moves are tried until none helps: placing a cut anew with the subtrees below it fixed; splitting
the leaf that gains most, at the expense of the pair that loses least; and replacing a subtree by the
best tree on a grid of two columns. A categorical column is cut along its classes' first principal
component.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from stratcore._kernels.fields import COUNT, FIRST, SECOND
from stratcore._kernels.tolerances import MARGIN, TINY
from stratcore._methods.tree.kernels import best_cut, best_trees, box_costs, costs_of, grouped
from stratcore._methods.tree.nodes import Node, Test, leaf_rows, leaves, sides, without_empty
from stratcore._options.arrays import Floats, Ints

_BETTER = 1 - MARGIN
# Rounds of the first two moves, which seldom need more than a few.
_MOST_ROUNDS = 12
# Bisections of the penalty on leaves, each of which runs the programme over boxes.
_PENALTIES = 7
# The third move pairs this many of the columns, since the pairs grow with its square.
_PAIRED_COLUMNS = 3
# Above this, only the most promising of the trees on two columns is improved.
_MANY_ROWS = 4_000


class _Line(NamedTuple):
    """Some rows in the order of one column. `key` is by row, and `codes` are its classes in order."""

    axis: int
    order: Ints
    key: Floats
    codes: Floats | None

    def test(self, count: int) -> Test:
        """The one that makes the first `count` rows low."""
        last = self.key[self.order[count - 1]]
        if self.codes is None:
            return Test(self.axis, last)
        return Test(self.axis, members=self.codes[: int(last) + 1])


class ColumnOrder(NamedTuple):
    """The rows in its order; or for a categorical one, its classes and each row's among them."""

    order: Ints
    codes: Floats | None = None

    @classmethod
    def of(cls, values: Floats, is_categorical: bool) -> "ColumnOrder":
        if not is_categorical:
            return cls(np.argsort(values, kind="stable"))
        codes, position = np.unique(values, return_inverse=True)
        return cls(position, codes)


class Moves:
    """`columns` are by axis. They are tried in their own order, which settles ties."""

    def __init__(
        self,
        axes: Sequence[Floats],
        columns: Mapping[int, ColumnOrder],
        sums: Floats,
        costing: Floats,
    ) -> None:
        self.axes, self.columns, self.sums, self.costing = axes, columns, sums, costing
        self.everything = np.arange(len(sums))
        self._zeros, self._ones = np.zeros(len(sums), np.int64), np.ones(len(sums), np.int64)
        self._cuts: dict[bytes, list[tuple[float, Test]]] = {}

    def value(self, node: Node | None, rows: Ints) -> float:
        totals = [self.sums[own].sum(axis=0) for own in leaf_rows(node, self.axes, rows)]
        return float(costs_of(np.array(totals), self.costing).sum())

    def improved(self, node: Node | None, rows: Ints, most: int) -> Node | None:
        """By the first two moves."""
        node = self._sized(without_empty(node, self.axes, rows), rows, most)
        value = self.value(node, rows)
        for _ in range(_MOST_ROUNDS):
            trial = self._sized(without_empty(self._recut(node, rows), self.axes, rows), rows, most)
            if not self.value(trial, rows) < value * _BETTER:
                trial = self._sized(self._sized(node, rows, most + 1), rows, most)
            if not self.value(trial, rows) < value * _BETTER:
                break
            node, value = trial, self.value(trial, rows)
        return node

    def regrown(
        self, node: Node | None, rows: Ints, most: int, bins: int, depth: int
    ) -> Node | None:
        """By the third move, here and then in the subtrees down to this depth."""
        if most >= 3:
            trials = list(self._on_two_columns(rows, most, bins))
            if len(self.sums) > _MANY_ROWS:
                sized = [self._sized(trial, rows, most) for trial in trials]
                trials = [min(sized, key=lambda tree: self.value(tree, rows))]
            trials = [self.improved(trial, rows, most) for trial in trials]
            node = min([node, *trials], key=lambda tree: self.value(tree, rows))
        if node is None or depth == 0:
            return node
        low, high = (
            self.regrown(child, own, leaves(child), bins, depth - 1)
            for child, own in zip(node[1:], sides(node, self.axes, rows), strict=True)
        )
        return Node(node.test, low, high)

    def _line(self, axis: int, rows: Ints, first: Floats | None = None) -> _Line:
        """Classes are ordered by their means, but those among `first` come before the others."""
        order, codes = self.columns[axis]
        if codes is None:
            inside = np.zeros(len(order), dtype=bool)
            inside[rows] = True
            return _Line(axis, order[inside[order]], self.axes[axis], None)
        totals = grouped(self.sums, rows, order[rows], len(codes))
        present = np.flatnonzero(totals[:, COUNT])
        size, totals = totals[present, COUNT], totals[present]
        means = totals[:, FIRST:] / size[:, None]
        centred = means - size @ means / size.sum()
        direction = np.linalg.eigh((centred.T * size) @ centred)[1][:, -1]
        score = centred @ direction * np.sign(direction[np.argmax(np.abs(direction))])
        if first is not None:
            is_first = np.isin(codes[present], first)
            score *= 1 if size @ (score * is_first) <= 0 else -1
            score = np.where(is_first, score - np.ptp(score) - 1, score)
        ranked = present[np.argsort(score, kind="stable")]
        rank = np.zeros(len(codes))
        rank[ranked] = np.arange(len(ranked))
        key = rank[order]
        return _Line(axis, rows[np.argsort(key[rows], kind="stable")], key, codes[ranked])

    def _single_cuts(self, rows: Ints) -> list[tuple[float, Test]]:
        """The best cut of these rows into two leaves along each column that has one, best first."""
        name = rows.tobytes()
        if name not in self._cuts:
            lines = [self._line(axis, rows) for axis in self.columns]
            self._cuts[name] = sorted(
                self._along(lines, self._zeros, self._ones, 2), key=lambda c: c[0]
            )
        return self._cuts[name]

    def _along(
        self, lines: Sequence[_Line], low: Ints, high: Ints, count: int
    ) -> Iterator[tuple[float, Test]]:
        for line in lines:
            value, at = best_cut(self.sums, line.order, line.key, low, high, count, self.costing)
            if value < np.inf:
                yield value, line.test(at)

    def _recut(self, node: Node | None, rows: Ints) -> Node | None:
        if node is None or not len(rows):
            return node
        if node.low is None and node.high is None:
            options = self._single_cuts(rows)[:1]
        else:
            leaf, count = np.zeros((2, len(self.sums)), np.int64), 0
            for side, child in zip(leaf, node[1:], strict=True):
                for own in leaf_rows(child, self.axes, rows):
                    side[own] = count
                    count += 1
            axis, _, members = node.test
            options = list(self._along([self._line(axis, rows, members)], leaf[0], leaf[1], count))
        if options and options[0][0] < self.value(node, rows):
            node = node._replace(test=options[0][1])
        low, high = sides(node, self.axes, rows)
        return Node(node.test, self._recut(node.low, low), self._recut(node.high, high))

    def _sized(self, node: Node | None, rows: Ints, most: int) -> Node | None:
        """Pruned to `most` leaves and of those that do not pay, then grown while that pays."""
        while node is not None:
            loss, path = min(self._changes(node, rows, (), self._pruning), key=lambda c: c[0])[:2]
            if leaves(node) <= most and loss > 0:
                break
            node = _replaced(node, path, None)
        while leaves(node) < most:
            options = list(self._changes(node, rows, (), self._growing))
            change, path, new = min(options, key=lambda c: c[0], default=(0.0, (), None))
            if not change < 0:
                break
            node = _replaced(node, path, new)
        return node

    def _changes(
        self, node: Node | None, rows: Ints, path: tuple[int, ...], move: "_Move"
    ) -> Iterator[tuple[float, tuple[int, ...], Node | None]]:
        """What a move would add to the cost at each place where it applies, and what it puts there."""
        if (found := move(node, rows)) is not None:
            yield found[0], path, found[1]
        elif node is not None:
            for side, own in enumerate(sides(node, self.axes, rows)):
                yield from self._changes(node.high if side else node.low, own, (*path, side), move)

    def _pruning(self, node: Node | None, rows: Ints) -> tuple[float, Node | None] | None:
        if node is None or node.low is not None or node.high is not None:
            return None
        before = self.value(node, rows)
        return (self.value(None, rows) - before if before < np.inf else -np.inf), None

    def _growing(self, node: Node | None, rows: Ints) -> tuple[float, Node | None] | None:
        if node is not None or not self._single_cuts(rows):
            return None
        value, test = self._single_cuts(rows)[0]
        return value - self.value(None, rows), Node(test)

    def _on_two_columns(self, rows: Ints, most: int, bins: int) -> Iterator[Node | None]:
        """The best trees on a grid, for pairs of the columns whose single cuts are best."""
        axes = [test.axis for _, test in self._single_cuts(rows)][:_PAIRED_COLUMNS]
        axes += [axis for axis in self.columns if axis not in axes][: max(2 - len(axes), 0)]
        binned = {axis: self._binned(self._line(axis, rows), bins) for axis in axes}
        pairs = list(combinations(axes, 2)) or [(axes[0], -1)]
        for first, second in pairs:
            across, tests = binned[first]
            down, others = binned.get(second, (self._zeros, []))
            shape = len(tests) + 1, len(others) + 1
            cell = across[rows] * shape[1] + down[rows]
            cells = grouped(self.sums, rows, cell, shape[0] * shape[1]).reshape(*shape, -1)
            yield from _near_in_size(box_costs(cells, self.costing), (tests, others), most)

    def _binned(self, line: _Line, bins: int) -> tuple[Ints, list[Test]]:
        """Each row's bin, and the tests between the bins. They are about even in √(mass × spread)."""
        order, key = line.order, line.key[line.order]
        steps = np.flatnonzero(key[1:] != key[:-1]) + 1
        if len(steps) >= bins:
            own = self.sums[order]
            mean = own[:, FIRST:].sum(axis=0) / own[:, COUNT].sum()
            distance = own[:, SECOND] - 2 * own[:, FIRST:] @ mean + own[:, COUNT] * (mean @ mean)
            rulers = [own[:, COUNT], np.sqrt(own[:, COUNT] * np.maximum(distance, 0.0))]
            if line.codes is None:
                rulers[0] = np.sqrt(own[:, COUNT] * np.diff(key, append=key[-1]))
            ruler = sum(np.cumsum(each) / max(each.sum(), TINY) for each in rulers)
            marks = np.searchsorted(ruler, np.linspace(0, ruler[-1], bins + 1)[1:-1])  # type: ignore[index]
            steps = np.unique(steps[np.minimum(np.searchsorted(steps, marks), len(steps) - 1)])
        number = np.zeros(len(self.sums), np.int64)
        number[order] = np.searchsorted(steps, np.arange(len(order)), side="right")
        return number, [line.test(count) for count in steps.tolist()]


_Move = Callable[[Node | None, Ints], tuple[float, Node | None] | None]


def _replaced(node: Node | None, path: Sequence[int], new: Node | None) -> Node | None:
    if node is None or not path:
        return new
    if path[0] == 0:
        return node._replace(low=_replaced(node.low, path[1:], new))
    return node._replace(high=_replaced(node.high, path[1:], new))


def _near_in_size(costs: Floats, tests: Sequence[Sequence[Test]], most: int) -> list[Node | None]:
    """The best trees with a penalty on leaves that just gives at most `most`, and just more."""
    full = 0, len(tests[0]) + 1, 0, len(tests[1]) + 1
    found: dict[bool, Node | None] = {}
    low, high, penalty = 0.0, np.inf, MARGIN * costs[full]
    for _ in range(_PENALTIES + 1):
        best = best_trees(costs, penalty)
        tree = _traced(best, costs, penalty, full, tests)
        is_small = leaves(tree) <= most
        found[is_small] = tree
        if leaves(tree) == most or (is_small and low == 0):
            return [tree]
        low, high = (low, penalty) if is_small else (penalty, high)
        if high == np.inf:  # about what a leaf is worth, where the cost falls as 1 / √leaves
            penalty = max(3 * low, best[full] / most / 3)
        else:
            penalty = np.sqrt(max(low, high / 16) * high)  # down by no more than a factor of 4
    return list(found.values())


def _traced(
    best: Floats,
    costs: Floats,
    penalty: float,
    box: tuple[int, ...],
    tests: Sequence[Sequence[Test]],
) -> Node | None:
    a, b, c, d = box
    if best[box] >= costs[box] + penalty:
        return None
    across = best[a, a + 1 : b, c, d] + best[a + 1 : b, b, c, d]
    down = best[a, b, c, c + 1 : d] + best[a, b, c + 1 : d, d]
    if across.min(initial=np.inf) <= down.min(initial=np.inf):
        cut = a + 1 + int(np.argmin(across))
        test, halves = tests[0][cut - 1], ((a, cut, c, d), (cut, b, c, d))
    else:
        cut = c + 1 + int(np.argmin(down))
        test, halves = tests[1][cut - 1], ((a, b, c, cut), (a, b, cut, d))
    return Node(test, *(_traced(best, costs, penalty, half, tests) for half in halves))
