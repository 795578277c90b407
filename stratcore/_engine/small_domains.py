"""A domain too small for what was asked gets the nearest design that exists, and says so."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from stratcore._allocation.target import OutOfReach
from stratcore._data.population import Population
from stratcore._options.definitions import Options
from stratcore._options.errors import TooManyStrata

T = TypeVar("T")


class Adjusted(NamedTuple, Generic[T]):
    """A result, the options that gave it, and notes on how those differ from what was asked."""

    result: T
    options: Options
    notes: list[str]


def nearest(population: Population, asked: Options, attempt: Callable[[Options], T]) -> Adjusted[T]:
    """`attempt` with fewer strata, or failing that another target."""
    options = asked
    notes: list[str] = []
    while True:
        try:
            result = attempt(options)
            break
        except TooManyStrata as error:
            fewer = _fewer(options, population.fewest_strata, error.axis)
            if fewer is None:
                raise
            options = fewer
        except OutOfReach as error:
            fewer = _fewer(options, population.fewest_strata, None)
            if fewer is not None and error.fewer_strata_help:
                options = fewer
            else:
                options, note = _other_target(options, error)
                notes = [note]
    return Adjusted(result, options, [*fewer_strata_notes(asked, options), *notes])


def fewer_strata_notes(asked: Options, used: Options) -> list[str]:
    if used.n_strata == asked.n_strata:
        return []
    counts = used.n_strata if isinstance(used.n_strata, tuple) else (used.n_strata,)
    has = " × ".join(map(str, counts))
    return [f"This domain or its sample is too small for the strata asked for, and has {has}."]


def with_fewer_strata(options: Options, count: int) -> Options:
    """With at most this many on one axis."""
    while (fewer := _fewer(options, count, None)) is not None:
        options = fewer
    return options


def _other_target(options: Options, error: OutOfReach) -> tuple[Options, str]:
    if error.nearest.kind == "variance":
        note = "This domain's mean is zero, so it has no CV. Strata that vary are taken whole."
        return options.changed(cv=0.0), note
    n = int(error.nearest.value)
    if options.sample_size == n:
        raise error
    which = "the least sample it allows" if error.fewer_strata_help else "taken whole"
    note = f"This domain cannot meet its target, and is given n = {n:,}: {which}."
    return options.changed(sample_size=n, cv=None, standard_error=None, budget=None), note


def _fewer(options: Options, fewest: int, axis: int | None) -> Options | None:
    if options.boundaries is not None or options.method == "pps":
        return None
    if isinstance(options.n_strata, tuple):
        pair = list(options.n_strata)
        # The axis at fault if it can spare a band, or else the one with the most.
        pair[min((0, 1), key=lambda a: (pair[a] == 1, a != axis, -pair[a]))] -= 1
        if not min(pair):
            return None
        # The cells are others, so each gets the mean of a list.
        return options.with_lists(lambda v: (sum(v) / len(v),)).changed(n_strata=tuple(pair))
    count = options.strata_counts[0] - 1
    if count < fewest:
        return None

    def shorter(values: tuple[float, ...]) -> tuple[float, ...]:
        """An entry goes from the middle, so that the ends keep theirs."""
        return (*values[: count // 2], *values[count // 2 + 1 :]) if len(values) > count else values

    return options.with_lists(shorter).changed(n_strata=count)
