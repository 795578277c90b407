"""A run's period, and its place in the calendar."""

import re
from datetime import date, datetime
from functools import cache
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


@cache
def form_of(period: str) -> str:
    return next(name for name, form in _FORMS.items() if re.fullmatch(form.pattern, period))


def are_alike(one: str | None, other: str | None) -> bool:
    """Whether both are periods, of one form."""
    return one is not None and other is not None and form_of(one) == form_of(other)


def order(period: str | None) -> tuple[int, str]:
    """A key that sorts periods by their first day, with no period before all."""
    return (0, "") if period is None else (_place(period)[0], period)


def distance(first: str, second: str) -> int:
    """The periods from one to another of its form; negative if the second is earlier."""
    return _place(second)[1] - _place(first)[1]


@cache
def _place(period: str) -> tuple[int, int]:
    """Its first day, and its number among the periods of its form."""
    form, (year, *parts) = form_of(period), map(int, re.findall(r"\d+", period))
    year = max(year, date.min.year)
    if form == "week":
        day = date.fromisocalendar(year, 1, 1).toordinal() + 7 * (parts[0] - 1)
        return day, day // 7
    if form == "day":
        day = date(year, parts[0], 1).toordinal() + parts[1] - 1
        return day, day
    months = {"year": 12, "quarter": 3, "month": 1}[form]
    before = months * (parts[0] - 1) if parts else 0
    return date(year, before + 1, 1).toordinal(), (12 * year + before) // months
