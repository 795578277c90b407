"""Results as a heading, tables and warnings, for a terminal or a notebook."""

import math
from collections.abc import Mapping, Sequence
from html import escape
from itertools import pairwise
from typing import Any

from stratcore._options.errors import counted as counted

# So many significant digits tell any two floats apart. The last may be rounding error.
ALL_DIGITS = 17
Table = Sequence[Mapping[str, Any]]
_LONGEST_RULE = 160
# Below this, a float has every digit to the unit, and is written without an exponent.
EVERYDAY = 1e15
# The least number with six digits before the point.
_SIX_DIGITS = 1e5
# To two significant digits, a percentage from this share on would be written 1e+02.
_ROUNDS_TO_ALL = 0.995


def printable(text: str) -> str:
    """Users' text with line breaks and terminal control codes spelled out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def number(value: Any) -> str:
    """Six significant digits, and no exponent for everyday sizes."""
    if value is None or value != value:
        return "-"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return printable(str(value))
    if isinstance(value, int) or _SIX_DIGITS <= abs(value) < EVERYDAY:
        return f"{value:,.0f}"
    return f"{value:,.6g}"


def written(value: float, digits: int) -> str:
    """To `digits` significant digits, or to the unit, with no exponent for everyday sizes."""
    if 10**digits - 0.5 <= abs(value) < EVERYDAY:
        return f"{value:,.0f}"
    return f"{value + 0.0:,.{digits}g}"


def digits_for(values: Sequence[float], least: int) -> int:
    """The significant digits, `least` or more, that keep different values visibly apart."""
    ordered = sorted(set(values))
    closeness = (max(-a, b) / (b - a) for a, b in pairwise(ordered))
    return min(max(least, math.ceil(math.log10(max(closeness, default=1.0))) + 2), ALL_DIGITS)


def percent(share: float) -> str:
    return f"{100 * share:.0f}%" if share >= _ROUNDS_TO_ALL else f"{100 * share:.2g}%"


def boundary(value: float) -> str:
    """With every digit, so that a copy of it puts each unit in the same stratum."""
    return f"{value + 0.0:,}".removesuffix(".0")


def _cell(name: str, value: Any) -> str:
    is_limit = name.endswith(("lower", "upper")) and isinstance(value, float)
    if name == "rule" and value is not None and len(value) > _LONGEST_RULE:
        return printable(value[: _LONGEST_RULE - 4]) + " ..."
    return boundary(value) if is_limit else number(value)


def facts(values: Mapping[str, Any], names: Sequence[str]) -> str:
    return ", ".join(f"{name} {number(values[name])}" for name in names if values[name] is not None)


def of_design(
    design: Mapping[str, Any], with_error: bool
) -> tuple[list[str], list[Table], list[str]]:
    family = f", {design['family']}" if design["family"] else ""
    names = ["population_size", "sample_size", "cost", "cv", "cross_validated_cv", "cv_factor"]
    names += ["standard_error"] * with_error
    names += ["bias", "rrmse"] * bool(design["bias"]) + ["objective", "gap", "restriction_cost"]
    names += ["rows_dropped"] * bool(design["rows_dropped"])
    estimator = "" if design["estimator"] == "expansion" else f"; {design['estimator']} estimator"
    allocation = "" if design["method"] == "pps" else f"; {design['allocation']} allocation"
    heading = [
        f"Design ({design['method']}{family}{allocation}{estimator})",
        facts(design, names),
    ]
    variables = design["variables"] if len(design["variables"]) > 1 else []
    tables = [design["strata"], design["targets"] or variables, design["alternatives"]]
    return heading, tables, design["warnings"]


def _cells(table: Table) -> list[list[str]]:
    names = list(dict.fromkeys(name for row in table for name in row))
    names.sort(key=lambda name: name == "rule")
    return [names, *([_cell(name, row.get(name)) for name in names] for row in table)]


def as_text(heading: Sequence[str], tables: Sequence[Table], warnings: Sequence[str]) -> str:
    lines = list(heading)
    for cells in (_cells(table) for table in tables if table):
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        if cells[0][-1] == "rule":  # it reads from the left
            widths[-1] = 0
        lines += ["", *("  ".join(map(str.rjust, row, widths)) for row in cells)]
    return "\n".join([*lines, *(f"Warning: {warning}" for warning in warnings)])


def as_html(heading: Sequence[str], tables: Sequence[Table], warnings: Sequence[str]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    parts = ["<p>" + "<br>".join(map(escape, heading)) + "</p>"]
    for head, *body in (_cells(table) for table in tables if table):
        parts.append(f"<table>{line('th', head)}{''.join(line('td', row) for row in body)}</table>")
    return "".join([*parts, *(f"<p>Warning: {escape(warning)}</p>" for warning in warnings)])
