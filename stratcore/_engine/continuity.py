"""Keeping an earlier period's strata while they are nearly as good as new ones."""

from dataclasses import replace
from typing import NamedTuple

from stratcore._design.assembly import design_for
from stratcore._design.design import Design
from stratcore._design.evaluation import costed
from stratcore._design.partitions import Partition
from stratcore._design.stratification import stratification_of
from stratcore._engine.comparison import counted_strata, same_spend
from stratcore._engine.restriction import is_allowed
from stratcore._engine.stratifier import Stratifier
from stratcore._options.definitions import Options, StrataRange
from stratcore._options.errors import StratificationError


class Earlier(NamedTuple):
    """`take_none` says that the partition's first stratum was take-none."""

    partition: Partition
    take_none: bool
    tolerance: float


class Decision(NamedTuple):
    """`cost` is the relative variance that the earlier strata add; None where they cannot serve."""

    kept: bool
    cost: float | None


def keep_or_renew(
    stratifier: Stratifier, options: Options, new: Design, earlier: Earlier
) -> tuple[Design, Decision]:
    """The earlier strata, reallocated, if their variance at the same spend is within tolerance."""
    cannot_serve = new, Decision(False, None)
    if (earlier.take_none and not options.take_none) or not is_allowed(earlier.partition, options):
        return cannot_serve
    population, given = stratifier.population, options.changed(take_none=earlier.take_none)
    several = len(population.totals) > 1
    try:
        found = costed(population, earlier.partition, given)
        strata = stratification_of(
            population, found._replace(take_all=new._details.take_all), given
        )
        target = stratifier.target(options)
        old = design_for(strata, given, target if several else same_spend(new, options))
        before, after = _measure(new, several), _measure(old, several)
        if old.warnings or not _as_many_strata(old, new, options) or before == 0 < after:
            return cannot_serve
        cost = after / before - 1 if before else 0.0
        if cost > earlier.tolerance + 1e-12:
            return new, Decision(False, cost)
        kept = design_for(strata, given, target)
    except StratificationError:
        return cannot_serve
    # What was said of the new optimum bears on the decision.
    kept = kept._with_details(alternatives=new._details.alternatives)
    return replace(kept, method="kept", warnings=new.warnings), Decision(True, cost)


def _as_many_strata(old: Design, new: Design, options: Options) -> bool:
    counts = counted_strata(old)
    if options.is_on_columns:  # n_strata is the most
        return counts[0] <= options.strata_counts[-1]
    if isinstance(options.n_strata, StrataRange) and counts[0] in options.strata_counts:
        return True
    return counts == counted_strata(new)


def _measure(design: Design, several: bool) -> float:
    """The variance, or what is proportional to it."""
    if several and design._details.options.has_precision:
        return float(design.cost or design.sample_size or 0)
    if several:
        return float(max(row["cv"] or 0.0 for row in design._details.variables) ** 2)
    error = design._squared_error
    if error is not None:
        return error
    return design.objective**2 if design.allocation == "neyman" else design.objective
