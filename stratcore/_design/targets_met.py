"""The rows of a `targets` table, for the same strata and n_h on other values."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import permutations
from typing import Any, Protocol

import numpy as np

from stratcore._options.arrays import Floats
from stratcore._options.keys import Key, label


class _Design(Protocol):
    """What is needed of a `Design`, whose module imports this one."""

    @property
    def population_size(self) -> int: ...

    @property
    def _details(self) -> Any: ...


def targets_met(
    rows: Sequence[Mapping[str, Any]], by: Sequence[str], designs: Mapping[Key, _Design]
) -> list[dict[str, Any]]:
    """A target whose variable or domain is absent has no `cv`. One variable may have any name."""
    variables = {row["variable"] for row in rows}
    sums: dict[tuple[Any, ...], Floats] = defaultdict(lambda: np.zeros(4))
    for level in {row["level"] for row in rows}:
        columns = _columns(level, by)
        for key, design in designs.items():
            domain, figures = label(tuple(key[at] for at in columns)) or None, _figures(design)
            if len(figures) == len(variables) == 1:
                figures = dict(zip(variables, figures.values(), strict=True))
            for name, own in figures.items():
                sums[name, level, domain] += own
    table = []
    for row in rows:
        units, total, variance, bias = sums[row["variable"], row["level"], row["domain"]]
        cv = math.sqrt(variance + bias**2) / abs(total) if total else None
        table.append({**row, "cv": cv, "binds": None, "sensitivity": None})
        if row["target_cv"] is None:
            table[-1]["standard_error"] = math.sqrt(variance + bias**2) / units if units else None
    return table


def _columns(level: str | None, by: Sequence[str]) -> tuple[int, ...]:
    """A name may itself hold a comma."""
    named = [at for at, name in enumerate(by) if name in (level or "")]
    orders = (order for count in range(len(named) + 1) for order in permutations(named, count))
    return next(order for order in orders if ", ".join(by[at] for at in order) == (level or ""))


def _figures(design: _Design) -> dict[str, Floats]:
    """The units, each variable's total, the variance of its estimate, and the bias that counts."""
    details, size = design._details, design.population_size
    is_left_out = np.array([row["sample_size"] == 0 for row in details.strata])
    figures = {}
    for row in details.variables:
        left_out = details.strata_moments[row["variable"]].take(is_left_out).total()
        bias = details.options.bias_penalty * left_out
        own = size, size * row["mean"], size**2 * row["variance"], bias
        figures[row["variable"]] = np.array(own)
    return figures
