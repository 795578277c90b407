"""The library and a run draw the same sample, whatever the frame and the options."""

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import stratcore as sc
from stratcore._design.sampling import Draw
from stratcore._engine import LOCAL, FrameChanged, FrameData, UnitTable

pytestmark = pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")

CASES = 48


def case(seed):
    """A frame's rows, and its options."""
    random, size = np.random.default_rng(seed), 400

    def chance(share):
        return random.random() < share

    x = np.round(random.lognormal(4, 1.3, size), 1) + 1
    table = pd.DataFrame(
        {
            "id": random.permutation(size) * 1000,
            "x": np.where(random.random(size) < 0.05 * chance(0.5), np.nan, x),
            "z": np.round(x**0.5 * random.lognormal(0, 0.5, size)),
            "y": np.where(random.random(size) < 0.3 * chance(0.7), np.nan, x * random.random(size)),
            "by": random.choice(["a", "b", None], size, p=[0.6, 0.3, 0.1]),
            "certainty": random.random(size) < 0.03,
        }
    )
    options = {"n_strata": 3, "missing": "drop"}
    options |= {"sample_size": 24} if chance(0.5) else {"cv": 0.08}
    columns = [name for name in ("y", "by", "certainty") if chance(0.55)]
    if chance(0.25):
        return table, ["x", "z"], list({*columns, "y"}), options | {"n_strata": (3, 2)}
    if chance(0.6):
        options["take_all_above"] = float(np.quantile(x, 0.98) * random.choice([1, 1, 50]))
    return table, ["x"], columns, options | {"take_none": chance(0.4)}


@pytest.mark.parametrize("most_rows", [10_000, 150], ids=["in memory", "in passes"])
def test_a_run_draws_the_librarys_sample(run, cli, tmp_path, most_rows):
    cases, frames = {str(seed): case(seed) for seed in range(CASES)}, []
    for name, (table, axes, columns, options) in cases.items():
        table.to_parquet(tmp_path / f"{name}.parquet", row_group_size=90)
        source = {"name": name, "source": str(tmp_path / f"{name}.parquet"), "column": axes}
        drawing = {"id": "id", "select": {"seed": 7}, "compare": False}
        frames.append(source | drawing | {column: column for column in columns} | options)
    result = run(*frames, max_rows_in_memory=most_rows)
    assert result.frames.error.dropna().tolist() == []
    for name, (table, axes, columns, options) in cases.items():
        given = {key: table[key] for key in (*axes, *columns)}
        design = (sc.stratify_two_way if "z" in axes else sc.stratify)(**given, **options)
        given.pop("y", None)
        sample, units = design.select(**given, id=table.id, seed=7), result.units(name)
        assert units.stratum.fillna(0).tolist() == design.assign(**given).tolist()
        drawn = units[units.selected].astype({"id": int})[sample.columns]
        pd.testing.assert_frame_equal(drawn, sample, check_dtype=False)
        strata = design.strata
        assert len(sample) == design.sample_size
        assert sample.weight.sum() == pytest.approx(strata["size"][strata.sample_size > 0].sum())

        later = table.assign(x=table.x * np.where(np.arange(len(table)) % 9, 1.1, 500), y=1.0)
        given = {key: later[key] for key in (*axes, *columns)}
        if "certainty" in given:  # a domain without such units may not gain any
            later["certainty"] = given["certainty"] = later.certainty & units.stratum.notna()
        numbers, sample = design.assign(**given), design.select(**given, id=later.id, seed=7)
        _, sql, _ = cli("sql", tmp_path / "out", "--frame", name, "--dialect", "duckdb")
        in_sql = duckdb.from_df(later).select(f"{sql} AS stratum").df().stratum
        assert in_sql.fillna(0).tolist() == numbers.tolist()
        above = (later.x > options.get("take_all_above", np.inf)).to_numpy()
        assert (sample.weight.reindex(later.index[above]) == 1).all()
        if not options.get("take_none"):
            assert sample.weight.sum() == pytest.approx(np.sum(numbers > 0))


def test_ids_written_by_r_or_as_decimals_draw_the_same_sample(run, tmp_path):
    table = pa.table({"id": np.arange(1, 41) * 50_000, "x": np.arange(40.0)})
    frame = table.to_pandas()
    frame.to_parquet(tmp_path / "plain.parquet")
    decimals = table.cast(pa.schema({"id": pa.decimal128(38, 10), "x": pa.float64()}))
    decimals.to_pandas().to_parquet(tmp_path / "decimal.parquet")
    in_r = frame.id.astype(str).replace({"100000": "1e+05", "1200000": "1.2e+06"})
    frame.assign(id=in_r).to_csv(tmp_path / "r.csv", index=False)
    files = "plain.parquet", "decimal.parquet", "r.csv"
    keys = {"column": "x", "id": "id", "n_strata": 2, "sample_size": 9, "select": {"seed": 1}}
    result = run(*({"name": file, "source": str(tmp_path / file)} | keys for file in files))
    plain, *others = (result.units(file)[["id", "prn", "selected"]] for file in files)
    for other in others:
        pd.testing.assert_frame_equal(other, plain)


@pytest.mark.parametrize("reads_before_change", [0, 1])
def test_no_unit_is_written_if_the_rows_change(reads_before_change):
    x, written = np.arange(20.0), []
    designs = sc.stratify(x, by=x * 0, n_strata=2, sample_size=6)
    versions = iter([x] * reads_before_change + [x**2])
    table = UnitTable(
        designs,
        Draw(1),
        lambda _: FrameData({"x": next(versions)}, by=x * 0, id=x),
        lambda *part: written.append(part),
    )
    with pytest.raises(FrameChanged):
        table.make([None], LOCAL, in_memory=False)
    assert written == []
