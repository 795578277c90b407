"""The ways of drawing, in runs."""

import pytest

import stratcore as sc

pytestmark = pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")


@pytest.mark.parametrize("scheme", ["pareto", "poisson"])
def test_a_run_draws_the_pps_sample_of_the_library(office, scheme):
    office.configure(method="pps", compare=True, select={"seed": 1, "scheme": scheme}, publish=True)
    for period in ("2026-01", "2026-02"):
        assert office.run(period).status == 0
    table, run = office.extract("2026-02"), office.read()
    design = sc.stratify(table.x, method="pps", sample_size=20, scheme=scheme)
    assert office.samples_in_view()["f"] == sorted(design.select(table.x, id=table.id, seed=1).id)
    assert run.units("f").inclusion_probability.tolist() == design.probabilities(table.x).tolist()
    assert run.frames.cv[0] == pytest.approx(design.cv)
    assert "in proportion to size" in next(office.output.glob("runs/*/report.html")).read_text()
    assert "method pps" in office.command("sql", "--frame", "f").text


@pytest.mark.parametrize("suffix", ["parquet", "csv"])
def test_a_run_draws_the_systematic_sample_of_the_library(office, suffix):
    select = {"seed": 1, "scheme": "systematic", "order_by": ["region", "street"]}
    office.configure(select=select, source=f"register.{suffix}")
    table = office.extract("2026-01").assign(region=list("ab") * 100, street=range(200, 0, -1))
    getattr(table, f"to_{suffix}")(office.home / f"register.{suffix}", index=False)
    assert office.run("2026-01").status == 0
    design = sc.stratify(table.x, n_strata=2, sample_size=20)
    order = table[select["order_by"]]
    sample = design.select(table.x, id=table.id, seed=1, scheme="systematic", order_by=order)
    assert office.sample() == set(sample.id)
