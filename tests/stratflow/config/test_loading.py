"""What a configuration means, and what it says when it is wrong."""

import pytest

from stratflow import ConfigError
from stratflow._config.expansion import expand
from stratflow._config.loading import load
from stratflow._config.overrides import Overrides

FRAME = {"name": "f", "source": "f.parquet", "column": "x", "n_strata": 3}
PILOT = {"family": "exp", "params": {"rate": 1}, "lower": 0, "upper": 9, "population_size": 90}


def written(tmp_path, text):
    (path := tmp_path / "survey.yaml").write_bytes(
        text if isinstance(text, bytes) else text.encode()
    )
    return path


def test_paths_are_relative_to_the_file_and_the_flag_to_the_working_folder(
    config_file, tmp_path, monkeypatch
):
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    path = config_file(
        [FRAME], cluster={"workers": 2, "tls": {"ca_file": "ca.pem", "cert_file": "c.pem"}}
    )
    config = load(path)
    assert (config.output, config.frames[0].source) == (
        str(tmp_path / "out"),
        str(tmp_path / "f.parquet"),
    )
    config = load(path, Overrides(output="here", scheduler="tls://127.0.0.1:1"))
    assert config.output == str(tmp_path / "elsewhere/here")
    assert (config.cluster.workers, config.cluster.tls.ca_file) == (None, str(tmp_path / "ca.pem"))


def test_a_frame_s_own_keys_replace_the_defaults_they_conflict_with():
    defaults = FRAME | {"cv": 0.1, "method": "fitted", "missing": "drop", "id": "id"}
    frames = [{"name": "a"}, {"name": "b", "sample_size": 9}, {"name": "c", "boundaries": [1]}]
    a, b, c, d = load(
        {"defaults": defaults, "frames": [*frames, {"name": "d", "distribution": PILOT}]}
    ).frames
    assert (a.cv, a.method, a.n_strata) == (0.1, "fitted", 3)
    assert (b.cv, b.sample_size) == (None, 9)
    assert (c.method, c.n_strata, c.boundaries) == ("exact", None, (1.0,))
    assert (d.source, d.id, d.cv) == (None, None, 0.1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_yaml_is_read_as_people_type_it(tmp_path, encoding):
    text = "frames:\r\n- {name: 2026, source: å.csv, column: x, by: on, n_strata: 2, "
    text += "cv: {NO: 1e-2, 7: {a: .5}}}"
    (frame,) = load(written(tmp_path, text.encode(encoding))).frames
    assert (frame.name, frame.by, frame.cv) == ("2026", ("on",), {"NO": 0.01, "7 / a": 0.5})
    assert frame.source.endswith("å.csv")


@pytest.mark.parametrize(
    ("config", "said"),
    [
        (
            {"frames": [FRAME | {"sample_sise": 9}]},
            "frame 'f': unknown option 'sample_sise'. Did you mean 'sample_size'",
        ),
        ({"frames": [FRAME], "ouput": "x"}, "Did you mean 'output'"),
        ({"frames": [FRAME], "cluster": {"worker": 2}}, "Did you mean 'workers'"),
        ({"frames": [FRAME], "defaults": {"n_stata": 2}}, "defaults: unknown option 'n_stata'"),
        (
            {"frames": [FRAME], "publish": {"connection_env": "A", "shema": "s"}},
            "Did you mean 'schema'",
        ),
        (
            {"frames": [FRAME | {"source": {"connection_env": "A", "tabel": "t"}}]},
            "Did you mean 'table'",
        ),
        ({"frames": []}, "frames must be a list"),
        ({"frames": [FRAME, FRAME]}, "2 frames are named 'f'"),
        ({"frames": [FRAME | {"n_strata": 51}]}, "n_strata must be at most 50"),
        ({"frames": [FRAME | {"n_strata": [2, 8]}]}, "{min: 2, max: 8}"),
        ({"frames": [FRAME | {"cv": 0.1, "sample_size": 9}]}, "sample_size and cv are both given"),
        ({"frames": [FRAME | {"costs": [1, 2, 3, 4, 5, 6, 7]}]}, "costs has 7 values for"),
        ({"frames": [FRAME | {"family": "lognormal"}]}, "family 'lognormal' is unknown"),
        ({"frames": [FRAME | {"each": "*.csv"}]}, "give one of source, each and distribution"),
        ({"frames": [FRAME | {"select": {"seed": 1}}]}, "select needs an id column"),
        ({"frames": [FRAME | {"column": None}]}, "column is missing"),
        ({"frames": [FRAME | {"total_sample_size": 9}]}, "Give by"),
        (
            {"frames": [{"name": "p", "distribution": PILOT, "n_strata": 2, "by": "g"}]},
            "by cannot be used with distribution",
        ),
        ({"frames": [FRAME], "schedule": {"cron": "* * * * *", "timezone": "Oslo"}}, "Europe/Oslo"),
        (
            {"frames": [FRAME], "cluster": {"address": "tcp://127.0.0.1:1", "workers": 2}},
            "takes no",
        ),
    ],
)
def test_a_fault_is_named_with_its_remedy(config, said):
    with pytest.raises(ConfigError) as raised:
        load(config)
    assert said in str(raised.value)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("output: a\noutput: b\n", "line 2 is not valid YAML: found duplicate key"),
        ("frames: [\n", "is not valid YAML"),
        ("", "must hold keys"),
        (b"output: \xe5\xff", "not UTF-8"),
    ],
)
def test_a_file_that_is_not_a_configuration_is_refused(tmp_path, text, said):
    with pytest.raises(ConfigError, match=said):
        load(written(tmp_path, text))


@pytest.mark.parametrize(
    "config",
    [
        {
            "frames": [
                FRAME | {"source": {"connection_env": "postgresql://u:planted@h/d", "table": "t"}}
            ]
        },
        {
            "frames": [
                FRAME | {"source": {"connection_env": "host=h password=planted", "table": "t"}}
            ]
        },
        {"frames": [FRAME], "output": "s3://key:planted@bucket/out"},
    ],
)
def test_a_secret_typed_into_the_file_is_refused_without_being_repeated(config):
    with pytest.raises(ConfigError) as raised:
        load(config)
    assert "planted" not in str(raised.value)


def test_each_names_frames_after_their_files(config_file, tmp_path):
    for name in ("b.csv.gz", "a.parquet", "_SUCCESS"):
        (tmp_path / "in").mkdir(exist_ok=True)
        (tmp_path / "in" / name).touch()
    each = {"each": "in/*", "column": "x", "n_strata": 2}
    frames, faults = expand(load(config_file([each, each | {"name": "staff"}])))
    assert (list(frames), faults) == (["a", "b", "staff-a", "staff-b"], {})
