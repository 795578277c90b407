"""Simulated annealing of groups: at given prices, and then on the limits themselves.

A sample of a few units for each group lies far from what any prices suggest, since one unit more or
less is then a large step. The second search therefore carries the whole n_h with it.
"""
# ruff: noqa: NPY002 (in a kernel this is numba's generator, which each thread has its own of)

import math

import numpy as np

from stratcore._kernels import fields as at
from stratcore._kernels.compiling import inline, kernel
from stratcore._kernels.fields import COUNT, FIRST, RESIDUAL, SECOND
from stratcore._kernels.sample_limits import least_sample
from stratcore._kernels.stratum_variance import sampling_variance, unit_variance
from stratcore._methods.tree.kernels import costs_of, grouped
from stratcore._methods.tree.sums import stratum_cost
from stratcore._options.arrays import Floats, Ints

# A move that is dearer by this many temperatures has under one chance in 100,000, and is not drawn for.
_HOPELESS = 12
# Over a run, the temperature falls by e to these powers: at given prices, and on the limits.
_COOLING, _COOLING_ON_LIMITS = 7.0, 3.0
# The rest are for the search on the limits, whose objective is about the log of the largest variance.
# One unit of the sample changes that by about 1 / n. In those units, this is the first temperature,
_HEAT = 0.15
# and this the penalty for each unit too many.
_PENALTY = 3.0
# Every variance above this share of its limit counts, so that the objective is not flat in the others.
_NEAR_LIMIT = 0.9
# How often the temperature is worked out anew, and how often a move changes n_h and not the groups.
_COOL_EVERY, _RESAMPLE_EVERY = 256, 8


@inline
def _is_taken(change: float, temperature: float) -> bool:
    if change <= 0:
        return True
    return change < _HOPELESS * temperature and np.random.random() < math.exp(-change / temperature)


@inline
def _is_too_small(size: float, costing: Floats) -> bool:
    return bool(0.5 < size < costing[at.MIN_SIZE] - 0.5)


@inline
def _cost(totals: Floats, costing: Floats) -> float:
    """A group may pass through too small a size, at a price."""
    cost = stratum_cost(totals, costing)
    return cost if cost < np.inf else costing[at.PRICE] * (2 + totals[COUNT])


@kernel
def at_prices(
    sums: Floats, start: Ints, most: int, costing: Floats, heat: float, moves: int, seed: int
) -> Ints:
    """The cheapest valid grouping that is met while single combinations move between groups."""
    np.random.seed(seed)
    group, best = start.copy(), start.copy()
    totals = grouped(sums, np.arange(len(sums)), group, most)
    costs = costs_of(totals, costing)
    is_valid, is_saved = costs < np.inf, True
    lowest = value = costs.sum()
    giving, taking = np.empty(sums.shape[1]), np.empty(sums.shape[1])
    for move in range(moves if most > 1 else 0):
        item, to = np.random.randint(len(sums)), np.random.randint(most)
        origin = group[item]
        if to == origin:
            continue
        for column in range(sums.shape[1]):
            giving[column] = totals[origin, column] - sums[item, column]
            taking[column] = totals[to, column] + sums[item, column]
        given, taken = _cost(giving, costing), _cost(taking, costing)
        change = given + taken - costs[origin] - costs[to]
        if not _is_taken(change, heat * value / most * math.exp(-_COOLING * move / moves)):
            continue
        if not is_saved:
            best[:], is_saved = group, True
        group[item], value = to, value + change
        totals[origin], totals[to], costs[origin], costs[to] = giving, taking, given, taken
        for changed in (origin, to):
            is_valid[changed] = not _is_too_small(totals[changed, COUNT], costing)
        if value < lowest and is_valid.all():
            lowest, is_saved = value, False
    return best if is_saved else group


@inline
def _measure(totals: Floats, wanted: float, costing: Floats, figures: Floats) -> None:
    """Put a group's variance of each variable in `figures`, and then its n."""
    size, count = np.rint(totals[COUNT]), len(figures) - 1
    least = least_sample(size, costing[at.MIN_SAMPLE], costing[at.LEAST_SHARE])
    n = figures[count] = min(max(wanted, least), size)
    for v in range(count):
        figures[v] = 0.0
        if size > 0:
            squares = max(totals[3 * v + SECOND] - totals[3 * v + FIRST] ** 2 / size, 0.0)
            spread = unit_variance(size, squares, totals[3 * v + RESIDUAL], costing[at.DDOF])
            figures[v] = sampling_variance(size, size**2 * spread, n, costing[at.RATE])


@kernel
def within_limits(
    sums: Floats, start: Ints, most: int, costing: Floats, n: float, moves: int, seed: int
) -> Ints:
    """The grouping with the smallest sample below n that is met with every variance at most 1.

    `sums` are `Variables.scaled`. It is `start` if there is none.
    """
    np.random.seed(seed)
    group, best, count = start.copy(), start.copy(), (sums.shape[1] - 1) // 3
    totals, wanted = grouped(sums, np.arange(len(sums)), group, most), np.zeros(most)
    figures, new = np.empty((most, count + 1)), np.empty((2, count + 1))
    for own in range(most):
        _measure(totals[own], 0.0, costing, figures[own])
    giving, taking = np.empty(sums.shape[1]), np.empty(sums.shape[1])
    now, value, temperature = figures.sum(axis=0), np.inf, 0.0
    for move in range(moves):
        if move % _COOL_EVERY == 0:
            temperature = _HEAT / n * math.exp(-_COOLING_ON_LIMITS * move / moves)
        item, to = np.random.randint(len(sums)), np.random.randint(most)
        origin, moved, fewer, more = group[item], 1.0, 0.0, 0.0
        if move % _RESAMPLE_EVERY == 0:
            origin, moved = np.random.randint(most), 0.0
            fewer, more = np.random.randint(2), np.random.randint(2)
        if to == origin:
            continue
        for column in range(sums.shape[1]):
            giving[column] = totals[origin, column] - moved * sums[item, column]
            taking[column] = totals[to, column] + moved * sums[item, column]
        if _is_too_small(giving[COUNT], costing) or _is_too_small(taking[COUNT], costing):
            continue
        left = wanted[origin] if moved else figures[origin, count] - fewer
        given = wanted[to] if moved else figures[to, count] + more
        _measure(giving, left, costing, new[0])
        _measure(taking, given, costing, new[1])
        largest, excess, sample = 0.0, 0.0, 0.0
        for v in range(count + 1):
            sample = now[v] + new[0, v] + new[1, v] - figures[origin, v] - figures[to, v]
            if v < count:
                largest, excess = max(largest, sample), excess + max(sample - _NEAR_LIMIT, 0.0) ** 2
        trial = math.log(_NEAR_LIMIT + math.sqrt(excess)) + _PENALTY * max(sample - n + 1, 0.0) / n
        if not _is_taken(trial - value, temperature):
            continue
        for v in range(count + 1):
            now[v] += new[0, v] + new[1, v] - figures[origin, v] - figures[to, v]
            figures[origin, v], figures[to, v] = new[0, v], new[1, v]
        totals[origin], totals[to], wanted[origin], wanted[to] = giving, taking, left, given
        group[item], value = to if moved else group[item], trial
        if largest <= 1 and sample < n:
            best[:], n, value = group, sample, trial + _PENALTY / sample
    return best
