"""One browser tab: from the controls to trials, and from those to the page."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import wraps
from typing import Any

from htmltools import TagChild, TagList, tags
from shiny import Inputs, reactive, render, req, ui
from shiny.types import SilentException

import stratcore as sc
from stratflow._errors import ConfigError, StratflowError
from stratflow._explorer import choices as picking
from stratflow._explorer import downloads, views
from stratflow._explorer.choices import Choices
from stratflow._explorer.opened import Opened
from stratflow._explorer.page import menus
from stratflow._explorer.trial import Point, Trial
from stratflow._secrets import redact

Boundaries = tuple[float, ...]
_REFUSALS = (StratflowError, sc.StratificationError)


class Conversation:
    """Each `reactive.calc` keeps its value or its error until something that it read changes."""

    def __init__(self, opened: Opened, given: Inputs) -> None:
        self.opened, self.given, self.menus = opened, given, menus(opened)
        start = picking.own_boundaries(opened.keys)
        self.typed = reactive.value(picking.written(start) if start else "")
        self.choices = reactive.calc(self._choices)
        self.best = reactive.calc(lambda: Trial(opened, self.choices().applied(opened.keys)))
        self.own = reactive.calc(self._own)
        self.points = reactive.calc(self._points)
        self.sample = reactive.calc(lambda: self.shown().sample(self.keys()))

    def _picked(self, key: str) -> tuple[str, ...]:
        places = self.given[key]() or ()
        places = [places] if isinstance(places, str) else places
        offered = {str(at): names for at, names in enumerate(self.menus[key])}
        return tuple(name for place in places for name in offered.get(place, ()))

    def _choices(self) -> Choices:
        given, target = self.given, self.given.target()
        amount = given[target]() if target in picking.TARGETS else None
        column, y, previous, by = map(self._picked, ("column", "y", "previous", "by"))
        amount = picking.share(amount) if target == "cv" else amount
        return Choices(
            column, y, previous, by, given.n_strata(), target, amount, given.drops_missing()
        )

    def _own(self) -> Trial | None:
        best = self.best()
        if not self.typed():
            return None
        return Trial(self.opened, picking.with_boundaries(best.keys, picking.parsed(self.typed())))

    def shown(self) -> Trial:
        """The user's own design; or the best, where there is none or it is refused."""
        best = self.best()
        try:
            return self.own() or best
        except _REFUSALS:
            return best

    def is_refused(self) -> bool:
        try:
            self.own()
        except _REFUSALS:
            return True
        return False

    def domain(self) -> str:
        labels = list(self.shown().designs)
        place = str(self.given.domain()) if len(labels) > 1 else "0"
        return labels[int(place) if place.isdecimal() and int(place) < len(labels) else 0]

    def boundaries(self) -> Boundaries:
        """Those in the picture."""
        trial = self.ready()
        req(trial.is_one_way)
        return tuple(trial.designs[self.domain()].boundaries.tolist())

    def keys(self) -> Mapping[str, Any]:
        (id_column,) = self._picked("id") or (None,)
        return picking.with_draw(self.shown().keys, id_column, self.given.seed())

    def _points(self) -> Sequence[Point]:
        return self.best().curve(self.domain())

    def ready(self) -> Trial:
        """For all but the headline, which alone says why there is no design."""
        try:
            return self.shown()
        except Exception:
            raise SilentException from None


def _said(view: Callable[[], TagChild]) -> Callable[[], TagChild]:
    """Whatever goes wrong becomes a message in its place."""

    @wraps(view)
    def guarded() -> TagChild:
        try:
            return view()
        except SilentException:
            raise
        except _REFUSALS as error:
            return views.problem(redact(str(error)))
        except Exception as error:
            return views.problem(redact(f"A fault in stratflow: {error!r}. Please report it."))

    return guarded


def serve(opened: Opened, given: Inputs) -> None:
    try:
        talk = Conversation(opened, given)
    except StratflowError:  # the page says why
        return
    _follow_controls(talk)
    _show_design(talk)
    _show_costs(talk)
    _offer_files(talk)


def _follow_controls(talk: Conversation) -> None:
    given, typed = talk.given, talk.typed

    def on(event: Callable[[], Any], text: Callable[[], str], is_control: bool = False) -> None:
        """Before anything is drawn, so that no design is made for boundaries that are past."""

        @reactive.effect(priority=1)
        @reactive.event(event, ignore_init=is_control, ignore_none=not is_control)
        def follow() -> None:
            typed.set(text())

    on(given.column, lambda: "", is_control=True)
    on(given.n_strata, lambda: "", is_control=True)
    on(given.reset, lambda: "")
    on(given.typed, lambda: str(given.typed()).strip())
    on(given.round_1, lambda: picking.written(picking.rounded(talk.boundaries(), 1)))
    on(given.round_2, lambda: picking.written(picking.rounded(talk.boundaries(), 2)))

    @reactive.effect
    def fill_boundaries() -> None:
        text = picking.written(talk.boundaries())
        if not talk.is_refused():
            ui.update_text("boundaries", value=text)

    labels = reactive.value[list[str]]([])

    @reactive.effect
    def list_domains() -> None:
        found = list(talk.ready().designs)
        with reactive.isolate():
            if found != labels():
                labels.set(found)
                ui.update_select("domain", choices={str(at): text for at, text in enumerate(found)})


def _show_design(talk: Conversation) -> None:
    @render.ui
    @_said
    def headline() -> TagChild:
        trial = talk.shown()
        return TagList(views.headline(trial), views.warnings(trial, talk.domain()))

    @render.ui
    @_said
    def picture() -> TagChild:
        return views.picture(talk.ready(), talk.domain())

    @render.ui
    @_said
    def verdict() -> TagChild:
        talk.ready()
        own, best = talk.own(), talk.best()
        name = "the optimum" if best.result.gap == 0 else "the design that was found"
        return views.beside_optimum(own.result, best.result, name) if own else None

    @_said
    def comparison() -> TagChild:
        return views.comparison(talk.shown().comparison(talk.domain()))

    @render.ui
    @_said
    def tables() -> TagChild:
        trial, domain = talk.ready(), talk.domain()
        title = f"Strata of {domain}" if domain else "Strata"
        shown: list[TagChild] = [tags.h2(title), views.strata(trial.designs[domain])]
        if trial.is_one_way:
            shown += [tags.h2("Other methods, for the same effort"), comparison()]
        if trial.frame.by:
            shown += [tags.h2("Domains"), views.domains(trial, domain)]
        return TagList(*shown)


def _show_costs(talk: Conversation) -> None:
    @_said
    def samples() -> TagChild:
        return views.costs(talk.points())

    @render.ui
    @_said
    def costs() -> TagChild:
        targets, domain = talk.ready().result.targets, talk.domain()
        shown: list[TagChild] = []
        if len(targets):
            shown += [tags.h2("What each target costs"), views.targets(targets)]
        title = "The least sample for each CV" + (f", in {domain} alone" if domain else "")
        return TagList(*shown, tags.h2(title), samples())

    @render.plot(alt="Sample size against CV, with a line for each number of strata")
    def curve() -> Any:
        design = talk.ready().designs[talk.domain()]
        try:
            return views.curve(talk.points(), design)
        except _REFUSALS:
            raise SilentException from None


def _offer_files(talk: Conversation) -> None:
    @_said
    def sample_button() -> TagChild:
        """Drawing it now finds a repeated id before there is a file to blame."""
        count = len(talk.sample())
        return ui.download_button("sample_csv", f"The sample of {count:,} (CSV)")

    @render.ui
    @_said
    def files() -> TagChild:
        talk.ready()
        if talk.is_refused():
            raise ConfigError("Your boundaries are refused. Mend them, or go back to the best.")
        keys = talk.keys()
        note = "stratflow run gives this design with it. "
        note += (
            "It draws the same sample." if keys["id"] else "To have it draw the sample, pick an id."
        )
        buttons = [
            ui.download_button("strata_csv", "The strata (CSV)"),
            ui.download_button("configuration", "The configuration (YAML)"),
            sample_button(),
        ]
        return TagList(
            tags.div(buttons, class_="editor"),
            tags.pre(downloads.configuration(keys)),
            tags.p(note, class_="note"),
        )

    @render.download_button(filename="strata.csv", media_type="text/csv")
    def strata_csv() -> Iterator[bytes]:
        yield downloads.csv(talk.shown().result.strata)

    @render.download_button(filename="sample.csv", media_type="text/csv")
    def sample_csv() -> Iterator[bytes]:
        yield downloads.csv(talk.sample())

    @render.download_button(filename="stratflow.yaml", media_type="application/yaml")
    def configuration() -> Iterator[str]:
        yield downloads.configuration(talk.keys())
