"""What goes with round, listed or shared boundaries, and with a margin."""

from collections.abc import Sequence
from typing import Any

from stratcore._options.definitions import RESTRICTIONS, Options, StrataRange
from stratcore._options.errors import StratificationError, counted

AMOUNTS = ("sample_size", "total_sample_size", "budget")


def check_margin(options: Options) -> None:
    has_limits = options.has_precision or (options.targets and not options.given(AMOUNTS))
    if options.given(["cv_margin"]) and not has_limits:
        raise StratificationError(
            "cv_margin multiplies the precision that is asked for. It needs cv, standard_error or "
            "targets, and no sample size or budget."
        )


def check_restrictions(
    options: Options, axes: int, has_domains: bool, tables: Sequence[str]
) -> None:
    """`options` have one value of each of the `tables` by domain."""
    if not options.given(RESTRICTIONS):
        return
    if options.boundaries is not None:
        options.refuse(RESTRICTIONS, "boundaries, which are given and not searched for")
    if options.method not in ("exact", "tree"):
        options.refuse(RESTRICTIONS, f"method={options.method!r}")
    if options.allowed_boundaries is not None:
        options.refuse(["boundary_digits"], "allowed_boundaries")
        _check_listed(options, axes)
    if options.boundaries_by is not None:
        _check_shared(options, axes, has_domains, tables)


def _check_listed(options: Options, axes: int) -> None:
    listed: Any = options.allowed_boundaries
    is_pair = isinstance(listed, tuple) and any(isinstance(own, tuple) for own in listed)
    if (is_pair and axes != 2) or (isinstance(listed, dict) and not options.is_on_columns):
        raise StratificationError(
            "allowed_boundaries must be one list of numbers. Two-way strata may have a pair of lists, "
            "and a tree a list for each column by name."
        )
    if options.is_on_columns:  # n_strata is the most
        return
    asked = options.n_strata
    counts = list(asked) if isinstance(asked, tuple) else [options.strata_counts[0]]
    for axis, count in enumerate(counts):
        own = set(listed[axis] if is_pair else listed)
        if options.take_all_above is not None and axes == 1:
            own.add(options.take_all_above)
        if len(own) < count - 1:
            raise StratificationError(
                f"{count} strata of {'xz'[axis]} need {counted(count - 1, 'boundary', 'boundaries')}, "
                f"but allowed_boundaries gives {len(own)}. Allow more, or lower n_strata."
            )


def _check_shared(options: Options, axes: int, has_domains: bool, tables: Sequence[str]) -> None:
    if not has_domains:
        raise StratificationError("boundaries_by is for domains, but there are none. Give by.")
    if axes == 2 or options.is_on_columns:
        options.refuse(["boundaries_by"], "two-way strata or a tree")
    options.refuse(["allocation", "take_none"], "boundaries_by")
    if options.survival_rates:
        options.refuse(["boundaries_by"], "a survival rate for each stratum")
    if isinstance(options.n_strata, StrataRange) or {"n_strata", "take_all_above"} & set(tables):
        raise StratificationError(
            "With boundaries_by, n_strata and any take_all_above must each be one number."
        )
    if not (options.has_precision or options.total_sample_size or options.targets):
        raise StratificationError(
            "boundaries_by needs a target that can weigh one domain against another. Give cv, "
            "standard_error, total_sample_size or targets."
        )
