"""A choice of binaries under the targets' ratios, by HiGHS. Its effort is limited in nodes, not time."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.optimize import LinearConstraint
from scipy.sparse import csc_array, vstack

from stratcore._kernels.tolerances import SOLVER
from stratcore._options.arrays import Floats

# The solver's tolerances are absolute, so rows of ratios near 1 are multiplied by this.
SCALE = 1e3
# The relative gap at which it stops. A cost moves in whole units, and the solver's default will do.
# A ratio must come nearer than what counts as proved.
GAP_OF_COST, GAP_OF_RATIO = 1e-4, SOLVER / 10

_STATUS = highspy.HighsModelStatus
# Only these come with a bound. The second is how the limit on nodes is reported.
_ENDED_WELL = (_STATUS.kOptimal, _STATUS.kSolutionLimit)


class Answer(NamedTuple):
    """`x` is None where no solution was found. `bound` is ∞ if none exists, -∞ if unproved."""

    x: Floats | None
    bound: float


def minimised(
    objective: Floats, rows: Sequence[LinearConstraint], binaries: int, nodes: int, gap: float
) -> Answer:
    """The first variables are binary, and any others are 0 or more. A failure proves nothing."""
    model, solver = _model(objective, rows, binaries), highspy.Highs()
    options = {"output_flag": False, "parallel": "off", "mip_max_nodes": nodes, "mip_rel_gap": gap}
    for name, value in options.items():
        solver.setOptionValue(name, value)
    is_finite = np.isfinite(objective).all() and np.isfinite(model.a_matrix_.value_).all()
    error = highspy.HighsStatus.kError
    if not is_finite or solver.passModel(model) == error or solver.run() == error:
        return Answer(None, -math.inf)
    status, info = solver.getModelStatus(), solver.getInfo()
    if status not in _ENDED_WELL:
        return Answer(None, math.inf if status == _STATUS.kInfeasible else -math.inf)
    has_solution = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    x = np.array(solver.getSolution().col_value) if has_solution else None
    return Answer(x, info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else -math.inf)


def _model(objective: Floats, rows: Sequence[LinearConstraint], binaries: int) -> Any:
    matrix = vstack([csc_array(own.A) for own in rows], format="csc")
    is_binary = np.arange(len(objective)) < binaries
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = objective
    model.col_lower_, model.col_upper_ = np.zeros(len(objective)), np.where(is_binary, 1, np.inf)
    model.integrality_ = [highspy.HighsVarType(int(flag)) for flag in is_binary]
    model.row_lower_ = np.concatenate([own.lb for own in rows])
    model.row_upper_ = np.concatenate([own.ub for own in rows])
    entries = model.a_matrix_
    entries.start_, entries.index_, entries.value_ = matrix.indptr, matrix.indices, matrix.data
    return model
