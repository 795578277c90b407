"""JSON Lines and JSON arrays, as programs write them."""

import json

import pytest

from stratflow._errors import DataError
from stratflow._sources.formats import text_chunks

RECORDS = [{"k": "Sør", "x": 1.5}, {"k": 7, "x": "NA"}, {"k": 2**70, "x": "3"}, {"x": 4}]
LINES = "\n".join(json.dumps(record, ensure_ascii=False) for record in RECORDS)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize("text", [LINES, json.dumps(RECORDS, indent=2, ensure_ascii=False)])
def test_any_layout_encoding_and_mixture_of_types(read, saved, text, encoding):
    assert read(saved(text.encode(encoding), "a.json"), keys=["k"]).to_pydict() == {
        "x": [1.5, None, 3, 4],
        "k": ["Sør", "7", str(2**70), None],
    }


def test_what_is_odd_may_come_late(read, saved, monkeypatch):
    monkeypatch.setattr(text_chunks, "CHUNK_BYTES", 300_000)
    text = '{"k": "a", "x": 1}\r\n' * 29_000 + '{"k": "Süd", "x": "NA"}'
    table = read(saved(text.encode("cp1252"), "a.jsonl"), keys=["k"])
    assert (len(table), table[-1:].to_pylist()) == (29_001, [{"x": None, "k": "Süd"}])


def test_another_code_page_must_be_named(read, saved):
    path = saved('{"k": "Москва", "x": 1}'.encode("cp1251"), "a.jsonl")
    with pytest.raises(DataError, match="Set `encoding`"):
        read(path, keys=["k"])
    assert read(path, keys=["k"], encoding="cp1251")["k"].to_pylist() == ["Москва"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"x": 1}\n\n{"x": 2,}\n{"x": 3}', "line 3: "),
        ('{"x": 1}\n' * 12_000 + '{"x": ', "line 12001: "),
        ('{"x": 1}\n5', "line 2: it is no object"),
        ('{"x": 1}\n\n{"x": "closed"}', "row 3: 'closed'"),
        ('[{"x": 1},\n{"x" 2}]', "line 2, character 6"),
        ('[{"x": 1}, 2]', "item 2: it is no object"),
        ('{"x": {"0": 1, "1": 2}}', "orient='records'"),
        ('{"x": 5}\n{"x": true}', "row 2: 'true'"),
        ('{"x": 5}\n{"x": 1, "x": 2}', "row 2: 'x' holds several values"),
    ],
    ids=range(9),
)
def test_a_fault_is_given_with_its_line(read, saved, text, cause):
    with pytest.raises(DataError, match=cause):
        read(saved(text, "a.json"))
