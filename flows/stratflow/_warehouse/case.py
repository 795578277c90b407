"""A design as one SQL expression that gives each row its stratum."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from stratflow._warehouse.dialects import DIALECTS, spelling
from stratflow._warehouse.quoting import Value, identifier, is_flagged, literal

__all__ = ["DIALECTS", "StratumRule", "case_expression"]


@dataclass(frozen=True)
class StratumRule:
    """The strata of one domain.

    Strata are (lower, upper] and numbered from 1. With two columns, of which the second has M
    strata, cell (h, k) is number (h - 1) M + k.
    """

    keys: Mapping[str, Value]  # the domain's value in each domain column
    columns: tuple[str, ...]
    boundaries: tuple[tuple[float, ...], ...]  # the inner ones, for each column
    certainty: tuple[str, int] | None = None  # a flag column, and the stratum of flagged rows


def case_expression(rules: Sequence[StratumRule], dialect: str) -> str:
    """A CASE expression. It is NULL for a missing value, flagged or not, or an unknown domain."""
    integer = spelling(dialect).integer
    if not rules:
        return f"CAST(NULL AS {integer})"
    if len(rules) == 1 and not rules[0].keys:
        return "\n".join(_strata(rules[0], dialect))
    lines = []
    for rule in rules:
        lines += [f"WHEN {_domain(rule, dialect)} THEN", *_indented(_strata(rule, dialect))]
    return "\n".join(_case(lines))


def _domain(rule: StratumRule, dialect: str) -> str:
    tests = []
    for name, value in rule.keys.items():
        constant = literal(value, dialect)
        tests.append(
            f"{identifier(name, dialect)} {'IS' if constant == 'NULL' else '='} {constant}"
        )
    return " AND ".join(tests) or "TRUE"


def _strata(rule: StratumRule, dialect: str) -> list[str]:
    words = spelling(dialect)
    columns = [identifier(name, dialect) for name in rule.columns]
    lines = [f"WHEN {words.missing.format(column)} THEN NULL" for column in columns]
    if rule.certainty is not None:
        flag, stratum = rule.certainty
        lines.append(f"WHEN {is_flagged(identifier(flag, dialect), dialect)} THEN {stratum:d}")
    axes = list(zip(map(words.number.format, columns), rule.boundaries, strict=True))
    return _case(lines + _branches(axes, 0, dialect))


def _branches(axes: list[tuple[str, tuple[float, ...]]], before: int, dialect: str) -> list[str]:
    """The branches on the first axis, below `before` whole rows of cells."""
    (number, boundaries), *inner = axes
    tests = [f"WHEN {number} <= {literal(float(upper), dialect)} THEN" for upper in boundaries]
    lines = []
    for index, test in enumerate([*tests, "ELSE"], start=before * (len(boundaries) + 1)):
        if inner and len(inner[0][1]):
            lines += [test, *_indented(_case(_branches(inner, index, dialect)))]
        else:
            lines.append(f"{test} {index + 1}")
    return lines


def _case(lines: list[str]) -> list[str]:
    return ["CASE", *_indented(lines), "END"]


def _indented(lines: list[str]) -> list[str]:
    return [f"  {line}" for line in lines]
