import json

import pytest

from stratflow._errors import DataError, TransientError
from stratflow._secrets import redact, redacted_errors, remember


@pytest.mark.parametrize(
    "template",
    [
        "postgresql://me:{}@db:5432/frames failed",
        "s3://AKIA:{}@bucket/key",
        "host=db password={} user=me",
        "host=db password = {} user=me",
        "Server=db;PWD={};UID=me",
        "AccountKey={};x=1",
        "https://db/f?sv=1&sig={}&x=1",
        "AWS_SECRET_ACCESS_KEY={} ls",
        "s3://bucket?session_token={}",
        '{{"adbc.auth.api_key": "{}", "user": "me"}}',
        "{{'password': '{}'}}",
        'token="{}" x',
    ],
)
@pytest.mark.parametrize("secret", ["hunter22", "p@ss/w:rd%41+"])
def test_only_the_secret_is_removed(template, secret):
    assert redact(template.format(secret)) == template.format("***")


def test_a_quoted_password_goes_whole():
    assert redact(r"password='two \' words' user=me") == "password=*** user=me"


@pytest.mark.parametrize(
    "text",
    [
        "s3://bucket/year=2026/a.csv?endpoint_override=127.0.0.1:9000",
        "postgresql://me@db:5432/frames",
        "http://127.0.0.1:4200/runs/a.b@c",
        "monkey=3 design=exact",
    ],
)
def test_harmless_text_is_unchanged(text):
    assert redact(text) == text


def test_json_stays_json():
    text = json.dumps({"a": "s3://b?token=abc", "b": "tls://h:1", "c": "x@y", "d": "pwd=", "e": 1})
    assert json.loads(redact(text)) == json.loads(text) | {"a": "s3://b?token=***"}


def test_a_resolved_password_goes_wherever_it_appears():
    remember("postgresql://me:first%2Fhalf@second@db/frames")
    assert redact("bad first/half@second, or host second@db") == "bad ***, or host ***@db"


def test_a_short_password_is_not_masked_inside_words():
    remember("postgresql://me:a@db/frames")
    assert redact("database a") == "database ***"


def test_explained_errors_are_redacted_and_unchained():
    with pytest.raises(TransientError) as caught, redacted_errors(lambda e: TransientError(str(e))):
        raise OSError("password=hunter22")
    error = caught.value
    assert (str(error), error.__cause__, error.__context__) == ("password=***", None, None)


def test_our_errors_keep_their_type_and_unexplained_ones_pass():
    with pytest.raises(DataError, match=r"pwd=\*"), redacted_errors(lambda _: None):
        raise DataError("pwd=hunter22")
    with pytest.raises(KeyError), redacted_errors(lambda _: None):
        raise KeyError
