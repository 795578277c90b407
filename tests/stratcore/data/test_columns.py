"""Columns from any library are paired rightly, and a key has one text."""

from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import stratcore as sc

RANDOM = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "x": RANDOM.lognormal(3, 1, 60),
        "y": RANDOM.lognormal(3, 1, 60),
        "id": np.arange(60),
        "by": np.arange(60) % 2,
        "certainty": np.arange(60) < 2,
        "prn": RANDOM.random(60),
    }
)
OPTIONS = {"n_strata": 2, "sample_size": 10}
REORDERED = "has the same index labels as .* in another order.*to_numpy"


@pytest.mark.parametrize("name", ["y", "by", "certainty"])
def test_stratify_refuses_series_in_another_order(name):
    with pytest.raises(sc.StratificationError, match=f"{name} {REORDERED}"):
        sc.stratify(FRAME.x.sort_values(), **{name: FRAME[name]}, **OPTIONS)


@pytest.mark.parametrize("wrap", [pd.Series.to_frame, lambda y: {"y": y}, lambda y: [y]])
def test_tables_and_groups_of_series_are_checked_too(wrap):
    with pytest.raises(sc.StratificationError, match=REORDERED):
        sc.stratify(FRAME.x.to_numpy(), y=wrap(FRAME.y[::-1]), by=FRAME.by, **OPTIONS)


@pytest.mark.parametrize("name", ["id", "prn", "certainty", "by", "y"])
def test_select_refuses_series_in_another_order(name):
    designs = sc.stratify(FRAME.x, by=FRAME.by, certainty=FRAME.certainty, **OPTIONS)
    columns = {key: FRAME[key] for key in ("id", "prn", "certainty", "by", "y")}
    with pytest.raises(sc.StratificationError, match=REORDERED):
        designs.select(FRAME.x, **columns | {name: FRAME[name][::-1]})


def test_series_with_other_labels_are_paired_by_position():
    plain = sc.stratify(FRAME.x, y=FRAME.y, **OPTIONS)
    relabelled = sc.stratify(FRAME.x, y=FRAME.y.set_axis(FRAME.index + 100), **OPTIONS)
    assert relabelled.to_dict() == plain.to_dict()


def numbers(ids):
    x = np.ones(len(ids))
    return sc.stratify(x, n_strata=1, sample_size=len(x)).select(x, id=ids, seed=1).prn.tolist()


@pytest.mark.parametrize(
    ("ids", "texts"),
    [
        ([Decimal("17.0000000000"), Decimal("1E+5"), Decimal("0E-10")], ["17", "100000", "0"]),
        (pa.array([Decimal("17.00"), Decimal("2.50")]), ["17", "2.5"]),
        (["1e+05", "1.2e+07", "007"], ["100000", "12000000", "007"]),
        (np.array([47.11, 3], np.float32), ["47.11", "3"]),
        ([b"a", b"b"], ["a", "b"]),
        (pd.to_datetime(["2026-01-31", "2026-02-01"]), [date(2026, 1, 31), "2026-02-01"]),
        ([2**60 + 1, 2.0], [str(2**60 + 1), "2"]),
    ],
    ids=["decimal", "arrow", "from R", "float32", "bytes", "dates", "long"],
)
def test_an_id_has_the_number_of_its_plain_text(ids, texts):
    assert numbers(ids) == numbers(texts)


def test_text_that_only_looks_like_a_number_is_kept_as_typed():
    assert len(set(numbers(["17", "017", "17.0", "1e5", "100000"]))) == 5


@pytest.mark.parametrize("make", [list, pa.array, pl.Series, lambda v: pd.array(v, "Int64")])
def test_long_integer_keys_beside_a_null_stay_apart(make):
    by = make([2**60 + 1, 2**60 + 2, None] * 4)
    designs = sc.stratify(range(12), by=by, n_strata=1)
    assert list(designs) == [2**60 + 1, 2**60 + 2, None]


def test_polars_tables_work_as_by_and_y():
    tables = {"by": FRAME[["by", "certainty"]], "y": FRAME[["x", "y"]]}
    theirs = {name: pl.from_pandas(table) for name, table in tables.items()}
    expected = sc.stratify(FRAME.x, **tables, n_strata=2, cv=0.1)
    found = sc.stratify(pl.Series(FRAME.x), **theirs, n_strata=2, cv=0.1)
    assert found.to_dict() == expected.to_dict()


def test_a_multiindex_works_as_id_and_as_by():
    index = pd.MultiIndex.from_arrays([FRAME.by, FRAME.id // 2], names=["firm", "site"])
    sample = sc.stratify(FRAME.x, **OPTIONS).select(FRAME.x, id=index, seed=1)
    assert sample.id.tolist() == index[sample.index].tolist()
    assert len(sample) == 10
    assert sc.stratify(FRAME.x, by=index, n_strata=1).by == ("firm", "site")
    with pytest.raises(sc.StratificationError, match="1 ids are missing"):
        numbers(pd.MultiIndex.from_arrays([[1, 1], [2, None]]))


def test_an_index_is_checked_and_so_is_every_pair_of_columns():
    design, x = sc.stratify(FRAME.x, **OPTIONS), FRAME.x.sort_values()
    unrelated = FRAME.certainty.set_axis(FRAME.index + 100) & False
    for columns in {"id": FRAME.index}, {"id": FRAME.id, "certainty": unrelated}:
        with pytest.raises(sc.StratificationError, match=REORDERED):
            design.select(x, seed=1, **columns)


def test_the_parts_of_a_multiindex_have_their_plain_text():
    assert numbers(pd.MultiIndex.from_tuples([("a", 17.0)])) == numbers(["a / 17"])


def test_two_spellings_of_a_key_are_one_domain():
    designs = sc.stratify(range(4), by=["1e+05", "100000"] * 2, n_strata=1)
    assert designs.designs[["domain", "population_size"]].to_numpy().tolist() == [["100000", 4]]


def test_polars_objects_are_values_and_a_lazy_frame_is_refused():
    by = pl.Series(["a", "b"] * 2, dtype=pl.Object)
    assert list(sc.stratify(range(4), by=by, n_strata=1)) == ["a", "b"]
    with pytest.raises(sc.StratificationError, match="by must be one column"):
        sc.stratify(range(4), by=pl.LazyFrame({"a": range(4)}), n_strata=1)
