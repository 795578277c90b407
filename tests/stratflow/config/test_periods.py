from datetime import UTC, datetime

import pytest

from stratflow import ConfigError
from stratflow._config.loading import load
from stratflow._config.overrides import Overrides

FRAME = {"name": "f", "source": "/data/${period}.csv", "column": "x", "n_strata": 2}
SCHEDULE = {"cron": "30 0 1 * *", "timezone": "Europe/Oslo"}
DUE = datetime(2026, 12, 31, 23, 30, tzinfo=UTC)  # in Oslo, the new year has begun


@pytest.mark.parametrize(
    ("given", "period"),
    [
        (None, "2027-01"),
        ("2020-05", "2027-01"),
        ("quarter", "2027-Q1"),
        (2020, "2027"),
        ("week", "2026-W53"),
    ],
)
def test_a_scheduled_run_takes_its_period_from_when_it_was_due(given, period):
    config = load({"frames": [FRAME], "schedule": SCHEDULE, "period": given}, Overrides(due=DUE))
    assert (config.period, config.frames[0].source) == (period, f"/data/{period}.csv")


def test_the_callers_period_comes_first():
    config = load({"frames": [FRAME], "period": "month"}, Overrides(period="2020-02", due=DUE))
    assert config.period == "2020-02"


@pytest.mark.parametrize(
    ("top", "keys", "message"),
    [
        ({}, {}, r"\$\{period\} has no value"),
        ({"period": "2026-13"}, {}, "period must be like"),
        ({"period": "2026"}, {"source": "${env:NOT_SET}"}, "Set the variable NOT_SET"),
        ({"period": "2026"}, {"name": "${env:API_TOKEN}"}, "may be a secret"),
        (
            {},
            {"source": "a", "id": "i", "cv": 0.1, "select": {"seed": 1, "rotate": 0.5}},
            "Give `period`",
        ),
    ],
)
def test_refusals(top, keys, message, monkeypatch):
    monkeypatch.setenv("API_TOKEN", "planted-token")
    with pytest.raises(ConfigError, match=message):
        load({"frames": [FRAME | keys]} | top)


def test_a_variable_is_used_and_not_stored(monkeypatch):
    monkeypatch.setenv("TENANT", "planted-tenant")
    monkeypatch.setenv("STRATA", "4")
    source = {"connection_env": "DB", "query": "SELECT '$${period}', * FROM f('${env:TENANT}')"}
    config = load({"frames": [FRAME | {"source": source, "n_strata": "${env:STRATA}"}]})
    assert config.frames[0].source.query == "SELECT '${period}', * FROM f('planted-tenant')"
    assert config.frames[0].n_strata == 4
    assert "f('${env:TENANT}')" in config.without_secrets()
    assert "planted-tenant" not in config.without_secrets()


def test_variables_in_the_time_zone_a_path_and_a_flag(monkeypatch):
    for name, value in {
        "ZONE": "Europe/Oslo",
        "PLACE": "../planted-place/",
        "LEARN": "true",
    }.items():
        monkeypatch.setenv(name, value)
    frame = FRAME | {"source": "${env:PLACE}/${period}", "id": "i", "previous": "${env:LEARN}"}
    config = load(
        {"frames": [frame], "schedule": SCHEDULE | {"timezone": "${env:ZONE}"}}, Overrides(due=DUE)
    )
    assert (config.period, config.frames[0].previous) == ("2027-01", True)
    assert "planted-place" not in config.without_secrets()


def test_yaml_keys_are_the_text_as_typed(tmp_path):
    (path := tmp_path / "a.yaml").write_text(
        "defaults: &all {source: a, column: x, by: k, n_strata: 2}\n"
        'frames: [{<<: *all, name: f, sample_size: {01: 15, 47.10: 20, "*": 5}}]'
    )
    assert load(path).frames[0].sample_size == {"01": 15, "47.10": 20, "*": 5}


def test_a_rotation_that_is_null_needs_no_period():
    frame = {"name": "f", "source": "f.csv", "column": "x", "n_strata": 2, "cv": 0.1, "id": "id"}
    frame["select"] = {"seed": 1, "rotate": None}
    assert load({"frames": [frame], "schedule": {"cron": "0 3 1 * *"}}).period is None
