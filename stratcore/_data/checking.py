"""A frame's columns as rows, checked against the options that they are to serve."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stratcore._data import columns
from stratcore._data.auxiliaries import auxiliaries_of, estimators_of
from stratcore._data.classes import is_categorical, refuse_too_many
from stratcore._data.columns import FrameData
from stratcore._data.matching import check_rows
from stratcore._data.past_sample import PastSample
from stratcore._data.rows import Rows, as_given
from stratcore._data.units import Columns
from stratcore._options.definitions import Model, Options
from stratcore._options.errors import StratificationError, counted, did_you_mean


def for_columns(options: Options, data: FrameData) -> Options:
    """From a past sample a smooth model is learnt, unless another kind is named."""
    is_unnamed = data.past_sample is not None and options.model is None
    return options.changed(model="smooth") if is_unnamed else options


def checked(data: FrameData, options: Options) -> Rows:
    check_rows(data.arguments)
    if options.is_on_columns:
        data = data._replace(categorical=_categorical(data, options))
    rows = replace(as_given(data), needs_y=options.model is None)
    if data.past_sample is not None:
        rows = replace(rows, past=_past(data, options))
    if rows.columns is not None:
        _check_columns(rows, rows.columns, options)
    _check_model(rows, options)
    if options.missing == "error":
        for name, column in (*rows.axes.items(), *(rows.y.items() if rows.needs_y else ())):
            if count := int(np.isnan(column).sum()):
                raise columns.missing_error(name, count)
    return _with_estimators(rows, data, options)


def _categorical(data: FrameData, options: Options) -> list[str]:
    for name in options.categorical:
        if name not in data.axes:
            raise StratificationError(
                f"categorical names {name!r}, which is not a column. {did_you_mean(name, data.axes)}"
            )
    said = data.axes if options.method == "groups" else options.categorical
    return [
        name for name, column in data.axes.items() if name in said or is_categorical(column, name)
    ]


def _check_columns(rows: Rows, named: Columns, options: Options) -> None:
    for name, classes in named.classes.items():
        refuse_too_many(name, classes, len(rows))
    if not rows.known.observed:
        raise StratificationError("No column is numeric, so there is no study variable. Give y.")
    if options.model is not None and not rows.numeric and not isinstance(options.model, str):
        raise StratificationError("A model with coefficients needs a numeric column.")
    if named.names[0] in named.classes:
        options.refuse(
            ["take_all_above", "take_none"], f"a first column of classes, {named.names[0]}"
        )


def _check_model(rows: Rows, options: Options) -> None:
    if rows.previous:
        options.refuse(["model"], "previous, from which a model is learnt")
    if isinstance(options.model, str) and not rows.known.y:
        raise StratificationError(
            f"model={options.model!r} is fitted to y, and there is none. Give y, or give previous "
            "or the model's coefficients instead."
        )
    if isinstance(options.model, Model) and rows.y:
        raise StratificationError(
            'y and a model with coefficients are both given. Keep one, or set model="linear" to fit it.'
        )


def _past(data: FrameData, options: Options) -> Rows:
    for name in ("y", "previous"):
        if getattr(data, name) is not None:
            raise StratificationError(
                f"{name} and past_sample are both given, and a model is learnt from one. Keep one."
            )
    if isinstance(options.model, Model):
        raise StratificationError(
            "past_sample and a model with coefficients are both given. Keep one."
        )
    past, weight = PastSample.of(data)
    try:
        rows = as_given(past._replace(categorical=data.categorical))
        columns.check_length(weight, "weight", len(rows))
        by = {name: columns.series(keys, name) for name, keys in past.by.items()}
        rows = replace(rows, needs_y=False, weight=weight, by=by)
        rows = _with_auxiliary(rows, past.auxiliary, list(rows.y))
        for name, column in (
            *rows.axes.items(),
            *(("auxiliary", a) for a in rows.auxiliary.values()),
        ):
            if count := int(np.isnan(column).sum()):
                raise StratificationError(
                    f"{name} is missing for {counted(count, 'unit')}. Give its value at the draw."
                )
    except StratificationError as error:
        raise StratificationError(f"In past_sample: {error}") from None
    return rows


def _with_estimators(rows: Rows, data: FrameData, options: Options) -> Rows:
    variables = ["y"] if isinstance(options.model, Model) else list(rows.known.observed)
    aliases = {columns.name_of(column, role): role for role, column in data.axes.items()}
    rows = _with_auxiliary(rows, data.auxiliary, variables)
    rows = replace(rows, estimators=estimators_of(options, variables, aliases))
    for name in rows.estimators:
        if rows.auxiliary_of(name) is None:
            raise StratificationError(
                f"estimator needs an auxiliary for {name}, and no column is numeric. Give auxiliary."
            )
    for values in rows.auxiliary.values():
        if np.isnan(values).any() and (count := int(np.sum(np.isnan(values) & ~rows.absent()))):
            raise StratificationError(
                f"auxiliary is missing for {counted(count, 'unit')}, and the estimator needs it for "
                "every unit of the frame. Fill it in, with 0 for a unit that has none."
            )
    return rows


def _with_auxiliary(rows: Rows, given: Any, variables: Sequence[str]) -> Rows:
    if given is None:
        return rows
    each = auxiliaries_of(given, variables).items()
    return replace(rows, auxiliary={n: columns.numbers(a, "auxiliary", len(rows)) for n, a in each})
