"""Numbers as the report writes them. What is absent is None, and the page shows a dash."""

from collections.abc import Mapping, Sequence
from decimal import ROUND_CEILING, Context

from stratcore._engine import printing

_UPWARDS = Context(prec=2, rounding=ROUND_CEILING)


def count(value: int | None) -> str | None:
    return None if value is None else f"{value:,}"


def real(value: float | None, digits: int = 5) -> str | None:
    return None if value is None or value != value else printing.written(value, digits)


def fixed(value: float | None, decimals: int) -> str | None:
    return None if value is None or value != value else f"{value:z,.{decimals}f}"


def percent(share: float | None) -> str | None:
    """Three significant digits, so that a small CV keeps its precision."""
    if share is None or share != share:
        return None
    return f"{100 * share:#.3g}%" if 0 < abs(share) < 0.999 else f"{100 * share:z,.0f}%"


def change(share: float | None) -> str | None:
    return None if share is None else f"{share:z,.1%}".replace("-", "−")


def bound(share: float) -> str:
    """Rounded up, so that the bound as written still holds."""
    return f"{printing.written(float(_UPWARDS.create_decimal(repr(share)) * 100), 2)}%"


def series(values: Sequence[float] | None) -> str | None:
    if not values:
        return None
    return "; ".join(map(printing.boundary, values))


def parameters(params: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {printing.written(value, 5)}" for name, value in params.items())


def lines(text: str | None) -> list[str]:
    return text.split("\n") if text else []
