"""The `filter` option as a list of conditions, all of which a row must meet."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

Value = bool | int | float | str

ISO_DATE = re.compile(r"^\d{4}-\d\d-\d\d")
ORDERINGS = ("<", "<=", ">", ">=")
_MEMBERSHIPS = {"=": "in", "==": "in", "in": "in", "!=": "not in", "not in": "not in"}


@dataclass(frozen=True)
class Condition:
    """As in SQL, a missing value meets no condition, unless it is "in" a list that has null."""

    column: str
    operator: str  # "in", "not in" or one of ORDERINGS
    values: tuple[Value, ...]  # all flags, all numbers or all text
    lists_null: bool = False
    date_format: str | None = None  # of the column, where it holds dates as text

    @property
    def kind(self) -> str:
        return _kind(self.values[0]) if self.values else "text"

    @property
    def is_by_date(self) -> bool:
        return bool(self.values) and all(ISO_DATE.match(str(value)) for value in self.values)


def parse_filter(
    tests: Mapping[str, Any] | None, date_format: str | None = None
) -> list[Condition]:
    conditions = []
    for column, test in (tests or {}).items():
        if test == {}:
            raise ValueError(f"{column!r} has no condition")
        for operator, operand in (test if isinstance(test, dict) else {"in": test}).items():
            conditions.append(
                replace(_condition(column, operator, operand), date_format=date_format)
            )
    return conditions


def _condition(column: str, operator: str, operand: Any) -> Condition:
    if operator not in (*ORDERINGS, *_MEMBERSHIPS):
        known = ", ".join((*_MEMBERSHIPS, *ORDERINGS))
        raise ValueError(f"{column!r} has the operator {operator!r}; choose from {known}")
    if operator in ORDERINGS and (operand is None or isinstance(operand, list | bool)):
        raise ValueError(f"{column!r} {operator} needs one number, date or text, not {operand!r}")
    listed = operand if isinstance(operand, list) else [operand]
    values = tuple(value for value in listed if value is not None)
    if not listed or not all(isinstance(value, Value) for value in values):
        raise ValueError(f"{column!r} needs a value or a list of values, not {operand!r}")
    if any(isinstance(value, float) and math.isnan(value) for value in values):
        raise ValueError(f"{column!r} is compared with NaN; write null for a missing value")
    if len(set(map(_kind, values))) > 1:
        raise ValueError(
            f"{column!r} lists values of different kinds, {operand!r}; "
            "put quotes round text such as 'NO' or '01'"
        )
    return Condition(column, _MEMBERSHIPS.get(operator, operator), values, None in listed)


def _kind(value: Value) -> str:
    return "flag" if isinstance(value, bool) else "text" if isinstance(value, str) else "number"
