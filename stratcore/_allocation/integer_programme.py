"""A choice of binaries under the targets' ratios, by HiGHS. Its effort is limited in nodes, not time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from stratcore._allocation.c_output import c_output_discarded
from stratcore._options.arrays import Floats

_INFEASIBLE = 2  # a status of `milp`


class Answer(NamedTuple):
    """`x` is None where no solution was found. `bound` is ∞ if none exists, -∞ if unproved."""

    x: Floats | None
    bound: float


def minimised(
    objective: Floats,
    constraints: Sequence[LinearConstraint],
    binaries: int,
    nodes: int,
    close_enough: float = 1e-4,
) -> Answer:
    """The first variables are binary, and any others are 0 or more."""
    is_binary = np.arange(len(objective)) < binaries
    with c_output_discarded():
        found = milp(
            objective,
            constraints=constraints,
            integrality=is_binary,
            bounds=Bounds(0, np.where(is_binary, 1, np.inf)),
            options={"node_limit": nodes, "mip_rel_gap": close_enough},
        )
    if found.status == _INFEASIBLE:
        return Answer(None, math.inf)
    bound = found.mip_dual_bound
    return Answer(found.x, -math.inf if bound is None or not math.isfinite(bound) else bound)
