"""What the page shows of a trial. Users' text goes in as text, never as markup."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd
from htmltools import HTML, Tag, TagList, tags
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

import stratcore as sc
from stratcore._engine import picture_of_design, printing
from stratflow._explorer.trial import Point, Trial
from stratflow._report import formats, wording
from stratflow._report.svg import PLOT_SIZE, svg

Result = sc.Design | sc.DomainDesigns
_MOST_ROWS, _MOST_WARNINGS = 300, 8
_OWN_VALUES = (
    "The CV and any proof are for the frame's own values. A survey measures later ones: to allow for "
    "that, pick a previous period."
)


def problem(text: str) -> Tag:
    return tags.div(text, class_="problem", role="alert")


def table(head: Sequence[str], rows: Iterable[Sequence[Any]], chosen: int | None = None) -> Tag:
    every = list(rows)
    lines = [
        tags.tr(
            [tags.td("–" if cell is None else cell) for cell in row],
            class_="chosen" if at == chosen else None,
        )
        for at, row in enumerate(every[:_MOST_ROWS])
    ]
    more = len(every) - len(lines)
    return tags.div(
        tags.table(tags.thead(tags.tr(list(map(tags.th, head)))), tags.tbody(lines)),
        tags.p(f"And {more:,} more.", class_="note") if more else None,
        class_="scroll",
    )


def _error_name(result: Result) -> str:
    return "RRMSE" if result.bias else "CV"


def headline(trial: Trial) -> TagList:
    """Of the whole frame."""
    result, count, percent = trial.result, formats.count, formats.percent
    is_anticipated = any(design.model for design in trial.designs.values())
    error = _error_name(result)
    facts = {
        "Units": count(result.population_size),
        "Domains": count(len(trial.designs)) if trial.frame.by else None,
        "Sample": count(result.sample_size),
        "Cost": formats.real(result.cost),
        f"Anticipated {error}" if is_anticipated else error: percent(result.rrmse),
    }
    if trial.frame.previous and is_anticipated and not trial.frame.uses_auxiliary:
        facts[f"{error} on the frame's own values"] = percent(trial.on_own_values.rrmse)
    if isinstance(result, sc.Design):
        facts["Cross-validated CV"] = percent(result.cross_validated_cv)
    facts |= {
        "Rows left out": count(result.rows_dropped or None),
        "Proof": wording.verdict(result.gap),
    }
    pairs = [tags.div(tags.dt(name), tags.dd(value)) for name, value in facts.items() if value]
    note = None if is_anticipated else tags.p(_OWN_VALUES, class_="note")
    return TagList(tags.dl(pairs, class_="facts"), note)


def warnings(trial: Trial, shown: str) -> TagList:
    """The frame's come first, and then those of the domain that is shown."""
    texts = [*trial.opened.notes, *trial.notes]
    if isinstance(trial.result, sc.DomainDesigns):
        texts += trial.result.warnings
    for label in sorted(trial.designs, key=lambda label: label != shown):
        texts += [f"In {label}: {own}" if label else own for own in trial.designs[label].warnings]
    boxes = [tags.p(tags.b("Warning. "), text, class_="warning") for text in texts]
    first, rest = boxes[:_MOST_WARNINGS], boxes[_MOST_WARNINGS:]
    more = tags.details(tags.summary(f"{len(rest):,} more warnings"), rest) if rest else None
    return TagList(first, more)


def picture(trial: Trial, domain: str) -> Tag | None:
    """The page's script gives each boundary of one-way strata a handle."""
    design = trial.designs[domain]
    drawn = picture_of_design(design, trial.frame.column)
    if drawn is None:
        return None
    handles = None
    if trial.is_one_way:
        axis = {"low": drawn.x.low, "high": drawn.x.high, "log": bool(drawn.x.log)}
        handles = json.dumps(axis | {"size": PLOT_SIZE, "boundaries": trial.movable(domain)})
    keys = [
        tags.span(text, class_="line" if is_line else "patch", style=f"--c:{colour}")
        for text, colour, is_line in drawn.legend
    ]
    return tags.figure(
        tags.div(HTML(svg(drawn)), data_handles=handles),
        tags.figcaption(keys, " ".join(drawn.notes)),
    )


def strata(design: sc.Design) -> Tag:
    rows = design.to_dict()["strata"]
    limits = [name for name in rows[0] if name.endswith(("lower", "upper"))]
    limits = ["rule"] if "rule" in rows[0] else limits

    def limit(value: Any) -> Any:
        return printing.boundary(value) if isinstance(value, float) else value

    head = [name.replace("_", " ").capitalize() for name in limits]
    lines = (
        [row["stratum"], *(formats.count(row[name]) for name in ("size", "sample_size"))]
        + [*(limit(row[name]) for name in limits), row["kind"].replace("_", "-")]
        + [formats.real(row[name]) for name in ("mean", "std")]
        for row in rows
    )
    return table(["Stratum", "Units", "Sample", *head, "Kind", "Mean", "S"], lines)


def comparison(found: pd.DataFrame, design: sc.Design, is_shared: bool) -> TagList:
    """A design that also serves other domains is not the one that `found` has for this domain alone."""
    rows = _records(found)
    if is_shared:
        own = {"method": "this design, made with the other domains", "status": "ok", "chosen": True}
        figures = {"sample_size": design.sample_size, "cv": design.rrmse}
        rows = [*({**row, "chosen": False} for row in rows), dict.fromkeys(found) | own | figures]
    able = [row for row in rows if row["status"] == "ok"]
    lines = [
        [
            wording.method(row["method"]),
            formats.count(row["sample_size"]),
            formats.percent(row["cv"]),
            formats.real(row["design_effect"], 3),
            formats.count(row["sample_size_needed"]),
        ]
        for row in able
    ]
    head = ["Method", "Sample", _error_name(design), "Design effect", "Sample for this precision"]
    unable = [f"{wording.method(r['method'])}: {r['reason']}" for r in rows if r["status"] != "ok"]
    return TagList(
        table(head, lines, [row["chosen"] for row in able].index(True)),
        [tags.p(text, class_="note") for text in unable],
    )


def domains(trial: Trial, shown: str) -> Tag:
    lines = (
        [
            label,
            *map(formats.count, (own.population_size, own.n_strata, own.sample_size)),
            formats.percent(own.rrmse),
            wording.verdict(own.gap),
        ]
        for label, own in trial.designs.items()
    )
    head = ["Domain", "Units", "Strata", "Sample", _error_name(trial.result), "Proof"]
    return table(head, lines, list(trial.designs).index(shown))


def beside_optimum(own: Trial, best: Trial, name: str) -> Tag:
    """What the user's boundaries cost, in whatever the target leaves free."""
    figures: list[tuple[str, str, Any]] = [
        ("sample", "sample_size", formats.count),
        ("cost", "cost", formats.real),
        (_error_name(own.result), "rrmse", formats.percent),
    ]
    said = []
    for what, figure, write in figures:
        mine, theirs = getattr(own.result, figure), getattr(best.result, figure)
        if mine and theirs and write(mine) != write(theirs):
            said.append(f"{what} {write(mine)} against {write(theirs)} ({mine / theirs - 1:+.1%})")
    text = (", ".join(said) or "the same figures, to the digits shown") + "."
    counts = [max(design.n_strata for design in trial.designs.values()) for trial in (own, best)]
    if counts[0] != counts[1]:
        text += f" That is with {counts[0]} strata against {counts[1]}."
    if own.frame.by:
        text += " They are used in every domain."
    return tags.p(tags.b(f"Your boundaries beside {name}: "), text, class_="verdict")


def costs(points: Sequence[Point]) -> TagList:
    counts = sorted({point.n_strata for point in points})
    cells = {(p.cv, p.n_strata): f"{p.sample_size:,}{'' if p.is_proved else '*'}" for p in points}
    cvs = sorted({point.cv for point in points}, reverse=True)
    lines = ([f"{100 * cv:g}%", *(cells.get((cv, count)) for count in counts)] for cv in cvs)
    head = ["CV", *(f"{count} {'strata' if count > 1 else 'stratum'}" for count in counts)]
    note = None if all(point.is_proved for point in points) else "* Not proved to be the least."
    return TagList(table(head, lines), note and tags.p(note, class_="note"))


def targets(found: pd.DataFrame) -> Tag:
    """The dearest first."""
    lines = (
        [
            row["variable"],
            row["domain"] or "whole frame",
            *(formats.percent(row[name]) for name in ("target_cv", "cv")),
            formats.fixed(row["sensitivity"], 1),
        ]
        for row in _records(found.sort_values("sensitivity", ascending=False))
    )
    return table(["Variable", "Domain", "Target", "CV", "10% looser saves"], lines)


def curve(points: Sequence[Point], design: sc.Design) -> Figure:
    figure = Figure(layout="tight")
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="CV", ylabel="sample size")
    for count in sorted({point.n_strata for point in points}):
        own = [(point.cv, point.sample_size) for point in points if point.n_strata == count]
        axes.plot(*zip(*own, strict=True), marker=".", label=str(count))
    if design.rrmse and design.sample_size:
        axes.plot(design.rrmse, design.sample_size, "k*", markersize=12, label="this one")
    cvs = sorted({point.cv for point in points})
    axes.set_xticks(cvs, [f"{100 * cv:g}%" for cv in cvs])
    axes.set_xticks([], minor=True)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(lambda value, _: printing.written(value, 3))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(color="#e4e8ec")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(title="strata", loc="lower left", fontsize="small", labelspacing=0.2, frameon=False)
    return figure


def _records(found: pd.DataFrame) -> list[Mapping[Any, Any]]:
    return list(found.astype(object).where(found.notna(), None).to_dict("records"))
