"""From boundaries that a method sets by x alone to strata that are all large enough."""

from collections.abc import Callable

import numpy as np

from stratcore._data.points import Points
from stratcore._design.partitions import Intervals
from stratcore._design.stratification import Found, Origin
from stratcore._methods.exact.found import nothing_to_cut
from stratcore._methods.exact.problem import Problem, problem_of, spaced_cuts
from stratcore._methods.workspace import Workspace
from stratcore._options.arrays import Floats, Ints
from stratcore._options.definitions import Options


def from_x_alone(
    workspace: Workspace, options: Options, boundaries: Callable[[Problem], Floats]
) -> Found:
    population = workspace.population
    problem = problem_of(population, options)
    if problem is None:
        return nothing_to_cut(population, options.method)
    inner = boundaries(problem) if problem.n_strata > 1 else np.empty(0)
    warnings = []
    if not problem.points.ordered:
        warnings.append(
            "This method sets the boundaries from x alone; the study variable sets the allocation."
        )

    def placed(points: Points) -> tuple[Ints, Ints]:
        wanted = Intervals(inner).cuts(points)
        return wanted, spaced_cuts(points, wanted, problem.min_size)

    def passed(points: Points) -> Ints:
        """The last point that each moved cut went over."""
        wanted, cuts = placed(points)
        return np.where(cuts > wanted, cuts - 1, cuts)[np.flatnonzero(cuts != wanted)]

    points = problem.points.opened_at(inner).opened_where(passed)
    wanted, cuts = placed(points)
    moved = (cuts != wanted)[1:-1]
    if moved.any():
        inner = np.where(moved, Intervals.at_cuts(points, cuts).inner, inner)
        warnings.append(
            f"{moved.sum()} of the method's boundaries moved, so that no stratum has fewer than "
            f"min_size={problem.min_size} units."
        )
    origin = Origin(options.method, warnings=tuple(warnings))
    return Found(Intervals(inner), population.free.between(points, cuts), origin)
