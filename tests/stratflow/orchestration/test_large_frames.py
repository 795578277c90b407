"""Frames solved in passes give what the same frames give in memory."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import stratcore as sc
from stratcore._engine import passes
from stratcore._kernels.runner import LOCAL
from stratflow._config.loading import frame_from
from stratflow._errors import DataError
from stratflow._work import designing
from stratflow._work.rows import Loaded
from stratflow._work.unit_table import check_ids

pytestmark = pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")


@dataclass
class Piece:
    table: pa.Table
    rows: int

    def read(self):
        return self.table


def pieces(table, count=7):
    arrow = pa.Table.from_pandas(table, preserve_index=False)
    edges = np.linspace(0, len(table), count + 1).astype(int)
    return [Piece(arrow.take(np.arange(a, b)), b - a) for a, b in pairwise(edges)]


def simulated(size, seed=3):
    random = np.random.default_rng(seed)
    x = random.lognormal(4, 1.4, size) * (random.random(size) > 0.1)
    y = x * random.lognormal(0, 0.4, size)
    must = random.random(size) < 0.0005
    return pd.DataFrame(
        {"id": np.arange(size), "x": x, "y": y, "must": must, "g": random.integers(9, size=size)}
    )


@pytest.fixture
def in_passes(monkeypatch, tmp_path):
    monkeypatch.setattr(passes, "_BINS", 256)
    monkeypatch.setattr(passes, "_TAIL", 8)

    def solve(table, most_rows=10_000, **options):
        frame = frame_from(
            {"name": "f", "source": "f", "column": "x", "n_strata": 5} | options, tmp_path
        )
        return designing.on_rows(frame, pieces(table), LOCAL, None, most_rows)

    return solve


@pytest.mark.parametrize("most_rows", [10_000, 150])
@pytest.mark.parametrize(
    "options",
    [
        {"sample_size": 300},
        {"cv": 0.01},
        {"allocation": "proportional"},
        {"budget": 900, "costs": [1, 2, 3, 4, 5]},
        {"sample_size": 300, "take_all_above": 5000.0, "certainty": "must", "take_none": True},
        {"sample_size": 29_000, "take_none": True, "n_strata": 2},
        {"sample_size": 300, "y": "y"},
        {"sample_size": 300, "model": {"residual_variance": 1.0, "variance_power": 1.0}},
        {"sample_size": 300, "method": "cumrootf"},
        {"cv": 0.01, "y": "y", "estimator": "ratio", "certainty": "must"},
        {"sample_size": 300, "y": "y", "estimator": "regression"},
        {"sample_size": 300, "y": "y", "auxiliary": "id", "estimator": "separate_ratio"},
        {"sample_size": 300, "boundaries": [10.0, 100.0, 500.0, 1000.0]},
    ],
    ids=str,
)
def test_passes_find_the_design_that_memory_does(in_passes, options, most_rows):
    table = simulated(40_000)
    design = in_passes(table, most_rows, compare=False, **options).designs[()]
    columns = {
        key: table[options[key]] for key in ("y", "auxiliary", "certainty") if key in options
    }
    expected = sc.stratify(table.x, **{"n_strata": 5} | options | columns)
    assert design.boundaries.tolist() == expected.boundaries.tolist()
    assert design.gap == expected.gap
    pd.testing.assert_frame_equal(design.strata, expected.strata, rtol=1e-11)


@pytest.mark.parametrize("arrange", [np.sort, np.round, lambda x: x + 1e9, np.negative])
def test_sorted_tied_offset_and_negative_values_are_no_different(in_passes, arrange):
    table = pd.DataFrame({"x": arrange(simulated(30_000).x.to_numpy())})
    design = in_passes(table, sample_size=200, compare=False).designs[()]
    expected = sc.stratify(table.x, n_strata=5, sample_size=200)
    assert (design.gap, design.variance) == (0, pytest.approx(expected.variance, rel=1e-8))


def test_fits_to_a_summary_say_so(in_passes):
    result = in_passes(simulated(40_000), sample_size=300, method="fitted").results[()]
    assert result.design.family == "lnorm"
    assert result.fits.classes < 400
    assert "summary" in result.design.warnings[0]


def test_missing_values_are_counted_over_all_parts(in_passes):
    table = simulated(20_000)
    table.loc[::100, "x"] = np.nan
    with pytest.raises(sc.StratificationError, match="200 missing"):
        in_passes(table)
    assert in_passes(table, missing="drop", compare=False).designs.rows_dropped == 200


def test_domains_are_gathered_from_all_parts(in_passes):
    table = simulated(20_000)
    designs = in_passes(table, 3000, by="g", cv=0.03, compare=False).designs
    expected = sc.stratify(table.x, by=table.g, n_strata=5, cv=0.03)
    pd.testing.assert_frame_equal(designs.strata, expected.strata, check_exact=True)


def test_a_past_sample_serves_every_part_and_domain(tmp_path):
    table = simulated(20_000)
    past = table[::20].assign(weight=20.0)
    given = {"x_x": past.x, "y": past.y, "weight": past.weight}
    for by in {}, {"by": "g"}:
        options = {"n_strata": 3, "cv": 0.03, "estimator": "ratio"}
        keys = {"name": "f", "source": "f", "column": "x", "past_sample": "p", "y": "y"}
        frame = frame_from(keys | options | by | {"compare": False}, tmp_path)
        sample = given | ({"g": past.g} if by else {})
        found = designing.on_rows(frame, pieces(table), LOCAL, None, 5000, sample).public
        expected = sc.stratify(table.x, past_sample=sample, by=table.g if by else None, **options)
        pd.testing.assert_frame_equal(found.strata, expected.strata, rtol=1e-9)


def test_in_passes_too_a_variable_cannot_be_its_own_auxiliary(in_passes):
    table = simulated(5000)
    with pytest.raises(sc.StratificationError, match="its own auxiliary"):
        in_passes(table.assign(y=2 * table.x), y="y", estimator="ratio")


def test_an_id_repeated_in_another_part_is_found():
    table = pd.DataFrame({"id": [*range(999), 3]})
    with pytest.raises(sc.StratificationError, match="1 repeat"):
        check_ids("id", pieces(table), LOCAL, most_rows=200)


def test_options_that_need_every_row_have_a_limit(tmp_path):
    keys = {
        "name": "f",
        "source": "f",
        "column": "x",
        "n_strata": 2,
        "by": "g",
        "total_sample_size": 90,
        "allocation": "proportional",
    }
    frame, table = frame_from(keys, tmp_path), pa.table({"x": [1.0]})
    assert isinstance(designing.in_memory(frame, [Piece(table, 10**7)] * 2, 1000), Loaded)
    with pytest.raises(DataError, match="limit with total_sample_size"):
        designing.in_memory(frame, [Piece(table, 10**8)] * 2, 1000)


def test_on_the_cluster_a_frame_in_passes_gives_the_same_design_and_sample(run, tmp_path):
    table = simulated(1_200_000)
    table.to_parquet(tmp_path / "big.parquet", row_group_size=200_000)
    frame = {"name": "f", "source": str(tmp_path / "big.parquet"), "column": "x", "id": "id"}
    frame |= {"n_strata": 6, "sample_size": 1000, "select": {"seed": 1}}
    whole = run(frame | {"compare": False})
    split = run(frame, max_rows_in_memory=500_000)
    assert split.designs.boundaries[0].tolist() == whole.designs.boundaries[0].tolist()
    assert split.designs.gap[0] == 0
    assert split.fits.summary_classes.notna().all()
    change = split.changes.iloc[0]
    assert (change.units_born, change.units_gone, change.units_moved, change.sample_retained) == (
        0,
        0,
        0,
        1000,
    )
