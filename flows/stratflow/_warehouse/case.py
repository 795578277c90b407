"""A design as one SQL expression that gives each row its stratum."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from stratcore._engine import Split
from stratflow._warehouse.dialects import DIALECTS, spelling
from stratflow._warehouse.quoting import Value, identifier, is_flagged, literal

__all__ = ["DIALECTS", "DomainCase", "case_expression"]


@dataclass(frozen=True)
class DomainCase:
    """The strata of one domain."""

    keys: Mapping[str, Value]  # the domain's value in each domain column
    columns: tuple[str, ...]
    split: Split
    certainty: tuple[str, int] | None = None  # a flag column, and the stratum of flagged rows


def case_expression(cases: Sequence[DomainCase], dialect: str) -> str:
    """A CASE expression. It is NULL for a missing value, flagged or not, or an unknown domain."""
    integer = spelling(dialect).integer
    if not cases:
        return f"CAST(NULL AS {integer})"
    if len(cases) == 1 and not cases[0].keys:
        return "\n".join(_strata(cases[0], dialect))
    lines = []
    for case in cases:
        lines += [f"WHEN {_domain(case, dialect)} THEN", *_indented(_strata(case, dialect))]
    return "\n".join(_case(lines))


def _domain(case: DomainCase, dialect: str) -> str:
    tests = []
    for name, value in case.keys.items():
        constant = literal(value, dialect)
        tests.append(
            f"{identifier(name, dialect)} {'IS' if constant == 'NULL' else '='} {constant}"
        )
    return " AND ".join(tests) or "TRUE"


def _strata(case: DomainCase, dialect: str) -> list[str]:
    words = spelling(dialect)
    columns = [identifier(name, dialect) for name in case.columns]
    lines = [f"WHEN {words.missing.format(column)} THEN NULL" for column in columns]
    if case.certainty is not None:
        flag, stratum = case.certainty
        lines.append(f"WHEN {is_flagged(identifier(flag, dialect), dialect)} THEN {stratum:d}")
    numbers = [words.number.format(column) for column in columns]
    return _case(lines + _branches(case.split, numbers, dialect))


def _branches(split: Split, numbers: Sequence[str], dialect: str) -> list[str]:
    """`numbers` has each axis as an expression."""
    number = numbers[split.axis]
    tests = [f"WHEN {number} <= {literal(float(upper), dialect)} THEN" for upper in split.uppers]
    lines = []
    for test, branch in zip([*tests, "ELSE"], split.branches, strict=True):
        if isinstance(branch, int):
            lines.append(f"{test} {branch}")
        elif not branch.uppers:
            lines.append(f"{test} {branch.branches[0]}")
        else:
            lines += [test, *_indented(_case(_branches(branch, numbers, dialect)))]
    return lines


def _case(lines: list[str]) -> list[str]:
    return ["CASE", *_indented(lines), "END"]


def _indented(lines: list[str]) -> list[str]:
    return [f"  {line}" for line in lines]
