"""The examples in the README and the manual work as they are printed."""

import re
import shlex
import textwrap
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from stratflow._config.loading import load

ROOT = Path(__file__).parents[3]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FRAME = {"name": "f", "source": "f.parquet", "column": "x", "n_strata": 2}

pytestmark = pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")


def blocks(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.DOTALL | re.MULTILINE)
    return [
        (page.name, textwrap.dedent(text))
        for page in PAGES
        for text in pattern.findall(page.read_text())
    ]


def test_the_commands_and_the_python_examples_run(scheduler, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = [
        line
        for _, text in blocks("sh")
        for line in text.splitlines()
        if line.startswith("stratflow ")
    ]
    assert len(lines) >= 5
    for line in lines:
        status, _, err = cli(*shlex.split(line)[1:])
        assert status == 0, (line, err)
    assert len(blocks("python")) >= 5
    for page, code in blocks("python"):
        exec(compile(code, page, "exec"), {})
    assert len((tmp_path / "sample.csv").read_text().splitlines()) == 1 + 300


@pytest.mark.parametrize(("page", "text"), blocks("yaml"))
def test_the_configurations_are_valid(page, text):
    assert load({"frames": [FRAME]} | YAML(typ="safe").load(text)).frames


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        titles = (
            re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            if anchor and target.exists()
            else []
        )
        anchors = {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}
        if not target.exists() or (anchor and anchor not in anchors):
            broken.append(f"{file}#{anchor}")
    assert broken == []
