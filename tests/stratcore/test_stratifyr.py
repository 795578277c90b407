"""The printed examples of the stratifyR vignette (Reddy and Khan, version 1.0-3)."""

import pytest

import stratcore as sc

PARETO = {"h": 2, "initval": 0.15, "dist": 38.55, "distr": "pareto", "n": 500, "N": 5000}
PARETO |= {"params": {"shape": 5.05, "scale": 8.2}}


def table(capsys):
    return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()[-4:]]


def test_triangle(capsys):
    params = {"min": 39.99998, "max": 680, "mode": 39.99999}
    sc.strata_distr(h=2, initval=40, dist=640, distr="triangle", params=params, n=300, N=1000)
    head, *rows = (row.split() for row in table(capsys))
    assert head == ["Strata", "OSB", "Wh", "Vh", "WhSh", "nh", "Nh", "fh"]
    assert [row[1] for row in rows[:2]] == ["266.72", "680.00"]
    assert [row[-3:-1] for row in rows] == [["145", "583"], ["155", "417"], ["300", "1000"]]
    assert rows[-1][-4] == "78.481"


def test_pareto_counts_the_mass_outside_the_range_into_the_end_strata(capsys):
    sc.strata_distr(**PARETO)
    assert table(capsys)[1:] == [
        "1 3.21 0.81 0.67 0.592 241 4057 0.06",
        "2 38.70 0.19 11.42 0.637 259 943 0.27",
        "Total 1.00 12.09 1.229 500 5000 0.10",
    ]


def test_quakes(population, capsys):
    design = sc.strata_data(population("quakes", "mag"), h=2, n=300)
    assert design.params == pytest.approx({"meanlog": 1.52681032, "sdlog": 0.08503554}, abs=5e-9)
    assert design.boundaries == pytest.approx([4.68], abs=5e-3)
    assert [row.split()[-5:-1] for row in table(capsys)[1:]] == [
        ["0.03", "0.109", "140", "585"],
        ["0.09", "0.124", "160", "415"],
        ["0.12", "0.233", "300", "1000"],
    ]


def test_simulated_pareto(population, capsys):
    assert sc.strata_data(population("pareto_sim", "y"), h=2, n=500).family == "pareto"
    assert table(capsys)[1:] == [
        "1 3.03 0.79 0.64 0.632 232 3938 0.06",
        "2 38.57 0.21 11.87 0.732 268 1062 0.25",
        "Total 1.00 12.51 1.363 500 5000 0.10",
    ]


def test_dearer_strata_get_less_sample():
    design = sc.strata_distr(2, 0, 1, "unif", {"min": 0, "max": 1}, 100, 1000, True, [1, 9])
    assert design.boundaries == pytest.approx([0.75])
    assert design.strata["sample_size"].tolist() == [96, 4]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"distr": "rtriangle", "params": {"min": 2, "max": 10}}, "outside the support"),
        ({"cost": True}, "cost=True and ch"),
        ({"h": (2, 3)}, "h must be a whole number"),
        ({"n": None}, "n must be a whole number, but got None"),
        ({"N": 0}, "N must be at least 1, but got 0"),
        ({"initval": "a"}, "initval must be a number, but got 'a'"),
        ({"dist": -1}, "dist must be greater than 0, but got -1"),
    ],
)
def test_errors_use_stratifyrs_names(change, message):
    with pytest.raises(sc.StratificationError, match=message):
        sc.strata_distr(**PARETO | change)
