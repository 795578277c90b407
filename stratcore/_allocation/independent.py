"""Targets that share no stratum are allocated apart, which is quicker and proves more."""

import math

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from stratcore._allocation.loads import Loads
from stratcore._allocation.many_targets import Allocated, allocated
from stratcore._data.domains import rows_of
from stratcore._options.arrays import Ints


def independent_parts(
    target: Ints, item: Ints, targets: int, items: int
) -> list[tuple[Ints, Ints]]:
    """The targets and the items of each part, where each `target[k]` covers `item[k]`."""
    nodes = targets + items
    links = coo_array((np.ones(len(target)), (target, targets + item)), (nodes, nodes))
    count, part = connected_components(links, directed=False)
    return list(zip(rows_of(part[:targets], count), rows_of(part[targets:], count), strict=True))


def allocated_apart(loads: Loads, thoroughly: bool = True) -> Allocated:
    """As `allocated`. Where targets cannot be met, their strata are taken whole."""
    if loads.budget < math.inf:
        return allocated(loads, thoroughly)
    n, value, bound = loads.strata.least.copy(), 0.0, 0.0
    of_target = rows_of(loads.target, len(loads.fixed))
    for targets, own in independent_parts(loads.target, loads.stratum, len(loads.fixed), len(n)):
        if not len(own):
            continue
        strata = loads.strata.take(own)
        least = float(strata.cost @ strata.least)
        best = Allocated(strata.least, least, least)
        if len(targets):
            at = np.concatenate([of_target[target] for target in targets])
            places = (
                np.searchsorted(targets, loads.target[at]),
                np.searchsorted(own, loads.stratum[at]),
            )
            best = allocated(
                Loads(strata, *places, loads.load[at], loads.fixed[targets]), thoroughly
            )
        n[own], value, bound = best.n, value + best.value, bound + best.bound
    return Allocated(n, value, bound)
