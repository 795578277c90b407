"""The bounds on blocks of cuts, against every design whose cuts lie in those blocks."""

from itertools import pairwise, product

import numpy as np
import pytest

from oracles import frames
from oracles.survey import Survey, total_variance
from stratcore._allocation.rules import rule_of
from stratcore._data.checking import checked
from stratcore._data.columns import FrameData
from stratcore._data.points import from_units
from stratcore._data.population import Population
from stratcore._data.study import study_of
from stratcore._kernels.fields import PRICED
from stratcore._methods.exact.candidates import CandidateCuts, Effort
from stratcore._methods.exact.floor import floor
from stratcore._methods.exact.problem import Problem
from stratcore._options.definitions import Options


def stratum_cost(survey, kind, price, stage, cuts):
    size, variance = (table[cuts] for table in survey.tables)
    if size < survey.min_size:
        return np.inf
    if kind == "priced":
        n = np.arange(min(survey.min_sample, size), size + 1)
        return np.min(total_variance(size, variance, n, survey.rates[stage]) + price * n)
    terms = {"neyman": variance**0.5, "proportional": variance, "equal": size * variance}
    return size * terms[kind]


STUDIES = {
    "x": lambda rng, x: {},
    "noisy": lambda rng, x: {"y": x * rng.lognormal(0, 0.3, len(x))},
    "unrelated": lambda rng, x: {"y": rng.standard_t(2, len(x))},
    "model": lambda rng, x: {"model": {"slope": -2, "residual_variance": x.var() / 5}},
    "flat": lambda rng, x: {
        "model": {
            "slope": 1e-3,
            "residual_variance": x.var(),
            "variance_power": 0.3 * (x.min() > 0),
        }
    },
}


def points_of(x, study):
    options = Options(n_strata=3, model=study.get("model"))
    rows = checked(FrameData({"x": x}, study.get("y")), options)
    return Population.of(rows, study_of(rows, options), options).free.points


@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.parametrize("kind", ["neyman", "proportional", "equal", "priced"])
@pytest.mark.parametrize("shape", frames.LARGE)
def test_a_bound_is_below_every_design_in_its_blocks_and_exact_for_cuts(shape, kind, study):
    rng = np.random.default_rng(0)
    x = frames.frame(frames.LARGE, rng, 40, shape=shape)
    study = STUDIES[study](rng, x)
    points = points_of(x, study)
    for turn in range(25):
        rates, bounds = rng.choice([0.6, 1, 1], 3), frames.bounds(rng)
        survey = Survey(x, n_strata=3, response_rates=rates, **bounds, **study)
        price = np.var(study.get("y", x)) * 10 ** rng.uniform(-4, 2)
        width = 7 if turn else 1
        firsts = np.sort(rng.integers(0, len(points) + 1, 2))
        blocks = [(a, min(a + rng.integers(width), len(points))) for a in firsts]
        least = min(
            sum(
                stratum_cost(survey, kind, price, stage, cuts)
                for stage, cuts in enumerate(pairwise((0, *inner, len(points))))
            )
            for inner in product(*(range(a, b + 1) for a, b in blocks))
        )
        problem = Problem(points, np.ones(3), rates, **bounds)
        alive = [np.array([block]) for block in ((0, 0), *blocks, (len(points),) * 2)]
        candidates = CandidateCuts(problem, alive, Effort())
        costings = problem.costings(
            PRICED if kind == "priced" else rule_of(kind).cost_kind, price=price
        )
        bound = candidates.forward(costings)[-1][0]
        assert bound <= least * (1 + 1e-12)
        assert candidates.backward(costings)[0][0] == pytest.approx(bound, rel=1e-12)
        assert floor(problem, costings) <= least * (1 + 1e-12)
        assert turn or bound == pytest.approx(least, rel=1e-12)


def test_an_unknown_kind_of_cost_is_an_error():
    problem = Problem(from_units(np.arange(9.0)), np.ones(2), np.ones(2), 2, 2, 1)
    with pytest.raises(ValueError, match="unknown kind of cost"):
        CandidateCuts.everywhere(problem, Effort()).forward(problem.costings(99, price=1.0))
