"""One browser tab: from the controls to trials, and from those to the page."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import wraps
from typing import Any

from htmltools import TagChild, TagList, tags
from shiny import Inputs, reactive, render, req, ui
from shiny.types import SilentException

import stratcore as sc
from stratcore._engine import TARGETS
from stratflow._errors import ConfigError, StratflowError
from stratflow._explorer import choices as picking
from stratflow._explorer import downloads, views
from stratflow._explorer.choices import Choices
from stratflow._explorer.opened import Opened
from stratflow._explorer.page import menus
from stratflow._explorer.trial import Point, Trial
from stratflow._secrets import redact

Boundaries = tuple[float, ...]
_AS_ON_THE_PAGE = 'set missing="drop" to leave', "tick the box to leave"
_REFUSALS = (StratflowError, sc.StratificationError)


class Tab:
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
        amount = given[target]() if target in TARGETS else None
        column, y, previous, by = map(self._picked, ("column", "y", "previous", "by"))
        amount = picking.share(amount) if target == "cv" else amount
        return Choices(
            column, y, previous, by, given.n_strata(), target, amount, given.drops_missing()
        )

    def _own(self) -> Trial | None:
        best = self.best()
        if not self.typed():
            return None
        boundaries = picking.parsed(self.typed())
        keys = picking.with_boundaries(best.keys, boundaries, best.needs_told_take_all)
        return Trial(self.opened, keys)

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
        return trial.movable(self.domain())

    def round_boundaries(self, digits: int) -> Boundaries:
        """The best with these significant digits; or those in the picture, where there are none."""
        shown = self.boundaries()
        return self.best().round_boundaries(digits, self.domain()) or shown

    def keys(self) -> Mapping[str, Any]:
        (id_column,) = self._picked("id") or (None,)
        return picking.with_draw(self.shown().keys, id_column, self.given.seed())

    def configuration(self) -> str:
        return downloads.configuration(self.keys(), self.opened.period)

    def _points(self) -> Sequence[Point]:
        return self.best().curve(self.domain())

    def ready(self) -> Trial:
        """For all but the headline, which alone says why there is no design."""
        try:
            return self.shown()
        except Exception:
            raise SilentException from None


def _errors_as_messages(view: Callable[[], TagChild]) -> Callable[[], TagChild]:
    """Whatever goes wrong becomes a message in its place."""

    @wraps(view)
    def guarded() -> TagChild:
        try:
            return view()
        except SilentException:
            raise
        except _REFUSALS as error:
            return views.problem(redact(str(error)).replace(*_AS_ON_THE_PAGE))
        except Exception as error:
            return views.problem(redact(f"A fault in stratflow: {error!r}. Please report it."))

    return guarded


def serve(opened: Opened, given: Inputs) -> None:
    try:
        tab = Tab(opened, given)
    except StratflowError:  # the page says why
        return
    _follow_controls(tab)
    _show_design(tab)
    _show_costs(tab)
    _offer_files(tab)


def _follow_controls(tab: Tab) -> None:
    given, typed = tab.given, tab.typed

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
    on(given.round_1, lambda: picking.written(tab.round_boundaries(1)))
    on(given.round_2, lambda: picking.written(tab.round_boundaries(2)))

    @reactive.effect
    def fill_boundaries() -> None:
        if given.emptied.is_set():
            given.emptied()  # an emptied box is filled again, though nothing has changed
        text = picking.written(tab.boundaries())
        if not tab.is_refused():
            ui.update_text("boundaries", value=text)

    labels = reactive.value[list[str]]([])

    @reactive.effect
    def list_domains() -> None:
        found = list(tab.ready().designs)
        with reactive.isolate():
            if found != labels():
                labels.set(found)
                ui.update_select("domain", choices={str(at): text for at, text in enumerate(found)})


def _show_design(tab: Tab) -> None:
    @render.ui
    @_errors_as_messages
    def headline() -> TagChild:
        trial = tab.shown()
        return TagList(views.headline(trial), views.warnings(trial, tab.domain()))

    @render.ui
    @_errors_as_messages
    def picture() -> TagChild:
        return views.picture(tab.ready(), tab.domain())

    @render.ui
    @_errors_as_messages
    def verdict() -> TagChild:
        tab.ready()
        own, best = tab.own(), tab.best()
        name = "the optimum" if best.result.gap == 0 else "the design that was found"
        return views.beside_optimum(own, best, name) if own else None

    @_errors_as_messages
    def comparison() -> TagChild:
        trial, domain = tab.shown(), tab.domain()
        return views.comparison(trial.comparison(domain), trial.designs[domain], trial.is_shared)

    @render.ui
    @_errors_as_messages
    def tables() -> TagChild:
        trial, domain = tab.ready(), tab.domain()
        title = f"Strata of {domain}" if domain else "Strata"
        shown: list[TagChild] = [tags.h2(title), views.strata(trial.designs[domain])]
        if trial.is_one_way:
            shown += [tags.h2("Other methods, for the same effort"), comparison()]
        if trial.frame.by:
            shown += [tags.h2("Domains"), views.domains(trial, domain)]
        return TagList(*shown)


def _show_costs(tab: Tab) -> None:
    @_errors_as_messages
    def samples() -> TagChild:
        return views.costs(tab.points())

    @render.ui
    @_errors_as_messages
    def costs() -> TagChild:
        targets, domain = tab.ready().result.targets, tab.domain()
        shown: list[TagChild] = []
        if len(targets):
            shown += [tags.h2("What each target costs"), views.targets(targets)]
        title = "The least sample for each CV" + (f", in {domain} alone" if domain else "")
        return TagList(*shown, tags.h2(title), samples())

    @render.plot(alt="Sample size against CV, with a line for each number of strata")
    def curve() -> Any:
        design = tab.ready().designs[tab.domain()]
        try:
            return views.curve(tab.points(), design)
        except _REFUSALS:
            raise SilentException from None


def _offer_files(tab: Tab) -> None:
    @_errors_as_messages
    def sample_button() -> TagChild:
        """Drawing it now finds a repeated id before there is a file to blame."""
        count = len(tab.sample())
        return ui.download_button("sample_csv", f"The sample of {count:,} (CSV)")

    @render.ui
    @_errors_as_messages
    def files() -> TagChild:
        tab.ready()
        if tab.is_refused():
            raise ConfigError("Your boundaries are refused. Mend them, or go back to the best.")
        keys = tab.keys()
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
            tags.pre(tab.configuration()),
            tags.p(note, class_="note"),
        )

    @render.download_button(filename="strata.csv", media_type="text/csv")
    def strata_csv() -> Iterator[bytes]:
        yield downloads.csv(tab.shown().result.strata)

    @render.download_button(filename="sample.csv", media_type="text/csv")
    def sample_csv() -> Iterator[bytes]:
        yield downloads.csv(tab.sample())

    @render.download_button(filename="stratflow.yaml", media_type="application/yaml")
    def configuration() -> Iterator[str]:
        yield tab.configuration()
