"""The examples in the README and the manual work as they are printed."""

import re
import shlex
from collections import Counter
from pathlib import Path

import pytest
from ruamel.yaml import YAML

import stratflow
from stratflow._config.loading import load

ROOT = Path(__file__).parents[3]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
FRAME = {"name": "f", "source": "f.parquet", "column": "x", "n_strata": 2}

pytestmark = pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning")


def blocks(language):
    found = ((page.name, FENCED.findall(page.read_text())) for page in PAGES)
    return [(name, text) for name, fenced in found for own, text in fenced if own == language]


def test_every_page_runs_from_top_to_bottom(scheduler, cli, tmp_path, monkeypatch):
    """A YAML block whose first line names a file is saved there. The explorer only starts."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("uvicorn.Server.run", lambda *_: None)
    ran = Counter()
    for page in sorted(PAGES, key=lambda page: page.name != "getting-started.md"):
        names = {}
        for language, text in FENCED.findall(page.read_text()):
            ran[language] += 1
            if language == "python":
                exec(compile(text, page.name, "exec"), names)
            elif language == "yaml" and (file := re.match(r"# (\S+\.yaml)\n", text)):
                (tmp_path / file[1]).write_text(text)
            for line in (
                re.findall(r"^stratflow (.*)", text, re.MULTILINE) if language == "sh" else ()
            ):
                words = shlex.split(line)
                # The example's own cluster is started once.
                shared = ["--scheduler", scheduler] * (
                    page.name == "tutorial.md" and words[0] == "run"
                )
                status, _, err = cli(*words, *shared)
                assert status == 0, (line, err)
    assert min(ran["sh"], ran["python"]) >= 10
    drawn = stratflow.read_run("demo/results").frames.set_index("frame").sample_size["investment"]
    assert len((tmp_path / "sample.csv").read_text().splitlines()) == 1 + drawn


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
