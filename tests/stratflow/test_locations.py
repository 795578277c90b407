from pathlib import Path

import pytest

from servers.s3 import s3
from stratflow._errors import ConfigError, DataError, TransientError
from stratflow._locations import absolute, expand, filesystem, is_uri, stem, storage_errors

NAMES = ["b.csv", "a[1].csv", "Ü 50%#.csv", "sub/c.csv", "sub/deep/d.csv", "e.txt"]
LITTER = ["_SUCCESS", ".b.csv", "~$b.csv", "_temporary/f.csv", "sub/.hidden/g.csv"]


@pytest.fixture(scope="module")
def store():
    with s3() as server:
        for name in NAMES + LITTER:
            server.put(f"data/{name}", name.encode())
        yield server


@pytest.fixture(params=["local", "file", "s3 by query", "s3 by variable"])
def at(request, tmp_path):
    if request.param.startswith("s3"):
        store = request.getfixturevalue("store")
        if request.param.endswith("query"):
            return lambda pattern: store.uri(f"data/{pattern}")
        return lambda pattern: f"s3://{store.bucket}/data/{pattern}"
    base = tmp_path / "survey [2026]"
    for name in NAMES + LITTER:
        (base / name).parent.mkdir(parents=True, exist_ok=True)
        (base / name).write_bytes(name.encode())
    if request.param == "file":
        return lambda pattern: f"{base.as_uri()}/{pattern}"
    return lambda pattern: absolute(pattern, base)


def contents(locations):
    found = []
    for location in locations:
        assert expand(location) == [location]
        system, path = filesystem(location)
        with system.open_input_stream(path) as stream:
            found.append(stream.read().decode())
    return sorted(found)


def test_globs_give_locations_that_can_be_opened(at):
    assert contents(expand(at("*.csv"))) == sorted(NAMES[:3])
    assert contents(expand(at("**/*.csv"))) == sorted(NAMES[:5])
    assert contents(expand(at("?.[ct]*"))) == ["b.csv", "e.txt"]
    assert contents(expand(at("*/c.csv"))) == ["sub/c.csv"]
    assert contents(expand(at("a[1].csv"))) == ["a[1].csv"]
    assert expand(at("*.parquet")) == expand(at("absent/*.csv")) == expand(at("absent")) == []
    assert expand(at("*")) == sorted(expand(at("*")))
    assert {stem(location) for location in expand(at("*"))} == {"b", "a[1]", "Ü 50%#", "sub", "e"}


def test_paths_are_taken_from_the_base_and_uris_left_alone(monkeypatch):
    monkeypatch.setenv("HOME", "/home/me")
    base = Path("/configs")
    assert absolute("../data/*.csv", base) == "/data/*.csv"
    assert absolute("~/a.csv", base) == "/home/me/a.csv"
    assert absolute("/a.csv", base) == "/a.csv"
    assert absolute("s3://b/../a?region=x", base) == "s3://b/../a?region=x"
    assert not is_uri("C://data/a.csv")


@pytest.mark.parametrize(
    ("location", "name"),
    [
        ("/d/retail.CSV.gz", "retail"),
        ("/d/retail.2026.01.parquet", "retail.2026.01"),
        ("/d/retail.snappy.parquet", "retail"),
        ("/d/retail.2026/", "retail.2026"),
        ("/d/retail.zip", "retail"),
        ("s3://b/d/a%20b.sas7bdat?endpoint_override=127.0.0.1:1", "a b"),
    ],
)
def test_stem_drops_only_format_and_compression(location, name):
    assert stem(location) == name


def test_an_unknown_scheme_is_refused_without_its_password():
    with pytest.raises(ConfigError, match="nothing://") as caught:
        filesystem("nothing://me:hunter22@127.0.0.1/a.csv")
    assert "hunter22" not in str(caught.value)
    assert caught.value.__context__ is None


@pytest.mark.parametrize(
    ("said", "kind"),
    [
        ("AWS Error NETWORK_CONNECTION during HeadObject operation: curlCode: 7", TransientError),
        ("AWS Error UNKNOWN (HTTP status 502) during GetObject operation", TransientError),
        ("AWS Error ACCESS_DENIED during HeadObject operation", DataError),
    ],
)
def test_faults_that_may_pass_are_told_from_those_that_will_not(said, kind):
    with pytest.raises(kind, match="s3://b/a"), storage_errors("s3://b/a"):
        raise OSError(said)
