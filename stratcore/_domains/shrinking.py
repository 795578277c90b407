"""A domain too small for what was asked gets the nearest design that exists, and says so."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from stratcore._allocation.target import OutOfReach
from stratcore._choice import TooManyStrata, strata_counts
from stratcore._options import Options
from stratcore._solver import Solver

T = TypeVar("T")


def nearest(
    solver: Solver, options: Options, attempt: Callable[[Options], T]
) -> tuple[T, Options, list[str]]:
    """`attempt` with fewer strata, or failing that another target; the options used; the notes."""
    asked, notes = options, []
    while True:
        try:
            result = attempt(options)
            break
        except TooManyStrata as error:
            if (fewer := _fewer(options, solver.fewest_strata, error.axis)) is None:
                raise
            options = fewer
        except OutOfReach as error:
            fewer = _fewer(options, solver.fewest_strata, None) if error.fewer_strata_help else None
            if fewer is not None:
                options = fewer
            elif error.nearest.kind == "variance":
                options = options.changed(cv=0.0)
                notes = [
                    "This domain's mean is zero, so it has no CV. Strata that vary are taken whole."
                ]
            elif options.sample_size == (n := int(error.nearest.value)):
                raise
            else:
                options = options.changed(sample_size=n, cv=None, budget=None)
                outcome = "the least sample it allows" if error.fewer_strata_help else "taken whole"
                notes = [f"This domain cannot meet its target, and is given n = {n:,}: {outcome}."]
    if options.n_strata != asked.n_strata:
        count = " × ".join(map(str, np.ravel(options.n_strata)))  # type: ignore[arg-type]
        notes.insert(
            0, f"This domain or its sample is too small for the strata asked for, and has {count}."
        )
    return result, options, notes


def _fewer(options: Options, fewest: int, axis: int | None) -> Options | None:
    if options.boundaries is not None:
        return None
    if isinstance(pair := options.n_strata, tuple):
        order = sorted((0, 1), key=lambda a: (pair[a] == 1, a != axis, -pair[a]))
        less = tuple(count - (a == order[0]) for a, count in enumerate(pair))
        return options.changed(n_strata=less) if min(less) else None
    count = strata_counts(options)[0] - 1
    if count < fewest:
        return None
    # Costs and response rates lose an entry from the middle, so that the ends keep theirs.
    lists = {name: getattr(options, name) for name in ("costs", "response_rates")}
    shorter = {
        name: (*values[: count // 2], *values[count // 2 + 1 :])
        for name, values in lists.items()
        if isinstance(values, tuple) and len(values) == count + 1
    }
    return options.changed(n_strata=count, **shorter)
