"""A run's period. Those of one form sort as text."""

import re
from datetime import datetime
from typing import NamedTuple


class _Form(NamedTuple):
    pattern: str
    format: str


_FORMS = {
    "year": _Form(r"\d{4}", "%Y"),
    "quarter": _Form(r"\d{4}-Q[1-4]", "%Y-Q{quarter}"),
    "month": _Form(r"\d{4}-(0[1-9]|1[0-2])", "%Y-%m"),
    "week": _Form(r"\d{4}-W(0[1-9]|[1-4]\d|5[0-3])", "%G-W%V"),
    "day": _Form(r"\d{4}-(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])", "%Y-%m-%d"),
}


def period_of(given: object, now: datetime, is_scheduled: bool) -> str:
    """`given` is a period, or the name of a form. A scheduled run takes only its form."""
    text = str(given)
    for name, form in _FORMS.items():
        if text == name or re.fullmatch(form.pattern, text, re.ASCII):
            current = now.strftime(form.format.format(quarter=(now.month + 2) // 3))
            return current if text == name or is_scheduled else text
    raise ValueError(
        f"period must be like 2026, 2026-Q4, 2026-11, 2026-W47 or 2026-11-30, or one of "
        f"{', '.join(_FORMS)} for the present one, but got {text!r}."
    )
