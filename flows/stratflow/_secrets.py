"""Keeps passwords, keys and tokens out of text that is logged or stored."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any
from urllib.parse import quote, unquote

from stratflow._errors import StratflowError

MASK = "***"

_NAME = (
    r"(?:password|passwd|passphrase|pwd|secret|token|credentials?|signature|key_?id"
    r"|(?:account|api|access|secret|private|(?<![a-z]))key|(?<![a-z])sig)"
)
_PATTERNS = [
    # An unescaped password may itself hold "@" or "/", so it runs to the last "@".
    re.compile(r"(://[^\s:/]*:)(?!\d+/[^\s@]*[/.=][^\s@]*@)([^\s\"]+)(?=@)"),
    re.compile(rf"({_NAME}\s*=\s*)('(?:\\.|[^'\\])*'|\{{[^}}]*\}}|[^\s&;\"]+)", re.IGNORECASE),
    re.compile(rf"({_NAME}(?:\"\s*:|\s*=)\s*\")((?:\\.|[^\"\\])+)(?=\"(?!\w))", re.IGNORECASE),
    re.compile(rf"({_NAME}'\s*:\s*')((?:\\.|[^'\\])+)", re.IGNORECASE),
]
_known: set[str] = set()
_variables: dict[str, str] = {}
_SHORTEST_SECRET = 4  # masking anything shorter would riddle ordinary text
_LIKE_A_WORD = 8  # a secret of fewer letters may well occur inside other words


def is_secret_name(name: str) -> bool:
    return re.search(rf"{_NAME}|pass|auth|dsn|ur[il]|conn", name, re.IGNORECASE) is not None


def is_credential(name: str) -> bool:
    """Whether a setting of this name is itself a secret, where a URI only may hold one."""
    return re.search(rf"{_NAME}$|authorization$", name, re.IGNORECASE) is not None


def remember_variables(variables: Mapping[str, str]) -> None:
    """Have `redact` put ${env:NAME} in place of each value, from now on."""
    _variables.update({v: name for v, name in variables.items() if len(v) >= _SHORTEST_SECRET})


def remember(connection: str) -> None:
    """Have `redact` remove this connection string, and the secrets in it, from now on."""
    found = {connection}
    passwords = [match[2] for pattern in _PATTERNS for match in pattern.finditer(connection)]
    passwords += re.findall(r"^(?:[\w+]+://)?[^:/\s]*:(?!//)(.+)@", connection)
    for password in passwords:
        bare = password.strip("'{}")
        found |= {bare, unquote(bare), quote(unquote(bare), safe="")}
        # A driver that splits an unescaped password in the wrong place quotes a piece of it.
        found |= {
            piece for piece in re.split(r"[@/:?#&%,=\s]", bare) if len(piece) >= _SHORTEST_SECRET
        }
    _known.update(found - {""})


def redact(text: str) -> str:
    """The text without secrets in URIs and key=value pairs, or any that this process resolved."""
    masks = {value: f"${{env:{name}}}" for value, name in _variables.copy().items()}
    masks |= dict.fromkeys(_known.copy(), MASK)
    for secret in sorted(masks, key=len, reverse=True):
        # Masking a short secret inside other words would give it away.
        edge = r"\b" if len(secret) < _LIKE_A_WORD and secret.isalnum() else ""
        text = re.sub(edge + re.escape(secret) + edge, masks[secret], text)
    for pattern in _PATTERNS:
        text = pattern.sub(rf"\1{MASK}", text)
    return text


def redacted(value: Any) -> Any:
    """JSON values, with every text redacted."""
    if isinstance(value, dict):
        return {key: redacted(own) for key, own in value.items()}
    if isinstance(value, list):
        return list(map(redacted, value))
    return redact(value) if isinstance(value, str) else value


@contextmanager
def redacted_errors(explain: Callable[[Exception], StratflowError | None]) -> Iterator[None]:
    """Raise what `explain` makes of an exception, redacted and with no link to the original.

    An exception that it returns None for passes unchanged.
    """
    try:
        yield
    except Exception as error:
        known = error if isinstance(error, StratflowError) else explain(error)
        if known is None:
            raise
        clean = type(known)(redact(str(known)))
        vars(clean).update(vars(known))
        try:
            raise clean from None
        finally:
            clean.__context__ = None  # "from None" hides the original but keeps it
