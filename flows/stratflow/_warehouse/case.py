"""A design as one SQL expression that gives each row its stratum."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from stratcore._engine import Split
from stratflow._warehouse.dialects import spelling
from stratflow._warehouse.quoting import Value, identifier, is_flagged, literal


@dataclass(frozen=True)
class DomainCase:
    """The strata of one domain."""

    keys: Mapping[str, Value]  # the domain's value in each domain column
    columns: tuple[str, ...]
    split: Split
    certainty: tuple[str, int] | None = None  # a flag column, and the stratum of flagged rows
    # The columns without which a row has no stratum; by default all.
    needed: tuple[str, ...] | None = None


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
    return " AND ".join(tests) or "1 = 1"


def _strata(case: DomainCase, dialect: str) -> list[str]:
    words = spelling(dialect)
    columns = [identifier(name, dialect) for name in case.columns]
    needed = case.columns if case.needed is None else case.needed
    lines = [f"WHEN {words.missing.format(identifier(name, dialect))} THEN NULL" for name in needed]
    if case.certainty is not None:
        flag, stratum = case.certainty
        lines.append(f"WHEN {is_flagged(identifier(flag, dialect), dialect)} THEN {stratum:d}")
    optional = [name not in needed for name in case.columns]
    for tests, stratum in _leaves(case.split, list(zip(columns, optional, strict=True)), dialect):
        lines.append(f"WHEN {' AND '.join(tests)} THEN {stratum}" if tests else f"ELSE {stratum}")
    return _case(lines if len(lines) > 1 else ["WHEN 1 = 1 THEN 1"])


def _leaves(
    split: Split, columns: Sequence[tuple[str, bool]], dialect: str
) -> Iterator[tuple[list[str], int]]:
    """Each stratum, with the tests that a row meets if it is in none of the strata before.

    They make one flat CASE, since SQL Server nests at most ten. `columns` has each axis quoted,
    and whether it may be missing.
    """
    words, (column, may_be_missing) = spelling(dialect), columns[split.axis]
    number = words.number.format(column)
    tests = [f"{number} <= {literal(float(upper), dialect)}" for upper in split.uppers]
    if split.classes:
        tests = [_is_among(column, classes, dialect) for classes in split.classes[:-1]]
    elif may_be_missing and tests:
        absent = words.missing.format(column)
        tests = [
            f"({absent} OR {test})" if at == split.missing else f"NOT ({absent}) AND {test}"
            for at, test in enumerate(tests)
        ]
    for own, branch in zip([*([test] for test in tests), []], split.branches, strict=True):
        below = [([], branch)] if isinstance(branch, int) else _leaves(branch, columns, dialect)
        yield from (([*own, *further], stratum) for further, stratum in below)


def _is_among(column: str, classes: Sequence[Value], dialect: str) -> str:
    values = [literal(value, dialect) for value in classes if value is not None]
    tests = [f"{column} IN ({', '.join(values)})"] * bool(values)
    tests += [f"{column} IS NULL"] * (None in classes)
    return tests[0] if len(tests) == 1 else f"({' OR '.join(tests)})"


def _case(lines: list[str]) -> list[str]:
    return ["CASE", *_indented(lines), "END"]


def _indented(lines: list[str]) -> list[str]:
    return [f"  {line}" for line in lines]
