import numpy as np
import pytest

import stratcore as sc
from stratcore._data.checking import checked
from stratcore._data.columns import FrameData
from stratcore._data.population import Population
from stratcore._data.study import Study
from stratcore._design.partitions import of_boundaries
from stratcore._engine.continuity import Decision, Earlier, keep_or_renew
from stratcore._engine.stratifier import Stratifier
from stratcore._options.definitions import Options

X, Z = np.random.default_rng(0).lognormal(3, 1, (2, 400))
OLD = (14.0, 48.0)


def decided(boundaries, tolerance, cut_off=False, axes=(X,), y=None, **settings):
    """The new optimum, the design that is used, and the decision."""
    options = Options(**{"n_strata": 3} | settings)
    rows = checked(FrameData(dict(zip("xz", axes, strict=False)), y), options)
    stratifier = Stratifier(Population.of(rows, Study(), options), options)
    new = stratifier.design(options)
    partition = of_boundaries(boundaries if isinstance(boundaries[0], tuple) else [boundaries])
    return new, *keep_or_renew(stratifier, options, new, Earlier(partition, cut_off, tolerance))


@pytest.mark.parametrize("target", [{"sample_size": 40}, {"cv": 0.04}])
def test_boundaries_are_kept_just_while_their_variance_is_within_the_tolerance(target):
    best = sc.stratify(X, n_strata=3, **target)
    cost = sc.stratify(X, boundaries=OLD, sample_size=best.sample_size).variance / best.variance - 1
    _, kept, decision = decided(OLD, cost * 1.001, **target)
    assert decision == (True, pytest.approx(cost))
    assert kept.to_dict() == sc.stratify(X, boundaries=OLD, **target).to_dict() | {"method": "kept"}
    new, renewed, decision = decided(OLD, cost * 0.999, **target)
    assert renewed is new
    assert decision == (False, pytest.approx(cost))


def test_without_a_target_the_squared_objective_stands_for_the_variance():
    new, kept, decision = decided(OLD, 9)
    assert decision.cost == pytest.approx((kept.objective / new.objective) ** 2 - 1)


@pytest.mark.parametrize(
    "settings",
    [
        {"sample_size": 40},
        {"budget": 90, "costs": (1, 2.5, 4)},
        {"cv": 0.04, "costs": (1, 2**0.5, 3**0.5)},
        {"sample_size": 40, "take_all_above": 150},
        {"sample_size": 12, "take_none": True},
        {"cv": 0.04, "n_strata": range(2, 7)},
        {"sample_size": 40, "n_strata": (2, 2), "axes": (X, Z), "y": X + Z},
        {"cv": 0.05, "y": [X, Z]},
    ],
    ids=lambda settings: "+".join(settings),
)
def test_an_unchanged_frame_keeps_its_boundaries_at_no_cost(settings):
    new = decided(((20.0,), (20.0,)) if "axes" in settings else OLD, 0, **settings)[0]
    axes = (
        tuple(tuple(axis) for axis in new.to_dict()["boundaries"]) if "axes" in settings else None
    )
    _, kept, decision = decided(axes or tuple(new.boundaries), 0, new.bias != 0, **settings)
    assert decision == (True, pytest.approx(0, abs=1e-12))
    assert kept.variance == pytest.approx(new.variance, rel=1e-12)


@pytest.mark.parametrize(
    ("boundaries", "cut_off"),
    [((20.0,), False), ((20.0, 1e9), False), ((2.0, *OLD), True), (((20.0,), (20.0,)), False)],
    ids=["other count", "empty stratum", "cut-off no longer wanted", "two-way before"],
)
def test_boundaries_that_cannot_serve_are_renewed(boundaries, cut_off):
    new, used, decision = decided(boundaries, 1e9, cut_off, sample_size=40)
    assert used is new
    assert decision == Decision(False, None)
