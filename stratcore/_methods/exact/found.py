"""The cuts of a search on one axis, as the partition that they make."""

import math

import numpy as np

from stratcore._allocation.gaps import MORE_WORK, stopped_short
from stratcore._data.population import Population
from stratcore._design.partitions import Intervals
from stratcore._design.stratification import Found, Origin
from stratcore._methods.exact.branching import BestCuts


def found_at(population: Population, best: BestCuts) -> Found:
    gap = best.gap if best.gap < math.inf else None
    warnings = (stopped_short(best.gap) + MORE_WORK,) if best.gap else ()
    take_none = int(best.cuts[0] > 0)
    cuts = np.append(0, best.cuts) if take_none else best.cuts
    origin = Origin("exact", gap, warnings=warnings)
    study = population.free.between(best.points, cuts)
    return Found(Intervals.at_cuts(best.points, cuts), study, origin, take_none)


def nothing_to_cut(population: Population, method: str) -> Found:
    """Every unit is forced, so there is only one design."""
    study = {name: moments.take(slice(0)) for name, moments in population.free.totals.items()}
    return Found(Intervals(np.empty(0)), study, Origin(method, gap=0.0))
