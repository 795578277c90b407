"""From a frame's rows to its study variables: as observed, or under a given, fitted or learnt model."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from stratcore._data.co_moments import CoMoments
from stratcore._data.estimators import WithAuxiliary, is_multiple
from stratcore._data.models.agreement import disagreement
from stratcore._data.models.learning import FEWEST_PAIRS, Learnt, borrowing, learnt
from stratcore._data.models.pairs import Pairs
from stratcore._data.models.prediction import line, predict
from stratcore._data.models.regression import on_its_predictions, regression
from stratcore._data.models.score import Score
from stratcore._data.models.weights import weighted_pairs
from stratcore._data.rows import Rows
from stratcore._data.units import StudyVariable, Units
from stratcore._kernels.tolerances import SQUARED_ROUNDING
from stratcore._options.arrays import Floats
from stratcore._options.definitions import Model, Options
from stratcore._options.errors import StratificationError, counted

_FEW_PAIRS = 30  # with fewer, a standard deviation is off by a fifth or more
_MOST_BEYOND = 0.15  # of 30 known pairs, about half this share lies beyond their range by chance
_FIRST_ROWS = 1000  # nearly always enough to show that y is no multiple of its auxiliary
# A total that changes by more than this factor suggests another unit or another column.
_MOST_GROWTH = 5


@dataclass(frozen=True)
class Study:
    """The model of each study variable, if they have any, and what there is to say of them.

    `is_next_period` says that each model takes the variable's own present value, and not the axes.
    """

    models: Mapping[str, Model] = field(default_factory=dict)
    is_next_period: bool = False
    is_learnt: bool = False
    warnings: tuple[str, ...] = ()
    # Where there are named columns, each model takes one score of them.
    scores: Mapping[str, Score] = field(default_factory=dict)
    domain_warnings: tuple[str, ...] = ()
    estimators: Mapping[str, str] = field(default_factory=dict)
    # The variables whose model takes their auxiliary, which says more of the residual than x does.
    on_auxiliary: Collection[str] = ()

    @property
    def first_model(self) -> Model | None:
        return next(iter(self.models.values()), None)

    def of_domain(self, rows: Rows) -> "Study":
        """For these rows of the frame. The frame's warnings stay with the frame."""
        if not self.is_learnt:
            return replace(self, warnings=())
        pairs = pairs_in(rows) if self.is_next_period else self._pairs(rows.known)
        own = {name: borrowing(pairs[name], model) for name, model in self.models.items()}
        models = {name: each.model for name, each in own.items()}
        warnings = _failures(own)
        if rows.past is not None and rows.past.by and not rows.past and len(rows) >= _FEW_PAIRS:
            warnings += (
                "past_sample has no unit of this domain, so its CV rests on the other domains' "
                "answers. Check that both spell the domain alike.",
            )
        return replace(self, models=models, warnings=(), domain_warnings=warnings)

    def doubts(self, rows: Rows) -> list[str]:
        """A warning where many of these rows lie beyond all that a model was learnt from."""
        for name, model in self.models.items() if self.is_learnt else ():
            if name in self.scores:  # which was itself fitted to these rows
                continue
            x = line(model, self._inputs(rows, name))
            known = [row[0] for row in model.curve if row[0]] or [0.0]
            beyond = np.mean((x != 0) & ((x < known[0]) | (x > known[-1])))
            if len(rows) >= _FEW_PAIRS and beyond > _MOST_BEYOND:
                return [
                    f"{beyond:.0%} of the units lie outside {known[0]:,.4g} to {known[-1]:,.4g}, the "
                    f"range from which {name} was learnt. For them the CV is a guess."
                ]
        return []

    def _pairs(self, known: Rows) -> dict[str, Pairs]:
        return {
            name: weighted_pairs(
                line(model, self._inputs(known, name)), known.y[name], known.weight
            )
            for name, model in self.models.items()
        }

    def _inputs(self, rows: Rows, name: str) -> list[Floats]:
        if name in self.on_auxiliary:
            return [rows.auxiliary[name]]
        if name in self.scores:
            return [self.scores[name](rows)]
        return [rows.observed[name]] if self.is_next_period else list(rows.axes.values())

    def units(self, rows: Rows) -> Units:
        """The rows must be complete."""
        axes = tuple(rows.axes.values())
        study = {}
        for name, model in self.models.items():
            study[name] = StudyVariable(*predict(model, self._inputs(rows, name)))
        if not study and (rows.y or len(axes) > 1 or self.estimators):
            study = {name: StudyVariable(values) for name, values in rows.observed.items()}
        return Units(axes, study, rows.certain, rows.columns)

    def with_auxiliary(self, rows: Rows) -> WithAuxiliary:
        """The units of these complete rows."""
        units = self.units(rows)
        each = {name: rows.auxiliary_of(name) for name in units.study}
        known = {name: a for name, a in each.items() if a is not None}
        return WithAuxiliary(units, known, frozenset(rows.auxiliary))

    def for_estimators(self, rows: Rows, multiples: Collection[str]) -> "Study":
        """With those that the rows ask for. The `multiples` of their auxiliary leave no residual."""
        estimators, warnings = dict(rows.estimators), list(self.warnings)
        for name in multiples:
            if not rows.previous:
                raise StratificationError(
                    f"{name} is its own auxiliary, or a multiple of it, so estimator="
                    f"{estimators[name]!r} would have a variance of zero. Say how the survey's "
                    "values will differ: give previous, past_sample, a model's coefficients, or "
                    "another y."
                )
            warnings.append(
                f"With no moves to learn from, the design for {name} is for expansion, and not for "
                f"estimator={estimators.pop(name)!r}."
            )
        return replace(self, estimators=estimators, warnings=tuple(warnings))


def study_of(rows: Rows, options: Options) -> Study:
    """From all the rows of a frame, complete or not."""
    if isinstance(options.model, Model):
        study = Study({"y": options.model})
    elif options.model is not None:
        study = _fitted(rows.complete()[0], options.model)
    else:
        study = learnt_study(pairs_in(rows), "previous") if rows.previous else Study()
    # A model that is fitted to a multiple of the auxiliary has no residual either.
    on_values = not study.models or isinstance(options.model, str)
    multiples = [name for name in rows.estimators if on_values and _is_multiple(rows.known, name)]
    return study.for_estimators(rows, multiples)


def _is_multiple(rows: Rows, name: str) -> bool:
    """Whether a variable is a multiple of its auxiliary. The first rows usually show that it is not."""
    y, auxiliary = rows.observed[name], rows.auxiliary_of(name)
    assert auxiliary is not None
    for end in (_FIRST_ROWS, len(y)):
        known = ~np.isnan(auxiliary[:end] + y[:end])
        moments = CoMoments.of_units(auxiliary[:end][known], y[:end][known]).pooled()
        if moments.yy[0] > 0 and not is_multiple(moments):
            return False
    return is_multiple(moments)


def _fitted(rows: Rows, kind: Literal["linear", "loglinear", "smooth"]) -> Study:
    known, source = rows.known, "y" if rows.past is None else "past_sample"
    study = Study(on_auxiliary=rows.estimators.keys() & rows.auxiliary.keys())
    if rows.columns is not None and (len(rows.axes) > 1 or rows.columns.classes):
        on_columns = [name for name in known.y if name not in study.on_auxiliary]
        study = replace(
            study, scores={n: Score.fitted(known, known.y[n], rows) for n in on_columns}
        )
    models, warnings = {}, []
    for name, y in known.y.items():
        inputs = study._inputs(known, name)
        if kind != "smooth":
            models[name] = regression(kind, inputs, y, known.weight)
            of_one_x, x = on_its_predictions(models[name], inputs)
            pairs = weighted_pairs(x, y, known.weight)
            if pairs.total < FEWEST_PAIRS or not (fault := disagreement(of_one_x, pairs)):
                continue
            warnings.append(
                f"A {kind} model of {name} disagrees with the known values: {fault}. The design "
                'uses a smooth model instead. Set model="smooth", or give the coefficients.'
            )
        models[name], doubts = _smooth(name, inputs, known, source)
        warnings += doubts
    unique = tuple(dict.fromkeys(warnings))
    return replace(study, models=models, is_learnt=kind == "smooth", warnings=unique)


def _smooth(
    name: str, inputs: list[Floats], known: Rows, source: str
) -> tuple[Model, tuple[str, ...]]:
    """With two axes, y is a smooth function of its linear regression on them."""
    y, weight = known.y[name], known.weight
    straight = regression("linear", inputs, y, weight) if len(inputs) > 1 else Model()
    x = line(straight, inputs)
    totals = None if weight is None else {name: Pairs.of(x, y, weight)}
    study = learnt_study({name: weighted_pairs(x, y, weight)}, source, totals)
    coefficients = straight.model_dump(include={"intercept", "slope"})
    return study.models[name].model_copy(update=coefficients), study.warnings


def pairs_in(rows: Rows) -> dict[str, Pairs]:
    """What there is to learn from: previous and present values, or else each variable's x and y."""
    if rows.previous:
        return {name: Pairs.of(rows.previous[name], now) for name, now in rows.observed.items()}
    inputs = {name: rows.auxiliary.get(name, rows.x) for name in rows.estimators}
    return {name: Pairs.of(inputs.get(name, rows.x), y) for name, y in rows.y.items()}


def learnt_study(
    pairs: Mapping[str, Pairs], source: str, totals: Mapping[str, Pairs] | None = None
) -> Study:
    """`source` is the argument that they come from. `totals` are the pairs with their full weights."""
    is_next_period = source == "previous"
    fewest = min(each.total for each in pairs.values())
    verb = "is worth" if source == "past_sample" else "is known for"
    known = f"{source} {verb} {counted(fewest, 'unit')}"
    if fewest < FEWEST_PAIRS:
        cause = f"{known}, and learning from it needs {FEWEST_PAIRS} or more."
        if not is_next_period:
            raise StratificationError(f"{cause} Give a model's coefficients instead.")
        fallback = (
            "The design is for the frame's own values, and its CV ignores how they will move."
        )
        return Study(warnings=(f"{cause} {fallback}",))
    warnings = []
    if fewest < _FEW_PAIRS:
        warnings.append(f"{known} only, so the anticipated CV is rough.")
    if is_next_period:
        warnings += [doubt for name, each in pairs.items() if (doubt := _doubt(name, each))]
    # A giant's last move says little of its next, so a model of moves is not held to their total.
    totals = {} if is_next_period else totals or pairs
    own = {name: learnt(each, totals.get(name)) for name, each in pairs.items()}
    models = {name: each.model for name, each in own.items()}
    return Study(models, is_next_period, is_learnt=True, warnings=(*warnings, *_failures(own)))


def _failures(models: Mapping[str, Learnt]) -> tuple[str, ...]:
    return tuple(
        f"The smooth model of {name} disagrees with the values that it was learnt from: {failure}."
        for name, (_, failure) in models.items()
        if failure
    )


def _doubt(name: str, pairs: Pairs) -> str | None:
    """Where `previous` does not look like the same variable one period earlier."""
    before, now = pairs.size @ np.abs(pairs.x), pairs.size @ np.abs(pairs.y)
    moves = pairs.squares_about(pairs.x, np.ones(len(pairs.x)))
    if moves.sum() <= SQUARED_ROUNDING * (pairs.size @ pairs.x**2):
        return (
            f"previous equals {name} for every unit, so the CV assumes that nothing will move. Give "
            "the values of an earlier period."
        )
    if max(before, now) > _MOST_GROWTH * min(before, now):
        return (
            f"The same units total {before:,.4g} in previous and {now:,.4g} in {name}, and the design "
            "expects such a change again. Check that both are in the same unit."
        )
    return None
