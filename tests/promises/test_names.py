"""The public names. A release may add to them, and may not take away or change any."""

import inspect
import json
import re
from pathlib import Path

import stratcore
import stratflow
from stratcore._options.definitions import Distribution, Model
from stratflow._cli import parser
from stratflow._config import frame, settings, sources
from stratflow._store.schemas import RUN, TABLES, UNITS
from stratflow.flows import stratify_frames

ROOT = Path(__file__).parents[2]
SECTIONS = {
    "top": settings.Config,
    "cluster": settings.Cluster,
    "tls": settings.Tls,
    "schedule": settings.Schedule,
    "publish": settings.Publish,
    "frame": frame.FrameConfig,
    "database": sources.DatabaseConfig,
    "catalog": sources.CatalogConfig,
    "past_sample": sources.PastSampleConfig,
    "select": frame.Select,
    "expect": frame.Expect,
    "model": Model,
    "distribution": Distribution,
}


def arguments(function):
    """Each with its default, and positional ones with their place."""
    return [
        (f"{place}:" if p.kind is p.POSITIONAL_OR_KEYWORD else "")
        + p.name
        + ("" if p.default is p.empty else f"={p.default!r}")
        for place, p in enumerate(inspect.signature(function).parameters.values())
    ]


def offered():
    names = {"stratcore": stratcore.__all__, "stratflow": stratflow.__all__}
    names["stratify_frames()"] = arguments(stratify_frames.fn)
    for package in (stratcore, stratflow):
        for name in package.__all__:
            if inspect.isfunction(value := getattr(package, name)):
                names[f"{name}()"] = arguments(value)
    results = {
        "Design": stratcore.stratify([1, 2], n_strata=1),
        "DomainDesigns": stratcore.stratify([1, 2], by=[1, 1], n_strata=1),
        "Run": stratflow.read_run(ROOT / "tests/fixtures/format-1"),
    }
    for kind, result in results.items():
        names[kind] = [name for name in dir(result) if not name.startswith("_")]
        for name, method in vars(type(result)).items():
            if inspect.isfunction(method) and not name.startswith("_"):
                names[f"{kind}.{name}()"] = arguments(method)
    for command, sub in parser()._subparsers._group_actions[0].choices.items():
        names[f"stratflow {command}"] = [(a.option_strings or [a.dest])[-1] for a in sub._actions]
    for section, model in SECTIONS.items():
        names[f"keys of {section}"] = [f.alias or name for name, f in model.model_fields.items()]
    for table, schema in (TABLES | {"run": RUN, "units": UNITS}).items():
        names[f"table {table}"] = [f"{field.name}: {field.type}" for field in schema]
    return names


def test_what_is_offered_is_what_is_promised():
    """After adding a name on purpose, add it to the file."""
    assert offered() == json.loads((ROOT / "tests/fixtures/promises.json").read_text())


def test_the_manual_has_every_key_column_and_attribute():
    manual = " ".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    quoted = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", manual))))
    kinds = ("keys of", "table", "Design", "stratcore")
    lists = [
        names for kind, names in offered().items() if kind.startswith(kinds) and "(" not in kind
    ]
    assert {name.split(":")[0] for names in lists for name in names} - quoted == set()
