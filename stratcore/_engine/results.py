"""From one frame or domain to everything that a run records about it."""

import time
from dataclasses import replace
from typing import NamedTuple

from stratcore._data.population import Population
from stratcore._design.design import Design, Row
from stratcore._engine.comparison import compare
from stratcore._engine.continuity import Decision, Earlier, keep_or_renew
from stratcore._engine.fragility import fragility, shunned_strata
from stratcore._engine.other_estimators import other_estimators
from stratcore._engine.overfitting import Checked, overfitting
from stratcore._engine.restriction import excess
from stratcore._engine.small_domains import nearest
from stratcore._engine.stratifier import Stratifier
from stratcore._methods.density.fitted import Fits, fits_of
from stratcore._options.definitions import Options
from stratcore._options.errors import StratificationError


class Result(NamedTuple):
    design: Design
    fits: Fits | None = None
    comparison: tuple[Row, ...] = ()
    decision: Decision | None = None
    seconds: float = 0.0
    estimators: tuple[Row, ...] = ()


class Extras(NamedTuple):
    """What is wanted besides the design."""

    compare: bool = False
    earlier: Earlier | None = None
    # False where the domains were searched together, and have one figure between them.
    restriction_cost: bool = True


def completed(
    stratifier: Stratifier, options: Options, design: Design, extras: Extras, started: float
) -> Result:
    """`started` is when work on this design began, by `time.perf_counter`."""
    population = stratifier.population
    decision = None
    if extras.earlier is not None:
        design, decision = keep_or_renew(stratifier, options, design, extras.earlier)
    if options.restricts_cuts and extras.restriction_cost:
        design = replace(design, restriction_cost=_restriction_cost(stratifier, options, design))
    stratifier = stratifier.unrestricted  # the other methods know of no restriction
    rows = compare(stratifier, options.unrestricted, design) if extras.compare else []
    fits = None
    if (
        (extras.compare or options.method == "fitted")
        and population.is_one_way
        and not population.columns
        and population.free
    ):
        fits = fits_of(stratifier.workspace)
    is_stratified = options.method != "pps"
    if design.sample_size is not None and population.free and is_stratified:
        design = replace(design, warnings=(*design.warnings, *shunned_strata(design)))
        if population.model is None:
            design = _with_doubts(population, options, design)
    design = replace(design, warnings=(*design.warnings, *population.warnings))
    design = design._with_estimators(population.estimation)
    estimators: tuple[Row, ...] = ()
    if extras.compare and is_stratified:
        estimators = tuple(other_estimators(population, design))
    return Result(design, fits, tuple(rows), decision, time.perf_counter() - started, estimators)


def _restriction_cost(stratifier: Stratifier, options: Options, design: Design) -> float | None:
    """Beside the design with any boundaries, and as many strata as a domain that is not short has."""
    count = stratifier.workspace.asked.n_strata
    if chosen := [row["n_strata"] for row in design._details.alternatives if row["chosen"]]:
        (count,) = chosen
    asked = options.unrestricted
    if not (asked.lists_by_stratum() or asked.survival_rates):
        asked = asked.changed(n_strata=count)
    try:
        best = nearest(stratifier.population, asked, stratifier.unrestricted.design).result
    except StratificationError:
        return None
    return excess(design._minimised, best._minimised)


def _with_doubts(population: Population, options: Options, design: Design) -> Design:
    """Without a model, the CV is that of the very values which the design was fitted to."""
    checked = Checked({}, [])
    if population.has_observed_y:
        checked = overfitting(population, options, design)
    if checked.cvs:
        rows = design._details.variables
        rows = [row | {"cross_validated_cv": checked.cvs[row["variable"]]} for row in rows]
        design = replace(design, cross_validated_cv=rows[0]["cross_validated_cv"])
        design = design._with_details(variables=rows)
    warnings = checked.warnings or fragility(population.free, design)
    return replace(design, warnings=(*design.warnings, *warnings))
