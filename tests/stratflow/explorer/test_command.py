"""What the explorer refuses before it listens, and its parts that need no browser."""

import socket
from dataclasses import replace

import pandas as pd
import pytest
from ruamel.yaml import YAML

import stratcore as sc
from stratflow._config.overrides import Overrides
from stratflow._explorer import choices, downloads, opened
from stratflow._explorer.trial import Trial

pytestmark = pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")


def test_what_cannot_be_explored_is_named(cli, source, config_file, tmp_path):
    (tmp_path / "words.csv").write_text("name\na\nb\n")
    assumed = {
        "family": "exp",
        "params": {"rate": 1},
        "lower": 0,
        "upper": 9,
        "population_size": 99,
    }
    config = config_file([{"name": "f", "distribution": assumed, "n_strata": 2}])
    with socket.create_server(("127.0.0.1", 0)) as taken:
        cases = {
            "no file": [tmp_path / "nothing.csv"],
            "no column of numbers": [tmp_path / "words.csv"],
            "no column 'turnovr'": [source, "--column", "turnovr"],
            "no frame with data": [config],
            "only with a data file": [config, "--cv", "0.1"],
            "need a configuration": [source, "--frame", "f"],
            "Cannot listen on port": [source, "--port", taken.getsockname()[1]],
        }
        for cause, words in cases.items():
            status, out, err = cli("explore", *words)
            assert (status > 0, out, cause in err) == (True, "", True), err


def test_a_frame_past_the_limit_is_refused(source, monkeypatch):
    monkeypatch.setattr(opened, "MOST_ROWS", 1000)
    own = opened.of_file(source, "f", {})
    with pytest.raises(opened.DataError, match="over 1,000 rows"):
        own.read(own.frame.columns)


def test_cells_that_look_like_formulas_stay_text_and_numbers_stay_numbers():
    texts = ["=1+1", "+1", "-x", "@a", "\t=1", " =1", "plain", None]
    table = pd.DataFrame({"=head": texts, "value": -1.5})
    lines = downloads.csv(table).decode("utf-8-sig").split("\r\n")
    safe = [*(f"'{text}" for text in texts[:6]), "plain", ""]
    assert lines == ["'=head,value", *(f"{text},-1.5" for text in safe), ""]


@pytest.mark.parametrize("by", [{}, {"by": ["half"]}])
def test_round_finds_the_best_round_boundaries_with_as_few_more_digits_as_it_takes(tmp_path, by):
    table = pd.DataFrame({"x": [1000 + 1.06**k for k in range(115)]}).assign(
        half=lambda t: t.index % 2
    )
    table.to_csv(tmp_path / "f.csv", index=False)
    own = opened.of_file(
        str(tmp_path / "f.csv"), "f", {"column": "x", "n_strata": 3, "cv": 0.01} | by
    )
    shared = {"by": table.half, "boundaries_by": []} if by else {}
    best = sc.stratify(table.x, n_strata=3, cv=0.01, boundary_digits=2, **shared)
    found = Trial(own, own.keys).round_boundaries(1, "0" if by else "")
    assert list(found) == (best[0] if by else best).boundaries.tolist()


def test_a_percentage_is_the_share_that_a_user_would_write():
    assert (choices.share(2.3), choices.percentage(0.07)) == (0.023, 7)


def trial_of(source, **keys):
    frame = opened.of_file(source, "f", {"column": "turnover", "n_strata": 4} | keys)
    return Trial(frame, frame.keys)


@pytest.mark.parametrize(
    "keys", [{}, {"allocation": "proportional"}, {"take_all_above": 1234.5}], ids=str
)
def test_the_best_boundaries_typed_again_cost_nothing(source, keys):
    best = trial_of(source, **keys)
    own = choices.with_boundaries(best.keys, best.movable(""), best.needs_told_take_all)
    assert Trial(best.opened, own).result.sample_size == best.result.sample_size
    assert 1234.5 not in best.movable("")


def test_a_cost_for_each_stratum_has_the_curve_of_that_many_strata(source):
    points = trial_of(source, costs=[1, 2, 3, 4]).curve("")
    assert [point.n_strata for point in points] == [4] * 6


def test_the_page_opens_on_a_size_and_not_on_a_year_or_an_id(register, tmp_path):
    table = pd.DataFrame(
        {"Year": 2026, "OrgNr": register.index[::-1] + 900, "staff": register.staff}
    )
    table.to_csv(file := tmp_path / "f.csv", index=False)
    assert opened.of_file(str(file), "f", {}).frame.column == ("staff",)


def test_a_rotating_sample_goes_on_rotating_in_the_download(source, config_file):
    frame = {
        "name": "f",
        "source": source,
        "column": "turnover",
        "n_strata": 2,
        "cv": 0.1,
        "id": "id",
    }
    config = config_file([frame | {"select": {"seed": 1, "rotate": 0.25}}], period="2026")
    (own,) = opened.of_config(config, Overrides())
    saved = YAML(typ="safe").load(downloads.configuration(own.keys, own.period))
    assert (saved["period"], saved["frames"][0]["select"]) == ("2026", {"seed": 1, "rotate": 0.25})


def test_keys_without_a_control_follow_the_names_that_they_were_configured_for():
    keys = {"column": ["x"], "y": ["a", "b"], "by": ["r", "s"], "n_strata": 2}
    keys["cv"] = {"1 / 2": [0.1, 0.2], "*": 0.3}
    start = choices.Choices.of(keys)
    assert start.applied(keys) == keys
    applied = replace(start, y=("b", "a"), by=("s", "r")).applied(keys)
    assert (applied["by"], applied["cv"]) == (["r", "s"], {"1 / 2": [0.2, 0.1], "*": 0.3})
    with pytest.raises(opened.ConfigError, match="none for c"):
        replace(start, y=("a", "c")).applied(keys)
