"""Inputs that break other tools, for every method."""

import json
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import stratcore as sc
from oracles import audit
from oracles.survey import Survey

pytestmark = pytest.mark.parametrize("method", ["exact", "fitted", "cumrootf", "geometric"])

WHOLE = np.ceil(np.random.default_rng(0).lognormal(3, 1, 120))


def audited(x, method, **options):
    design = sc.stratify(x, method=method, **options)
    audit.assert_consistent(design, Survey(x, **options))
    return design


@pytest.mark.parametrize("least", [0, 0.5])
def test_ties_at_the_minimum_share_a_stratum(method, least):
    x = np.append(np.full(900, least), WHOLE)
    if method == "geometric" and least == 0:
        with pytest.raises(
            sc.StratificationError, match="needs values above 0, but the least is 0"
        ):
            sc.stratify(x, method=method, n_strata=5)
        return
    design = audited(x, method, n_strata=5, sample_size=30)
    assert set(design.assign(x)[:900]) == {1}


def test_a_boundary_is_in_the_lower_stratum_also_after_json(method):
    x = WHOLE / 7
    design = sc.stratify(x, method=method, n_strata=4)
    boundaries = json.loads(json.dumps(design.to_dict()))["boundaries"]
    assert design.assign([*boundaries, x.max()]).tolist() == [1, 2, 3, 4]
    assert design.assign(np.nextafter(boundaries, np.inf)).tolist() == [2, 3, 4]
    assert sc.stratify(x, boundaries=boundaries).strata.equals(design.strata)
    assert method != "exact" or set(boundaries) <= set(x)


@pytest.mark.parametrize(
    ("x", "most"), [([1] * 9 + [2] * 9, 2), ([1, 2, 3, 4, 5], 2), ([1, 2, 2, 2, 2, 3], 1), ([4], 1)]
)
def test_too_few_values_is_an_error_giving_the_most_strata(method, x, most):
    with pytest.raises(sc.StratificationError, match=f"n_strata asks for 3 .* at most {most} "):
        sc.stratify(x, method=method, n_strata=3)
    assert audited(x, method, n_strata=most).n_strata == most


def test_one_stratum_is_a_simple_random_sample(method):
    design = audited(WHOLE, method, n_strata=1, sample_size=10)
    assert design.variance == pytest.approx(WHOLE.var(ddof=1) * (1 / 10 - 1 / 120))


def test_a_constant_column_has_a_design(method):
    assert audited([0.1] * 9, method, n_strata=1, sample_size=5).variance == 0
    assert audited([0.1] * 9, method, n_strata=1, cv=0.01).sample_size == 2


def test_strata_without_variance_have_a_design(method):
    design = audited([0.1, 0.7, 5.3] * 8, method, n_strata=3, sample_size=11)
    assert (design.variance, design.objective) == (0, 0)


@pytest.mark.parametrize("absent", [np.nan, None, pd.NA])
def test_missing_values_are_an_error_or_are_dropped_and_counted(method, absent):
    x = [absent, *WHOLE, absent]
    with pytest.raises(sc.StratificationError, match=r'x has 2 missing values.*missing="drop"'):
        sc.stratify(x, method=method, n_strata=3)
    design = sc.stratify(x, method=method, n_strata=3, missing="drop")
    clean = sc.stratify(WHOLE, method=method, n_strata=3)
    assert design.to_dict() == clean.to_dict() | {"rows_dropped": 2}
    assert design.assign(x).tolist() == [0, *clean.assign(WHOLE), 0]


@pytest.mark.parametrize("value", [np.inf, -np.inf])
def test_infinity_is_an_error_even_when_dropping(method, value):
    with pytest.raises(sc.StratificationError, match="x has 1 infinite"):
        sc.stratify([*WHOLE, value], method=method, n_strata=3, missing="drop")


def test_negative_values_are_used_unaltered_or_refused_with_the_reason(method):
    x = WHOLE - 20
    if method == "geometric":
        with pytest.raises(
            sc.StratificationError, match="needs values above 0, but the least is -"
        ):
            sc.stratify(x, method=method, n_strata=3)
    else:
        assert audited(x, method, n_strata=3, cv=0.1).strata["lower"][0] == x.min()


@pytest.mark.parametrize("x", [[-3, -1, 0, 1, 3], [0.1, 0.2, -0.3, 0], [0, 0, 0]])
def test_a_cv_target_needs_a_mean(method, x):
    with pytest.raises(sc.StratificationError, match="mean is zero"):
        sc.stratify(x, method=method, n_strata=1, cv=0.1)
    assert audited(x, method, n_strata=1, sample_size=2).variance >= 0


@pytest.mark.parametrize(("shift", "scale"), [(0, 1), (1e9, 1), (0, 1e100), (0, 1e-100)])
def test_three_clusters_survive_shift_and_scale(method, shift, scale):
    x = np.array([0, 1, 2, 10, 11, 12, 20, 21, 22]) * scale + shift
    if method == "geometric":  # it works on ratios, so it needs to start well above zero
        x = x + scale * 100
    design = audited(x, method, n_strata=3, sample_size=6)
    assert design.assign(x).tolist() == [1, 1, 1, 2, 2, 2, 3, 3, 3]


@pytest.mark.parametrize("giant", [1e11, 1e30])
def test_a_giant_leaves_the_small_units_variances_right(method, giant):
    design = audited([*WHOLE / 3, giant], method, n_strata=3, sample_size=12, min_size=1)
    assert design.strata["kind"].iloc[-1] == "take_all"


@pytest.mark.parametrize(
    "column",
    [
        WHOLE.astype(np.int16),
        WHOLE.astype(np.uint64),
        WHOLE.astype(np.float32),
        WHOLE.astype(">f8"),
        WHOLE.astype(str),
        np.ma.masked_array(WHOLE),
        tuple(map(Decimal, WHOLE)),
        pd.Series(WHOLE, index=WHOLE).astype("Int64"),
        pd.Categorical(WHOLE),
        pa.array(WHOLE).dictionary_encode(),
        pa.array(WHOLE).cast(pa.decimal128(12, 2)),
        pa.chunked_array([WHOLE[:7], WHOLE[7:]]).cast(pa.string()),
        WHOLE[::-1],
    ],
    ids=lambda column: f"{type(column).__name__}-{getattr(column, 'dtype', '')}",
)
def test_every_column_type_and_order_gives_the_design_of_float64(method, column):
    options = {"method": method, "n_strata": 3, "sample_size": 20}
    assert sc.stratify(column, **options).to_dict() == sc.stratify(WHOLE, **options).to_dict()


@pytest.mark.parametrize("allocation", ["neyman", "proportional", "equal"])
def test_sample_sizes_add_up_exactly(method, allocation):
    for n in 6, 7, 31, 77, 119, 120:
        assert (
            audited(WHOLE, method, n_strata=3, sample_size=n, allocation=allocation).sample_size
            == n
        )


@pytest.mark.parametrize("n", [5, 121])
def test_a_sample_out_of_range_is_an_error_giving_the_range(method, n):
    with pytest.raises(
        sc.StratificationError, match=f"sample_size must be from 6 to 120 .* got {n}"
    ):
        sc.stratify(WHOLE, method=method, n_strata=3, sample_size=n)


def test_the_input_is_not_changed(method):
    x = WHOLE.copy()
    x.flags.writeable = False
    assert audited(x, method, n_strata=3, cv=0.05).population_size == 120
