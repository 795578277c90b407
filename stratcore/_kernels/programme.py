"""The dynamic programme Φ_k(j) = min over i of Φ_{k-1}(i) + c_k(i, j), as a graph of tiles.

Khan, Nand and Ahmad (2008), section 4. `sweep` runs it where all stages share one set of cuts, and
`through_layers` where each stage has its own. Ties go to the lowest cut.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from stratcore._kernels.runner import LOCAL, Pulse, Runner
from stratcore._kernels.tiles import best_source, fold_tile, next_stage
from stratcore._options.arrays import Floats, Ints

# A tile of this side takes 50 ms or more, against 2 to 4 ms to schedule it.
_SWEEP_TILE, _LAYER_TILE = 8192, 4096
# A smaller `tile_size` is raised so that a graph stays within this many strips.
_MOST_STRIPS = 128
_ONE_STAGE = np.ones(1)


class Tiling(NamedTuple):
    runner: Runner = LOCAL
    tile_size: int | None = None


class Layer(NamedTuple):
    """One stage's nodes, as the end of a stratum and as the start of the next."""

    enter: Floats
    leave: Floats


class _Strip(NamedTuple):
    """Columns of the matrix that are finished together, from the tiles above them."""

    nodes: Layer
    start: Floats
    costing: Floats
    weights: Floats
    diagonal: bool


def tile(source: _Strip, values: Floats, target: _Strip) -> Floats:
    stages = len(target.weights)
    best = np.full((stages, target.start.shape[1]), np.inf)
    leave, enter = source.nodes.leave, target.nodes.enter
    fold_tile(leave, values[:stages], enter, best, target.costing, target.weights, False)
    return best


def reduce_tiles(strip: _Strip, tiles: list[Floats]) -> Floats:
    stages = len(strip.weights)
    state = strip.start.copy()
    best = state[-stages:]
    for part in tiles:
        np.minimum(best, part, out=best)
    if strip.diagonal:
        enter, leave = strip.nodes
        fold_tile(leave, state[:stages], enter, best, strip.costing, strip.weights, True)
    return state


def _solve(strips: Sequence[_Strip], sources: Sequence[range], runner: Runner) -> list[Floats]:
    held = [runner.hold(strip) for strip in strips]
    done: list[Any] = []
    pulse, doing = Pulse(), "This round of the search"
    submitted, total = 0, max(sum(map(len, sources)), 1)
    for target, above in zip(held, sources, strict=True):
        tiles = [runner.submit(tile, held[i], done[i], target) for i in above]
        done.append(runner.submit(reduce_tiles, target, tiles))
        submitted += len(tiles)
        pulse.share(doing, submitted, total)
    return runner.gather(done, doing)


def _split(layer: Layer, start: Floats, side: int) -> list[tuple[Layer, Floats]]:
    if start.shape[1] <= side:
        return [(layer, start)]
    pieces = [
        [np.ascontiguousarray(table[:, first : first + side]) for table in (*layer, start)]
        for first in range(0, start.shape[1], side)
    ]
    return [(Layer(enter, leave), values) for enter, leave, values in pieces]


def sweep(table: Floats, costing: Floats, weights: Floats, tiling: Tiling) -> Floats:
    """Φ for 0 to L strata at every cut, where stage k's cost is multiplied by `weights[k]`."""
    cuts = table.shape[1]
    side = max(tiling.tile_size or _SWEEP_TILE, -(-cuts // _MOST_STRIPS))
    start = np.full((len(weights) + 1, cuts), np.inf)
    start[0, 0] = 0.0
    pieces = _split(Layer(table, table), start, side)
    strips = [_Strip(nodes, values, costing, weights, True) for nodes, values in pieces]
    runner = tiling.runner if len(strips) > 1 else LOCAL
    return np.hstack(_solve(strips, [range(j) for j in range(len(strips))], runner))


def backtrack_sweep(table: Floats, values: Floats, costing: Floats, weights: Floats) -> Ints:
    """The best cuts, both ends included, for as many strata as there are `weights`."""
    cuts = [table.shape[1] - 1]
    for k in reversed(range(len(weights))):
        j = cuts[-1]
        cuts.append(best_source(table, values[k, :j], table, j, costing, weights[k]))
    return np.array(cuts[::-1])


def through_layers(
    layers: Sequence[Layer], start: Floats, costings: Floats, tiling: Tiling
) -> list[Floats]:
    """Φ at every node of every layer, from `start` in the first; stage k follows `costings[k]`."""
    widths = [layer.enter.shape[1] for layer in layers]
    side = max(tiling.tile_size or _LAYER_TILE, -(-sum(widths) // _MOST_STRIPS))
    if max(widths) <= side:  # each stage is one tile
        reached = [start]
        for before, after, costing in zip(layers, layers[1:], costings, strict=False):
            reached.append(next_stage(before.leave, reached[-1], after.enter, costing))
        return reached
    strips: list[_Strip] = []
    sources: list[range] = []
    spans = [range(0)]
    for k, layer in enumerate(layers):
        values = start[None] if k == 0 else np.full((1, widths[k]), np.inf)
        pieces = _split(layer, values, side)
        sources += [spans[-1]] * len(pieces)
        spans.append(range(len(strips), len(strips) + len(pieces)))
        strips += [_Strip(*piece, costings[k - 1], _ONE_STAGE, False) for piece in pieces]
    done = _solve(strips, sources, tiling.runner)
    return [
        done[span.start][0] if len(span) == 1 else np.hstack(done[span.start : span.stop])[0]
        for span in spans[1:]
    ]


def backtrack_layers(
    layers: Sequence[Layer], values: Sequence[Floats], costings: Floats
) -> list[int]:
    """The best path's node in each layer."""
    path = [int(values[-1].argmin())]
    for k in reversed(range(len(costings))):
        enter = layers[k + 1].enter
        path.append(best_source(layers[k].leave, values[k], enter, path[-1], costings[k], 1.0))
    return path[::-1]
