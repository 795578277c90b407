"""The page's controls, and the places that the session fills in."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from htmltools import HTML, Tag, TagChild, tags
from shiny import ui

from stratcore._engine import MAX_STRATA
from stratflow._errors import StratflowError
from stratflow._explorer import choices as picking
from stratflow._explorer.choices import AS_CONFIGURED, Choices
from stratflow._explorer.opened import Opened
from stratflow._explorer.views import problem
from stratflow._report.page import picture_style

ASSETS = Path(__file__).with_name("assets")
Names = tuple[str, ...]
_TARGETS = {
    "cv": ("A CV", "CV, in percent"),
    "sample_size": ("A sample size", "Sample size"),
    "total_sample_size": ("One shared sample", "Sample size in all"),
    "budget": ("A budget", "Budget"),
}
_USUAL = {"cv": 2, "sample_size": 300, "total_sample_size": 1000, "budget": None}


def menus(opened: Opened) -> dict[str, list[Names]]:
    """What each control offers. The browser sends a place in one of these, and never a name."""
    start, columns = Choices.of(opened.keys), opened.columns
    every = [(name,) for name in columns]
    numeric = [(name,) for name in columns if columns[name]]
    offered: dict[str, list[Names]] = {
        "column": [*numeric, start.column],
        "y": [*numeric, *((name,) for name in start.y)],
        "previous": [*numeric, *((name,) for name in start.previous)],
        "by": [*every, *((name,) for name in start.by)],
        "id": [(), *every, (opened.frame.id,) if opened.frame.id else ()],
    }
    return {key: list(dict.fromkeys(names)) for key, names in offered.items()}


def page(frames: Sequence[Opened], number: int) -> Tag:
    opened = frames[number]
    try:
        controls, content = _controls(opened), _content(opened)
    except StratflowError as error:
        controls, content = [], [problem(str(error))]
    return ui.page_sidebar(
        ui.sidebar(
            _frames(frames, number),
            *controls,
            width=270,
            open={"desktop": "always", "mobile": "always-above"},
        ),
        ui.head_content(
            tags.link(rel="icon", href="data:,"),
            tags.style(HTML(picture_style())),
            tags.link(rel="stylesheet", href="assets/explorer.css"),
            tags.script(src="assets/explorer.js", defer=True),
        ),
        ui.busy_indicators.use(spinners=False, pulse=True),
        tags.div(ui.input_numeric("frame", None, number), hidden=True),
        *content,
        title="stratflow explorer",
        lang="en",
    )


def _frames(frames: Sequence[Opened], number: int) -> Tag:
    """Another frame has other columns, so it is another page."""
    if len(frames) == 1:
        return tags.p(tags.b(frames[0].name), class_="name")
    options = [
        tags.option(own.name, value=at, selected=at == number) for at, own in enumerate(frames)
    ]
    return tags.label("Frame", tags.select(options, class_="form-select", data_frames=True))


def _select(
    opened: Opened, key: str, label: str, chosen: Sequence[Names], several: bool = False
) -> Tag:
    menu = menus(opened)[key]
    labels = {str(at): " + ".join(names) or "none" for at, names in enumerate(menu)}
    places = [str(menu.index(names)) for names in chosen]
    if not several:
        return ui.input_select(key, label, labels, selected=places[0])
    # The browser reports what is selected in the order of the menu.
    labels = {place: labels[place] for place in (*places, *labels)}
    options: Any = {
        "placeholder": "the column itself" if key == "y" else "none",
        "closeAfterSelect": True,
    }
    return ui.input_selectize(key, label, labels, selected=places, multiple=True, options=options)


def _controls(opened: Opened) -> list[TagChild]:
    keys, start = opened.keys, Choices.of(opened.keys)
    kinds = {
        key: label for key, (label, _) in _TARGETS.items() if key != "budget" or "costs" in keys
    }
    if start.target == AS_CONFIGURED or start.target not in kinds:
        kinds = {start.target: "As configured"} | kinds
    amounts: dict[str, Any] = _USUAL | {start.target: start.amount}
    if start.target == "cv":
        amounts["cv"] = picking.percentage(amounts["cv"])
    n_strata: Any = start.n_strata  # None leaves the box empty
    others = picking.others(keys, start)
    return [
        _select(opened, "column", "Stratify on", [start.column]),
        _select(
            opened, "previous", "Previous period", [(n,) for n in start.previous], several=True
        ),
        _select(opened, "y", "Study variables", [(n,) for n in start.y], several=True),
        _select(opened, "by", "Domains", [(name,) for name in start.by], several=True),
        ui.input_numeric("n_strata", "Strata", n_strata, min=1, max=MAX_STRATA),
        ui.input_select("target", "Target", kinds, selected=start.target),
        *(
            ui.panel_conditional(
                f"input.target === '{key}'",
                ui.input_numeric(key, label, amounts[key], min=0, step=0.5 if key == "cv" else 10),
            )
            for key, (_, label) in _TARGETS.items()
        ),
        ui.input_checkbox(
            "drops_missing", "Leave out rows with a missing value", start.drops_missing
        ),
        tags.p(f"Also as configured: {', '.join(others)}.", class_="note") if others else None,
    ]


def _boundary_editor(opened: Opened) -> Tag:
    """Shown while the strata are on one column."""
    frame = opened.frame
    editor = tags.div(
        ui.input_text(
            "boundaries",
            "Boundaries: drag one, or type and press Enter",
            update_on="blur",
            width="100%",
        ),
        ui.input_action_button("round_2", "Round"),
        ui.input_action_button("round_1", "Round further"),
        ui.input_action_button("reset", "Back to the best"),
        class_="editor",
    )
    columns = enumerate(menus(opened)["column"])
    one_way = [at for at, names in columns if len(names) == 1 and not frame.is_on_columns]
    return ui.panel_conditional(f"{one_way}.includes(+input.column)", editor)


def _draw_controls(opened: Opened) -> Tag:
    frame = opened.frame
    seed = frame.select.seed if frame.select and frame.select.seed is not None else 1
    return tags.div(
        _select(opened, "id", "Id column", [(frame.id,) if frame.id else ()]),
        tags.div(
            ui.input_numeric("seed", "Seed", seed), hidden=bool(frame.select and frame.select.prn)
        ),
        class_="editor",
    )


def _content(opened: Opened) -> list[TagChild]:
    return [
        ui.output_ui("headline"),
        ui.panel_conditional(
            "input.by && input.by.length", ui.input_select("domain", "Domain shown below", [])
        ),
        ui.navset_underline(
            ui.nav_panel(
                "Design",
                ui.output_ui("picture"),
                _boundary_editor(opened),
                ui.output_ui("verdict"),
                ui.output_ui("tables"),
            ),
            ui.nav_panel(
                "Cost of precision", ui.output_ui("costs"), ui.output_plot("curve", height="420px")
            ),
            ui.nav_panel("Download", _draw_controls(opened), ui.output_ui("files")),
        ),
    ]
