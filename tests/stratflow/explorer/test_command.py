"""What the explorer refuses before it listens, and its parts that need no browser."""

import socket

import pandas as pd
import pytest

from stratflow._explorer import choices, downloads, opened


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


@pytest.mark.parametrize(
    ("boundaries", "expected"),
    [((1234, 56789), (1000, 60000)), ((1234, 1345), (1200, 1300)), ((-0.26, 0, 7), (-0.3, 0, 7))],
)
def test_rounding_keeps_boundaries_apart(boundaries, expected):
    assert choices.rounded(boundaries, 1) == expected


def test_a_percentage_is_the_share_that_a_user_would_write():
    assert (choices.share(2.3), choices.percentage(0.07)) == (0.023, 7)
