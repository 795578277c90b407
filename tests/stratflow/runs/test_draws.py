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
