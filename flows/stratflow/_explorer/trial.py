"""One set of keys, tried on the frame's rows through the library's public functions."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import stratcore as sc
from stratcore._engine import MAX_STRATA, Options
from stratflow._config.loading import frame_from
from stratflow._errors import ConfigError
from stratflow._explorer.choices import TARGET_KEYS, USUAL_CV, with_round_boundaries
from stratflow._explorer.opened import Opened

_CVS = (0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.3)
_CVS_SHOWN, _COUNTS_SHOWN = 6, 7
_MOST_DOMAINS = 500
# The curve takes dozens of searches, so none may be long.
_MOST_WORK_ON_CURVE = 2e7
# A design that meets its target exactly may state a CV above it by this share.
_CV_ROUNDING = 1e-9


class Point(NamedTuple):
    """The least sample that was found for a CV with this many strata."""

    cv: float
    n_strata: int
    sample_size: int
    is_proved: bool


class Trial:
    """`keys` are those of a frame in a configuration, and are checked as a run would check them."""

    def __init__(self, opened: Opened, keys: Mapping[str, Any]) -> None:
        self.opened = opened
        self.frame = frame = frame_from({**keys, "compare": False}, Path.cwd()).with_classes_found()
        self.keys = dict(keys)
        self.rows, self.notes = opened.read(frame.changed(id=None, select=None).columns)
        if frame.by and frame.by != opened.frame.by:
            _refuse_many_domains(self.rows[list(frame.by)])
        self.options = frame.model_dump(
            mode="json", include=set(Options.model_fields), exclude_defaults=True
        )
        is_two_way = len(frame.column) == 2 and not frame.is_on_columns
        stratify: Any = sc.stratify_two_way if is_two_way else sc.stratify
        self.result: sc.Design | sc.DomainDesigns = stratify(
            *self._axes(self.rows), **self._given(self.rows), **self.options
        )

    @property
    def is_one_way(self) -> bool:
        return len(self.frame.column) == 1 and not self.frame.is_on_columns

    @cached_property
    def designs(self) -> dict[str, sc.Design]:
        """By the domain's label, which is empty without domains."""
        if isinstance(self.result, sc.Design):
            return {"": self.result}
        return dict(zip(self.result.designs["domain"], self.result.values(), strict=True))

    @property
    def is_shared(self) -> bool:
        """Whether a domain's design depends on the other domains."""
        frame = self.frame
        return bool(frame.targets or frame.total_sample_size) or frame.boundaries_by is not None

    @property
    def needs_told_take_all(self) -> bool:
        """Whether the search made the top strata take-all, where given boundaries would not."""
        if self.frame.allocation == "neyman" or self.frame.take_all_above is not None:
            return False
        kinds = (own.strata["kind"] for own in self.designs.values())
        return all(own[own != "certainty"].iloc[-1:].tolist() == ["take_all"] for own in kinds)

    def movable(self, domain: str) -> tuple[float, ...]:
        """The boundaries on one axis, but for a configured `take_all_above`."""
        fixed = self.opened.frame.threshold(domain)
        return tuple(own for own in self.designs[domain].boundaries.tolist() if own != fixed)

    def round_boundaries(self, digits: int, domain: str) -> tuple[float, ...] | None:
        """The best with these significant digits, or as few more as the strata need."""
        count = len(self.movable(domain))
        for keys in with_round_boundaries(self.keys, digits):
            with suppress(ConfigError, sc.StratificationError):
                found = Trial(self.opened, keys)
                if len(found.movable(domain)) >= count or isinstance(keys["n_strata"], dict):
                    return found.movable(domain)
        return None

    @cached_property
    def on_own_values(self) -> sc.Design | sc.DomainDesigns:
        """The same strata and n_h, if no value moved."""
        given = self._given(self.rows, ("y", "certainty", "by"))
        return self.result.evaluate(*self._axes(self.rows), **given)

    def comparison(self, domain: str) -> pd.DataFrame:
        if not self.is_one_way:
            raise ConfigError("The other methods need one column to stratify on.")
        x, given = self._alone(domain)
        if self.is_shared:
            given = _without_targets(given) | {"sample_size": self.designs[domain].sample_size}
        return sc.compare(x, **given)

    def curve(self, domain: str) -> list[Point]:
        """For round CVs and numbers of strata around the design's own."""
        design = self.designs[domain]
        if not self.is_one_way:
            raise ConfigError("The curve needs one column to stratify on.")
        if self.frame.method == "pps":
            raise ConfigError(
                "The curve is over numbers of strata, which method pps does not have."
            )
        x, given = self._alone(domain)
        given = _without_targets(given) | {"boundaries": None}
        if self.frame.method == "exact":
            given["max_work"] = _MOST_WORK_ON_CURVE
        given.pop("min_gain", None)
        points, refusal = [], None
        for cv, count in product(_nearest_cvs(design.rrmse or USUAL_CV), self._counts(domain)):
            try:
                points.append(_point(x, given, cv, count))
            except sc.StratificationError as error:
                refusal = error
        if not any(points):
            raise refusal or ConfigError("This domain is too small for a curve.")
        return [point for point in points if point]

    def _counts(self, domain: str) -> Sequence[int]:
        """The numbers of strata on the curve. A value for each stratum fits one number only."""
        count, own = _counted_strata(self.designs[domain]), self.frame.of_domain(domain)
        if own.lists_by_stratum() or own.survival_rates:
            return [count]
        first = max(count - _COUNTS_SHOWN // 2, 1)
        return range(first, min(first + _COUNTS_SHOWN, MAX_STRATA + 1))

    def sample(self, keys: Mapping[str, Any]) -> pd.DataFrame:
        """`keys` add `id` and `select`. Without an id, a unit is known by its row, from 1."""
        select = dict(keys["select"])
        if select.keys() & {"stay", "after"}:
            raise ConfigError(
                "With stay or after, a sample follows stored ones. Draw it with `stratflow run`."
            )
        if "prn" in select and not keys["id"]:
            raise ConfigError("Permanent random numbers need an id column. Pick one.")
        frame = frame_from({**keys, "compare": False}, Path.cwd()) if keys["id"] else self.frame
        rows, _ = self.opened.read(frame.changed(categorical=self.frame.categorical).columns)
        if "prn" in select:
            select["prn"] = rows[select["prn"]]
        if names := select.get("order_by"):
            if not keys["id"]:
                raise ConfigError("A sample with order_by needs an id column. Pick one.")
            select["order_by"] = rows[names if isinstance(names, str) else list(names)]
        ids = rows[keys["id"]] if keys["id"] else pd.Series(rows.index + 1)
        given = self._given(rows, ("certainty", "by"))
        result: Any = self.result
        drawn: pd.DataFrame = result.select(*self._axes(rows), id=ids, **given, **select)
        shown = rows.loc[drawn.index, list(self.frame.column)]
        shown = shown.rename(columns=lambda name: f"{name} (frame)" if name in drawn else name)
        return drawn.join(shown).rename(columns={"id": "id" if keys["id"] else "row"})

    def _axes(self, rows: pd.DataFrame) -> list[Any]:
        names = list(self.frame.column)
        return [rows[names]] if self.frame.is_on_columns else [rows[name] for name in names]

    def _given(
        self,
        rows: pd.DataFrame,
        roles: Sequence[str] = ("y", "previous", "auxiliary", "certainty", "by"),
    ) -> dict[str, Any]:
        frame = self.frame
        columns = {
            "y": {name: rows[name] for name in frame.y},
            "previous": [rows[name].to_numpy() for name in frame.previous_columns],
            "auxiliary": {name: rows[own] for name, own in frame.given_auxiliaries.items()},
            "certainty": rows[frame.certainty].tolist() if frame.certainty else None,
            "by": {name: rows[name] for name in frame.by},
        }
        return {role: columns[role] for role in roles if columns[role]}

    def _alone(self, domain: str) -> tuple[Any, dict[str, Any]]:
        """The library's arguments for one domain's rows, with the model that it has in the frame."""
        rows, design = self.rows, self.designs[domain]
        if isinstance(self.result, sc.DomainDesigns):
            key = list(self.result)[list(self.designs).index(domain)]
            values = key if len(self.frame.by) > 1 else (key,)
            for name, value in zip(self.frame.by, values, strict=True):
                rows = rows[rows[name].isna() if value is None else rows[name] == value]
        given = self._given(rows) | self.options | {"boundaries_by": None}
        # With y, a model learnt from `previous` is one of y, which no argument can say.
        is_of_x = not (self.frame.y and self.frame.previous) and len(self.frame.y) < 2
        if design.model is not None and is_of_x and not self.frame.uses_auxiliary:
            given |= {"y": None, "previous": None, "model": design.model}
        return self._axes(rows)[0], given


def _refuse_many_domains(keys: pd.DataFrame) -> None:
    """A slip of the mouse would otherwise keep the page waiting for minutes."""
    if (count := len(keys.drop_duplicates())) > _MOST_DOMAINS:
        raise ConfigError(
            f"These columns make {count:,} domains, and up to {_MOST_DOMAINS} can be picked here. Pick "
            "coarser ones, or start the explorer with --by."
        )


def _point(x: Any, given: Mapping[str, Any], cv: float, count: int) -> Point | None:
    """None where a small domain was given fewer strata, or missed the target."""
    asked: dict[str, Any] = {**given, "n_strata": count, "cv": cv}
    found = sc.stratify(x, **asked)
    best = next(iter(found.values())) if isinstance(found, sc.DomainDesigns) else found
    if _counted_strata(best) != count or (best.rrmse or 0.0) > cv * (1 + _CV_ROUNDING):
        return None
    return Point(cv, count, best.sample_size or 0, best.gap == 0)


def _counted_strata(design: sc.Design) -> int:
    return sum(row["kind"] in ("take_some", "take_all") for row in design.to_dict()["strata"])


def _without_targets(given: Mapping[str, Any]) -> dict[str, Any]:
    return {key: own for key, own in given.items() if key not in (*TARGET_KEYS, "cv_margin")}


def _nearest_cvs(own: float) -> list[float]:
    return sorted(sorted(_CVS, key=lambda cv: max(cv / own, own / cv))[:_CVS_SHOWN])
