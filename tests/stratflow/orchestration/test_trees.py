"""Trees and groups in a run, and everything downstream of it."""

import shutil
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest

import stratcore as sc
import stratflow

pytestmark = pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")

FORMS = np.array(["<i>AS", "<i>it's", '<i>"x', "<i>a\\b'); --", None], dtype=object)
OPTIONS = {"n_strata": 6, "cv": 0.03}
SHAPES = {"tree": ["turnover", "staff", "form"], "groups": ["band", "form"]}


@pytest.fixture
def table(register):
    form = np.arange(len(register)) % 5
    return register.assign(
        form=FORMS[form],
        band=np.digitize(register.turnover, [50, 150, 400, 1500]),
        sales=register.turnover * np.array([1, 9, 0.1, 4, 1])[form],
    )


@pytest.fixture
def period(run, tmp_path):
    def call(table, method, top=None, **keys):
        table.to_parquet(tmp_path / "f.parquet", row_group_size=300)
        frame = {"name": "f", "source": str(tmp_path / "f.parquet"), "id": "id", "y": "sales"}
        frame |= {"column": SHAPES[method], "method": method, "select": {"seed": 1}}
        result = run(frame | OPTIONS | keys, **top or {})
        assert result.frames.error.dropna().tolist() == []
        return result

    return call


@pytest.mark.parametrize("method", SHAPES)
@pytest.mark.parametrize("by", [[], ["region"]], ids=["whole", "by region"])
def test_a_run_gives_the_librarys_strata_and_so_does_its_sql(period, table, cli, method, by):
    result = period(table, method, by=by)
    columns = {"y": table.sales, "by": table[by] if by else None}
    design = sc.stratify(table[SHAPES[method]], **columns, method=method, **OPTIONS)
    assert result.strata.rule.tolist() == design.strata.rule.tolist()
    units = result.units("f")
    assert units.selected.sum() == design.sample_size
    later = table.assign(form=table.form.mask(table.index < 50, "new"))
    _, sql, _ = cli("sql", result.output, "--frame", "f", "--dialect", "duckdb")
    assert duckdb.from_df(table).select(f"{sql} AS h").df().h.tolist() == units.stratum.tolist()
    wanted = design.assign(later, by=later[by]) if by else design.assign(later)
    assert duckdb.from_df(later).select(f"{sql} AS h").df().h.tolist() == wanted.tolist()
    report = Path(result.output, "runs", result.run_id, "report.html").read_text()
    assert "&lt;i&gt;" in report
    assert "<i>" not in report


@pytest.mark.parametrize("method", SHAPES)
def test_the_strata_are_kept_next_period_and_published(period, table, tmp_path, everywhere, method):
    everywhere({"WAREHOUSE": f"duckdb:///{tmp_path / 'w.duckdb'}"})
    top = {"publish": {"connection_env": "WAREHOUSE"}}
    first = period(table, method, top, keep_boundaries=0.2)
    later = table.assign(sales=table.sales * 1.01, form=table.form.mask(table.index < 3, "new"))
    second = period(later, method, top, keep_boundaries=0.2)
    assert second.strata.rule.tolist() == first.strata.rule.tolist()
    assert second.changes.boundaries_kept.tolist() == [True]
    assert second.changes.previous_tree.tolist() == first.designs.tree.tolist()
    assert second.units("f").stratum.notna().all()
    with duckdb.connect(tmp_path / "w.duckdb") as warehouse:
        query = "SELECT rule FROM stratflow_strata WHERE run_id = ? ORDER BY stratum"
        published = warehouse.execute(query, [second.run_id]).df()
    assert published.rule.tolist() == second.strata.rule.tolist()


def test_a_glob_reads_the_strata_of_old_and_new_runs(period, table):
    result = period(table, "tree")
    stored = next(Path(__file__).parents[2].glob("fixtures/**/runs/*/run.parquet")).parent
    shutil.copytree(stored, Path(result.output, "runs", stored.name))
    old = stratflow.read_run(result.output, stored.name).strata
    both = duckdb.sql(f"SELECT * FROM '{result.output}/runs/*/strata.parquet'").df()
    assert both["size"].sum() == pd.concat([old, result.strata])["size"].sum()
