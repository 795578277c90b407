"""stratifyR's two calls, with its arguments and its summary table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stratcore._allocation.target import Target
from stratcore._api import stratify
from stratcore._data.labelled_options import Labels
from stratcore._densities.span import Span
from stratcore._design import printing
from stratcore._design.assembly import design_for
from stratcore._design.design import Design
from stratcore._kernels.programme import Tiling
from stratcore._methods.density import assumed
from stratcore._options.arrays import Floats
from stratcore._options.definitions import (
    Count,
    Distribution,
    Options,
    Positive,
    Real,
    StrataCount,
)
from stratcore._options.errors import StratificationError, warn
from stratcore._options.validation import Settings, parsed


class _Counts(Settings):
    """Checked under stratifyR's names, so that an error names what the caller wrote."""

    h: StrataCount
    n: Count


class _Range(_Counts):
    initval: Real
    dist: Positive
    N: Count


def strata_data(
    data: Any, h: int, n: int, cost: bool = False, ch: Sequence[float] | None = None
) -> Design:
    """Do as stratifyR's `strata.data`: find strata on the best-fitting density, and print them.

    Args:
        data: A column of numbers.
        h: The number of strata.
        n: The sample size.
        cost: Whether the strata have costs.
        ch: With `cost`, the cost of a unit in each stratum.

    Returns:
        The `Design` whose summary was printed.

    Raises:
        StratificationError: If an argument is unusable, or `n` does not fit the strata.

    Examples:
        >>> design = strata_data([1.05**k for k in range(99)], h=2, n=20)  # doctest: +ELLIPSIS
        Optimum Strata Boundaries for h = 2
        ...
        >>> design.sample_size
        20

    References:
        Reddy and Khan. The vignettes of the R package stratifyR, versions 1.0-3 and 1.0-4.
    """
    parsed(_Counts, {"h": h, "n": n})
    design = stratify(data, method="fitted", n_strata=h, sample_size=n, costs=_costs(cost, ch))
    print(_summary(design, design.strata["weight"].to_numpy()))
    return design


def strata_distr(
    h: int,
    initval: float,
    dist: float,
    distr: str,
    params: Mapping[str, float],
    n: int,
    N: int,
    cost: bool = False,
    ch: Sequence[float] | None = None,
) -> Design:
    """Do as stratifyR's `strata.distr`: find strata on an assumed density, and print them.

    As in stratifyR, N_h counts the mass outside the range into the end strata, while the boundaries
    and n_h follow the mass inside it.

    Args:
        h: The number of strata.
        initval: The least value.
        dist: The width of the range.
        distr: The density's name.
        params: Its parameters, by name.
        n: The sample size.
        N: The number of units.
        cost: Whether the strata have costs.
        ch: With `cost`, the cost of a unit in each stratum.

    Returns:
        The `Design` whose summary was printed.

    Raises:
        StratificationError: If an argument is unusable, or `n` does not fit the strata.

    Examples:
        >>> design = strata_distr(2, 0, 8, "unif", {"min": 0, "max": 8}, 10, 99)  # doctest: +ELLIPSIS
        Optimum Strata Boundaries for h = 2
        ...
        >>> design.boundaries.round(6)
        array([4.])

    References:
        Reddy and Khan. The vignettes of the R package stratifyR, versions 1.0-3 and 1.0-4.
    """
    call = parsed(_Range, {"h": h, "n": n, "initval": initval, "dist": dist, "N": N})
    asked = {"n_strata": h, "sample_size": n, "costs": _costs(cost, ch)}
    options = parsed(Options, Labels().resolved(asked))
    given = {
        "family": distr,
        "params": params,
        "lower": call.initval,
        "upper": call.initval + call.dist,
    }
    span = Span.assumed(parsed(Distribution, given))
    inner = assumed.searched(span, options, call.h, Tiling()).boundaries(call.h)
    shares = np.diff(span.density.cdf(inner), prepend=0.0, append=1.0)
    strata = assumed.one_way(span, inner, call.N, options, shares)
    design = design_for(strata, options, Target("sample_size", float(call.n)))
    warn(design.warnings)
    print(_summary(design, span.moments(inner)[0]))
    return design


def _costs(cost: bool, ch: Sequence[float] | None) -> Sequence[float] | None:
    if bool(cost) != (ch is not None):
        raise StratificationError(
            "cost=True and ch, the cost of a unit in each stratum, go together."
        )
    return ch


def _summary(design: Design, mass: Floats) -> str:
    strata = design.strata
    lower, upper = strata["lower"].iloc[0], strata["upper"].iloc[-1]
    has_costs = "unit_cost" in strata
    terms = mass * strata["std"] * (np.sqrt(strata["unit_cost"]) if has_costs else 1.0)
    size, taken, variance = strata["size"], strata["sample_size"], strata["std"] ** 2
    columns = {
        "Strata": [*map(str, strata["stratum"]), "Total"],
        "OSB": [*(f"{limit:.2f}" for limit in strata["upper"]), ""],
        "Wh": [f"{share:.2f}" for share in (*size / size.sum(), 1)],
        "Vh": [f"{value:.2f}" for value in (*variance, variance.sum())],
        "WhSh√Ch" if has_costs else "WhSh": [f"{term:.3f}" for term in (*terms, terms.sum())],
        "nh": [str(count) for count in (*taken, taken.sum())],
        "Nh": [str(count) for count in (*size, size.sum())],
        "fh": [f"{share:.2f}" for share in (*taken / size, taken.sum() / size.sum())],
    }
    estimates = ", ".join(f"{name} = {value:.9g}" for name, value in (design.params or {}).items())
    heading = [
        f"Optimum Strata Boundaries for h = {design.n_strata}",
        f"Data Range: [{lower:.7g}, {upper:.7g}] with d = {upper - lower:.7g}",
        f"Best-fit Frequency Distribution: {design.family}",
        f"Parameter estimate(s): {estimates}",
    ]
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return printing.as_text(heading, [rows], [])
