"""Whether a design has fitted the noise in an observed y, and the CV that it would then give."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from stratcore._allocation.marginal import at_price
from stratcore._allocation.target import Prices
from stratcore._data.models.learning import learnt
from stratcore._data.models.pairs import Pairs
from stratcore._data.models.prediction import predict
from stratcore._data.moments import Moments
from stratcore._data.points import Points
from stratcore._data.population import Population
from stratcore._data.subset import in_settled_order
from stratcore._data.units import Units
from stratcore._design.assembly import design_with
from stratcore._design.design import Design
from stratcore._design.printing import percent
from stratcore._design.stratification import stratification_of
from stratcore._engine.comparison import counted_strata
from stratcore._engine.stratifier import Stratifier
from stratcore._kernels.stratum_variance import sampling_variance
from stratcore._methods.searches import pricer
from stratcore._options.arrays import Flags, Floats
from stratcore._options.definitions import Options
from stratcore._options.errors import StratificationError

_FOLDS = 5  # each takes a search, and keeps four fifths of the units
# A smooth model must raise the CV by the first factor for a design to be cross-validated, and that
# by the second for a warning.
_SUSPECT, _OVERFITTED = 1.25, 1.4
# With fewer units a fold says nothing, and with more on two axes five searches take too long.
_FEWEST_UNITS, _MOST_UNITS_ON_TWO_AXES = 60, 20_000
# Held out, a giant would be missed by a design that in truth sees its x.
_GIANTS = 5
_REACH = 2  # points on each side that a stratum takes in, to see if it has just fenced them off
# The smooth model is learnt from this many even bins, and from this many of the largest points.
_BINS, _TAIL = 256, 64
_WORK = 2e7  # for a fold's search, which needs a good design and no proof


class Checked(NamedTuple):
    """Each study variable's cross-validated CV, where that was worked out; and any warning."""

    cvs: Mapping[str, float]
    warnings: list[str]


def overfitting(population: Population, options: Options, design: Design) -> Checked:
    """For a design with a sample, made for an observed y."""
    size = design.population_size
    stated = {row["variable"]: row["cv"] for row in design._details.variables}
    stated[next(iter(stated))] = design.rrmse
    has_own_sizes = isinstance(options.sample_size, tuple)
    if size < _FEWEST_UNITS or None in stated.values() or has_own_sizes:
        return Checked({}, [])
    if population.free.is_on_one_number and not population.columns:
        study = population.free.study.items()
        smooth = {n: _smooth_cv(p, design, n) for n, p in study if _hinges_on_few(p, design, n)}
        if all(cv <= _SUSPECT * stated[name] for name, cv in smooth.items()):
            return Checked({}, [])
        if population.observed is None:  # in passes, the rows are not at hand
            return Checked({}, _warnings(smooth, stated, "under a smooth model of y"))
    elif size > _MOST_UNITS_ON_TWO_AXES and not population.columns:
        return Checked({}, [])
    assert population.observed is not None
    try:
        cvs = _cross_validated(population.observed, options, design)
    except StratificationError:  # without a fold, there is no such design
        return Checked({}, [])
    return Checked(cvs, _warnings(cvs, stated, "cross-validated"))


def _warnings(cvs: Mapping[str, float], stated: Mapping[str, float], how: str) -> list[str]:
    return [
        f"The strata fit noise in {name}: its CV is {percent(stated[name])} on these very values, but "
        f'{percent(cv)} {how}, which is nearer to what a survey would get. Set model="smooth", or '
        "use fewer strata."
        for name, cv in cvs.items()
        if cv > _OVERFITTED * stated[name]
    ]


def _hinges_on_few(points: Points, design: Design, name: str) -> bool:
    """Cuts that fit noise lie right beside the cases that they fence off. This is quick to see."""
    details = design._details
    strata, n = details.sampled
    edges = np.array([-np.inf, *details.partition.split().uppers, np.inf])
    cuts, own = points.cuts_at(edges), details.strata_moments[name].variance(details.options.ddof)
    wider = np.array([cuts[:-1] - _REACH, cuts[1:] + _REACH]).clip(0, len(points)).T.ravel()
    spread = own.copy()
    spread[: len(cuts) - 1] = points.between(wider).variance(details.options.ddof)[::2]
    sampled = np.array([row["sample_size"] > 0 for row in details.strata])
    before, after = (strata._replace(factor=strata.size**2 * s[sampled]) for s in (own, spread))
    return bool(after.variances(n).sum() > _SUSPECT**2 * before.variances(n).sum())


def _smooth_cv(points: Points, design: Design, name: str) -> float:
    """With each y replaced by what its neighbours suggest. This takes no search."""
    details = design._details
    (strata, n), partition = details.sampled, details.partition
    even = np.linspace(0, len(points), _BINS + 1).astype(np.int64)
    tail = np.arange(max(len(points) - _TAIL, 0), len(points))
    cuts = np.unique([*even, *tail, *points.cuts_at(np.array(partition.split().uppers))])
    bins, high = points.between(cuts), points.high[cuts[1:] - 1]
    x = points.low[cuts[:-1]] / 2 + high / 2
    mean, variance = predict(learnt(Pairs.of(x, bins.mean, bins.size, bins.squares)).model, [x])
    modelled = Moments(bins.size, mean, np.zeros(len(x)), bins.size * variance)
    each = modelled.merged(partition.place([high]), len(details.strata))
    sampled = np.array([row["sample_size"] > 0 for row in details.strata])
    factor = each.variance_factor(details.options.ddof)[sampled]
    total = details.strata_moments[name].total()
    return float(np.sqrt(strata._replace(factor=factor).variances(n).sum()) / abs(total))


def _cross_validated(units: Units, options: Options, design: Design) -> dict[str, float]:
    """Each fold's units are sampled at the rates of a design that was made without them."""
    units = in_settled_order(units)
    fold = np.random.default_rng(0).permutation(len(units)) % _FOLDS
    fold[_never_held_out(units, options)] = -1
    shape = counted_strata(design)
    counts = options.strata_counts[-1] if units.columns else shape if len(shape) > 1 else shape[0]
    options = options.changed(n_strata=counts, max_work=_WORK)
    variance, bias = np.zeros((2, len(units.study)))
    for held_out in range(_FOLDS):
        training = units.take(fold != held_out)
        trained = _trained(training, options, design._details.prices)
        scale = (design.sample_size or 0) / (trained.sample_size or 1) * len(training) / len(units)
        for rows, share in ((fold == held_out, 1.0), (fold == -1, 1 / _FOLDS)):
            errors = _errors(trained, units.take(rows), scale)
            variance += share * errors[0]
            bias += share * errors[1]
    error = np.sqrt(variance + (options.bias_penalty * bias) ** 2)
    totals = [abs(variable.expected.sum()) for variable in units.study.values()]
    return dict(zip(units.study, (error / totals).tolist(), strict=True))


def _trained(units: Units, options: Options, prices: Prices | None) -> Design:
    """At the prices of a design for many targets, or else for the same target."""
    stratifier = Stratifier(Population.of_units(units, options), options)
    if prices is None:
        if isinstance(options.sample_size, int):
            options = options.changed(sample_size=min(options.sample_size, len(units)))
        return stratifier.design(options)
    own, hint = pricer(stratifier.workspace, options), None
    for turn in range(1 if len(units) > _MOST_UNITS_ON_TWO_AXES else 2):
        best = min(own.heuristic(prices, hint, turn), key=lambda candidate: candidate.value(prices))
        hint = best.hint
    strata = stratification_of(stratifier.population, best.found, options)
    return design_with(strata, options, at_price(best.priced_strata(prices), 1.0))


def _never_held_out(units: Units, options: Options) -> Flags:
    kept = np.zeros(len(units), dtype=bool) if units.certain is None else units.certain.copy()
    if (threshold := options.threshold("")) is not None:
        kept |= units.axes[0] > threshold
    for at, axis in enumerate(units.axes):
        if not (units.columns and units.columns.names[at] in units.columns.classes):
            kept[np.argpartition(axis, -_GIANTS)[-_GIANTS:]] = True
    return kept


def _errors(trained: Design, units: Units, scale: float) -> tuple[Floats, Floats]:
    """What these units add to each variable's variance, and to the total that is left out."""
    details = trained._details
    plan = details.plan.domains[""]
    assert plan.quotas is not None
    stratum = plan.assignment.numbers(units.axes, units.certain) - 1
    is_left_out = plan.quotas[stratum] == 0
    fraction = np.minimum(scale * plan.quotas / np.maximum(plan.sizes, 1), 1.0)[stratum]
    rate = np.array([row.get("response_rate", 1.0) for row in details.strata])[stratum]
    variances, totals = [], []
    for name, (y, _) in units.study.items():
        squares = (y - details.strata_moments[name].mean[stratum]) ** 2
        drawn = ~is_left_out
        variances.append(sampling_variance(1.0, squares[drawn], fraction[drawn], rate[drawn]).sum())
        totals.append(y[is_left_out].sum())
    return np.array(variances), np.array(totals)
