"""From a frame's rows to its study variables: as observed, or under a given, fitted or learnt model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from stratcore._data.models.agreement import disagreement
from stratcore._data.models.learning import FEWEST_PAIRS, Learnt, borrowing, learnt
from stratcore._data.models.pairs import Pairs
from stratcore._data.models.prediction import line, predict
from stratcore._data.models.regression import on_its_predictions, regression
from stratcore._data.models.score import Score
from stratcore._data.rows import Rows
from stratcore._data.units import StudyVariable, Units
from stratcore._options.arrays import Floats
from stratcore._options.definitions import Model, Options
from stratcore._options.errors import StratificationError, counted

_FEW_PAIRS = 30  # with fewer, a standard deviation is off by a fifth or more
_MOST_BEYOND = 0.15  # of 30 known pairs, about half this share lies beyond their range by chance
_UNMOVED = 1e-24  # squared moves below this share of the squared values are rounding error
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

    @property
    def first_model(self) -> Model | None:
        return next(iter(self.models.values()), None)

    def of_domain(self, rows: Rows) -> "Study":
        """For these rows of the frame. The frame's warnings stay with the frame."""
        if not self.is_learnt:
            return replace(self, warnings=())
        pairs = pairs_in(rows, lambda name: line(self.models[name], self._inputs(rows, name)))
        own = {name: borrowing(pairs[name], model) for name, model in self.models.items()}
        models = {name: each.model for name, each in own.items()}
        return replace(self, models=models, warnings=(), domain_warnings=_failures(own))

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

    def _inputs(self, rows: Rows, name: str) -> list[Floats]:
        if name in self.scores:
            return [self.scores[name](rows)]
        return [rows.observed[name]] if self.is_next_period else list(rows.axes.values())

    def units(self, rows: Rows) -> Units:
        """The rows must be complete."""
        axes = tuple(rows.axes.values())
        study = {}
        for name, model in self.models.items():
            study[name] = StudyVariable(*predict(model, self._inputs(rows, name)))
        if not study and (rows.y or len(axes) > 1):
            study = {name: StudyVariable(values) for name, values in rows.observed.items()}
        return Units(axes, study, rows.certain, rows.columns)


def study_of(rows: Rows, options: Options) -> Study:
    """From all the rows of a frame, complete or not."""
    model = options.model
    if isinstance(model, Model):
        return Study({"y": model})
    if model is None:
        return learnt_study(pairs_in(rows), is_next_period=True) if rows.previous else Study()
    rows, _ = rows.complete()
    scores = {}
    if rows.columns is not None and (len(rows.axes) > 1 or rows.columns.classes):
        scores = {name: Score.fitted(rows, y) for name, y in rows.y.items()}
    inputs = {n: [scores[n](rows)] if scores else list(rows.axes.values()) for n in rows.y}
    if model == "smooth":
        return replace(_smooth(inputs, rows.y), scores=scores)
    models, warnings = {}, []
    for name, y in rows.y.items():
        models[name] = regression(model, inputs[name], y)
        checked, x = on_its_predictions(models[name], inputs[name])
        pairs = Pairs.of(x, y)
        if pairs.total >= FEWEST_PAIRS and (fault := disagreement(checked, pairs)):
            smooth = _smooth(inputs, {name: y})
            models[name] = smooth.models[name]
            warnings += [
                f"A {model} model of {name} disagrees with the known values: {fault}. The design "
                'uses a smooth model instead. Set model="smooth", or give the coefficients.',
                *smooth.warnings,
            ]
    return Study(models, warnings=tuple(warnings), scores=scores)


def _smooth(inputs: Mapping[str, list[Floats]], known: Mapping[str, Floats]) -> Study:
    """With two axes, y is a smooth function of its linear regression on them."""
    lines = {
        name: regression("linear", inputs[name], y) if len(inputs[name]) > 1 else Model()
        for name, y in known.items()
    }
    pairs = {name: Pairs.of(line(lines[name], inputs[name]), y) for name, y in known.items()}
    study = learnt_study(pairs, is_next_period=False)
    models = {
        name: smooth.model_copy(update=lines[name].model_dump(include={"intercept", "slope"}))
        for name, smooth in study.models.items()
    }
    return replace(study, models=models)


def pairs_in(rows: Rows, x_for: Callable[[str], Floats] | None = None) -> dict[str, Pairs]:
    """What there is to learn from: previous and present values, or else each variable's x and y."""
    if rows.previous:
        return {name: Pairs.of(rows.previous[name], now) for name, now in rows.observed.items()}
    return {
        name: Pairs.of(rows.x if x_for is None else x_for(name), y) for name, y in rows.y.items()
    }


def learnt_study(pairs: Mapping[str, Pairs], is_next_period: bool) -> Study:
    source = "previous" if is_next_period else "y"
    fewest = min(each.total for each in pairs.values())
    known = f"{source} is known for {counted(fewest, 'unit')}"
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
    own = {name: learnt(each, not is_next_period) for name, each in pairs.items()}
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
    if moves.sum() <= _UNMOVED * (pairs.size @ pairs.x**2):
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
