"""The commands that need no Prefect or Dask."""

import json
import os
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import stratcore as sc

REPOSITORY = Path(__file__).parents[3]


def loaded_by(*words):
    code = "import sys; from stratflow._cli import main\n"
    code += "try: main(sys.argv[1:])\nfinally: print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", code, *words], capture_output=True, text=True, check=True
    )
    return set(done.stdout.splitlines()[-1].split())


@pytest.mark.parametrize("words", [["--help"], ["run", "--help"], ["design", "--help"]])
def test_help_loads_nothing_slow(words):
    modules = loaded_by(*words)
    assert "stratflow._cli" in modules
    assert not modules & {"numpy", "pandas", "pyarrow", "numba", "prefect", "dask"}


def test_design_loads_neither_prefect_nor_dask(source):
    modules = loaded_by("design", source, "--column", "turnover", "--strata", "2")
    assert "numba" in modules
    assert not modules & {"prefect", "dask", "distributed"}


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--strata 4 --sample-size 90", {"n_strata": 4, "sample_size": 90}),
        (
            "--strata 3 --cv .05 --method fitted --family gamma,lnorm",
            {"n_strata": 3, "cv": 0.05, "method": "fitted", "family": ["gamma", "lnorm"]},
        ),
        (
            "--strata 2-5 --cv 0.05 --take-none",
            {"n_strata": range(2, 6), "cv": 0.05, "take_none": True},
        ),
        (
            "--strata 2 --budget 99 --costs 1,4 --ddof 0",
            {"n_strata": 2, "budget": 99, "costs": [1, 4], "ddof": 0},
        ),
        ("--boundaries 100", {"boundaries": [100]}),
    ],
)
def test_design_prints_the_library_s_design_as_json(cli, source, register, flags, options):
    status, out, _ = cli("design", source, "--column", "turnover", "--json", *flags.split())
    assert (status, json.loads(out)) == (0, sc.stratify(register.turnover, **options).to_dict())


def test_design_takes_domains_two_axes_and_a_comparison(cli, source):
    base = ["design", source, "--column", "turnover", "--cv", "0.05"]
    domains = json.loads(cli(*base, "--strata", "2", "--by", "region", "--json")[1])["domains"]
    assert [domain["domain"] for domain in domains] == ["north", "south", "west", "<null>"]
    assert (
        json.loads(cli(*base, "--column", "staff", "--strata", "3x2", "--json")[1])["n_strata"] == 6
    )
    out = cli(*base, "--strata", "3", "--compare")[1]
    assert all(word in out for word in ("take_some", "design_effect", "cumrootf", "geometric: "))


@pytest.mark.parametrize(
    ("flags", "status", "said"),
    [
        ("--column turnovr --strata 3", 1, "'turnover'"),
        (
            "--column turnover --strata 3 --sample-size 2",
            1,
            "register.parquet: sample_size must be from 6",
        ),
        ("--column region --strata 3", 1, "row"),
        ("--column turnover", 2, "--strata is missing"),
        ("--column turnover --strata 0", 2, "n_strata"),
        ("--column turnover --strata 3 --method best", 2, "'exact'"),
        ("--column turnover --strata 3 --colour", 2, "unrecognized"),
    ],
)
def test_design_explains_bad_input(cli, source, flags, status, said):
    got, out, err = cli("design", source, *flags.split())
    assert (got, out) == (status, "")
    assert said in err


def test_init_writes_the_repository_s_example_and_overwrites_nothing(cli, tmp_path):
    assert cli("init", tmp_path / "new")[0] == 0
    assert (tmp_path / "new/stratflow.yaml").read_text() == (
        REPOSITORY / "configs/stratflow.yaml"
    ).read_text()
    data = "data/simulated_register.parquet"
    pd.testing.assert_frame_equal(
        *(pd.read_parquet(f / data) for f in (tmp_path / "new", REPOSITORY / "configs"))
    )
    (tmp_path / "new/stratflow.yaml").write_text("mine")
    assert cli("init", tmp_path / "new")[0] == 2
    assert (tmp_path / "new/stratflow.yaml").read_text() == "mine"


def test_check_reports_every_frame_that_cannot_run(cli, config_file, source):
    frame = {"source": source, "column": "turnover", "n_strata": 2}
    outside = {
        "family": "unif",
        "params": {"min": 0, "max": 1},
        "lower": 0,
        "upper": 2,
        "population_size": 9,
    }
    assert cli("check", config_file([frame | {"name": "good"}]))[:2] == (0, "ok  good\n")
    frames = [
        frame | {"name": "a", "column": "turnovr"},
        frame | {"name": "b", "source": "gone.csv"},
    ]
    status, _, err = cli(
        "check", config_file([*frames, {"name": "c", "distribution": outside, "n_strata": 2}])
    )
    assert status == 2
    assert [line.split(":")[0] for line in err.splitlines()[1:]] == [
        f"  frame '{name}'" for name in "abc"
    ]


def test_serve_says_what_a_schedule_needs(cli, config_file, source):
    frames = [{"name": "f", "source": source, "column": "turnover", "n_strata": 2}]
    for top, said in [
        ({}, "has no schedule"),
        ({"schedule": {"cron": "monthly"}}, "not a cron expression"),
        ({"schedule": {"cron": "0 3 1 * *"}}, "prefect server start"),
    ]:
        status, _, err = cli("serve", config_file(frames, **top))
        assert (status, said in err) == (2, True)


@pytest.mark.parametrize("words", [["show"], ["report"], ["sql", "--frame", "f"]])
def test_an_output_without_runs_is_explained(cli, tmp_path, words):
    status, _, err = cli(*words, tmp_path)
    assert (status, "There is no finished run" in err) == (2, True)


def test_names_reach_the_terminal_as_text_in_any_locale(tmp_path):
    frame = pd.DataFrame({"x": range(8), "g": ["Østfold", "\x1b[31mred\nline"] * 4})
    frame.to_parquet(path := tmp_path / "f.parquet")
    words = ["design", path, "--column", "x", "--by", "g", "--strata", "2"]
    done = subprocess.run(
        [sys.executable, "-m", "stratflow", *words],
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        capture_output=True,
        check=True,
    )
    assert rb"\xd8stfold" in done.stdout
    assert rb"\x1b[31mred\nline" in done.stdout


def test_a_table_of_strata_keeps_its_letters(cli, source):
    words = ["design", source, "--column", "turnover", "--json", "--strata", '{"min": 2, "max": 3}']
    status, out, _ = cli(*words)
    assert (status, [row["n_strata"] for row in json.loads(out)["alternatives"]]) == (0, [2, 3])


def test_a_formula_without_a_value_counts_only_on_its_own_sheet(cli, tmp_path):
    book = openpyxl.Workbook()
    for sheet, third in (book.active, None), (book.create_sheet("notes"), "=1+1"):
        for row in ["id", "x"], ["a", 1], ["b", third], ["c", 5], ["d", 70]:
            sheet.append(row)
    book.save(file := tmp_path / "f.xlsx")
    words = ["design", file, "--column", "x", "--strata", 1, "--missing", "drop", "--sheet"]
    assert cli(*words, "Sheet")[0] == 0
    assert "a formula has no stored value" in cli(*words, "notes")[2]
