"""`stratflow backtest`, and the flags for restricted boundaries."""

import json
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import stratcore as sc
from stratflow import _cli

pytestmark = pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")
PERIODS = [word for period in "abc" for word in ("--column", period)]
ASKED = ["--by", "region", "--strata", "3", "--cv", "0.05"]


@pytest.fixture
def panel(tmp_path):
    moves = np.random.default_rng(1).normal(0, [1, 0.3, 0.3], (400, 3))
    table = pd.DataFrame(100 * np.exp(moves.cumsum(axis=1)), columns=list("abc"))
    table = table.assign(region=["<b>north", "south"] * 200)
    table.to_parquet(tmp_path / "panel.parquet")
    return tmp_path / "panel.parquet", table


def test_the_command_gives_the_result_of_the_library_and_a_page(cli, panel, tmp_path):
    (path, table), page = panel, tmp_path / "page.html"
    status, out, _ = cli("backtest", path, *PERIODS, *ASKED, "--output", page, "--json")
    same = sc.backtest(table[list("abc")], by=table.region, n_strata=3, cv=0.05)
    assert (status, json.loads(out)) == (0, same.to_dict())
    text = page.read_text()
    assert f"{same.share_met:.0%} of 2 targets were met" in text
    assert f"{same.margin(0.9):.3f}" in text
    assert text.rindex("Delivered over target") < text.index("Target CV")
    assert ("&lt;b&gt;north" in text, "<b>north" in text) == (True, False)


def test_bad_use_is_named_and_writes_nothing(cli, panel, tmp_path):
    path, page = panel[0], tmp_path / "page.html"
    cases = {
        "at least 3": [*PERIODS[:4], "--output", page],
        "once for each period": ["--output", page],
        "no column 'd'": [*PERIODS, "--column", "d", "--output", page],
        "folder that exists": [*PERIODS, "--output", tmp_path / "no" / "page.html"],
        "the data file itself": [*PERIODS, "--output", path],
    }
    for cause, words in cases.items():
        status, out, err = cli("backtest", path, *ASKED, *words)
        assert (status > 0, out, cause in err, page.exists()) == (True, "", True, False), err


@pytest.mark.parametrize(
    "words",
    [
        ["--boundaries-by", "[]", "--allowed-boundaries", "100,300"],
        ["--boundaries", '{"*": [100, 300]}'],
    ],
)
def test_design_takes_shared_boundaries_and_a_table_of_them(cli, panel, words):
    _, out, err = cli("design", panel[0], "--column", "a", *ASKED, *words, "--json")
    assert [own["boundaries"] for own in json.loads(out)["domains"]] == [[100, 300]] * 2, err


def test_the_help_speaks_of_periods_and_not_of_stored_history(capsys):
    with suppress(SystemExit):
        _cli.main(["backtest", "--help"])
    text = " ".join(capsys.readouterr().out.split())
    assert ("a period's values" in text, "--renamed-from" in text) == (True, False)
