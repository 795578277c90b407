import json
import math
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from stratcore._allocation.integer_programme import minimised


def covering(coefficient, needed=2):
    return minimised(
        np.array([1.0, 2, 3]), [LinearConstraint([coefficient, 1, 1], needed)], 3, 100, 0
    )


def test_an_optimum_and_an_impossibility_are_proved():
    x, bound = covering(1)
    assert (x.round().tolist(), bound) == ([1, 1, 0], 3)
    assert covering(1, needed=4) == (None, math.inf)


@pytest.mark.parametrize("coefficient", [1e16, math.inf, math.nan])
def test_a_model_that_the_solver_cannot_take_proves_nothing(coefficient):
    assert covering(coefficient) == (None, -math.inf)


def test_a_search_that_runs_out_of_nodes_keeps_a_true_bound():
    random = np.random.default_rng(0)
    weights, costs = random.uniform(1, 100, (5, 30)), random.uniform(1, 2, 30)
    rows = [LinearConstraint(weights, weights.sum(axis=1) / 2)]
    early, late = (minimised(costs, rows, 30, nodes, 0) for nodes in (1, 10**6))
    assert 0 < early.bound < late.bound == pytest.approx(costs @ late.x)


def test_only_json_is_printed_for_a_frame_on_which_highs_was_noisy(shared):
    file = shared / "files/solver_noise.parquet"
    flags = ["--column=x", "--y=y", "--y=z", "--strata=4", "--cv=0.05", "--json"]
    command = [sys.executable, "-m", "stratflow", "design", file, *flags]
    assert json.loads(subprocess.check_output(command))["n_strata"] == 4
