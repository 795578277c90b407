"""The explorer as a user meets it: the command, and Chromium."""

import io
import re
import signal
from contextlib import contextmanager

import httpx
import numpy as np
import pandas as pd
import psutil
import pytest
from playwright.sync_api import expect
from ruamel.yaml import YAML
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

import stratcore as sc
from servers.browser import overflows, tab
from servers.processes import STRATFLOW, started, until
from stratflow import _example

pytestmark = [
    pytest.mark.xdist_group("explorer"),
    pytest.mark.filterwarnings("ignore::stratcore.StratificationWarning"),
]
TRICKY = "<img src=x onerror=alert(1)>"


@contextmanager
def exploring(folder, *words):
    log = folder / "explore.log"
    with started([*STRATFLOW, "explore", *words], log) as process:

        def address():
            assert process.poll() is None, log.read_text()
            return re.search(r"http://\S+", log.read_text())

        yield until(address, "the address")[0], process
    assert "Traceback" not in log.read_text()


@pytest.fixture(scope="module")
def register():
    table = _example.register().to_pandas()
    table.loc[table.turnover.idxmax(), "unit_id"] = "=1+1"
    table[TRICKY] = np.where(table.region == "North", "=cmd()", TRICKY)
    return table


@pytest.fixture(scope="module")
def server(register, tmp_path_factory):
    folder = tmp_path_factory.mktemp("explore")
    register.to_csv(folder / "register.csv", index=False)
    with exploring(folder, folder / "register.csv") as running:
        yield running


@pytest.fixture
def opened(page, server):
    page.goto(server[0])
    expect(fact(page, "Sample")).to_be_visible()
    return page


def fact(page, name):
    return page.locator(f'.facts div:has(dt:text-is("{name}")) dd')


def shows(page, design):
    expect(fact(page, "Sample")).to_have_text(f"{design.sample_size:,}")


def add(page, control, name):
    page.locator(f"#{control}-selectized").click()
    page.locator(f"#{control} + .selectize-control .option", has_text=name).first.click()


def type_boundaries(page, text):
    page.fill("#boundaries", text)
    page.press("#boundaries", "Enter")


def download(page, name):
    with page.expect_download() as started_download:
        page.locator(f"#{name}[href*=download]").click()
    return started_download.value.path().read_bytes()


def test_it_opens_on_a_design_and_follows_the_controls(opened, register, server):
    page, x = opened, register.turnover
    shows(page, sc.stratify(x, n_strata=5, cv=0.02))
    expect(page.locator(".handle")).to_have_count(4)
    page.fill("#n_strata", "3")
    page.select_option("#target", "sample_size")
    page.select_option("#column", label="employees")
    expected = sc.compare(register.employees, n_strata=3, sample_size=300).set_index("method")
    expect(fact(page, "CV")).to_have_text(f"{100 * expected.cv['exact']:.3g}%")
    row = page.locator("tr", has_text="cum √f").locator("td")
    expect(row.last).to_have_text(f"{expected.sample_size_needed['cumrootf']:,}")
    expect(page.locator(".handle")).to_have_count(2)
    assert all(url.startswith((server[0], "data:")) for url in page.asked)


def test_boundaries_are_typed_rounded_dragged_and_given_up(opened, register):
    page, x = opened, register.turnover
    best = sc.stratify(x, n_strata=5, cv=0.02)

    def costs(boundaries):
        own = sc.stratify(x, boundaries=boundaries, cv=0.02)
        shows(page, own)
        expect(page.locator(".verdict")).to_contain_text(
            f"sample {own.sample_size} against {best.sample_size}"
        )

    page.click("#round_1")
    round_ones = sc.stratify(x, n_strata=5, cv=0.02, boundary_digits=1).boundaries
    expect(page.locator("#boundaries")).to_have_value("; ".join(f"{v:g}" for v in round_ones))
    costs(round_ones)
    type_boundaries(page, "500, 5000")
    costs([500, 5000])
    expect(page.locator(".handle")).to_have_count(2)
    box = page.locator(".handle circle").first.bounding_box()
    page.mouse.move(box["x"] + 5, box["y"] + 5)
    page.mouse.down()
    page.mouse.move(box["x"] - 80, box["y"], steps=4)
    page.mouse.up()
    expect(page.locator("#boundaries")).not_to_have_value("500; 5000")
    dragged = [float(word) for word in page.input_value("#boundaries").split(";")]
    assert dragged[0] < 300
    assert dragged[1] == 5000
    costs(dragged)
    page.locator(f'.handle[aria-valuenow="{dragged[0]:g}"]').press("ArrowRight")
    expect(page.locator(".handle").first).not_to_have_attribute("aria-valuenow", f"{dragged[0]:g}")
    page.click("#reset")
    shows(page, best)
    type_boundaries(page, "")
    expect(page.locator("#boundaries")).not_to_have_value("")
    expect(page.locator(".verdict")).to_have_count(0)


def test_a_bad_choice_gives_a_message_and_the_page_goes_on(opened, register):
    page, best = opened, sc.stratify(register.turnover, n_strata=5, cv=0.02)
    problem = page.locator(".problem")
    for text, cause in ("1 500", "not a number"), ("900; 20", "boundaries"), ("nan", "boundaries"):
        type_boundaries(page, text)
        expect(problem).to_contain_text(cause)
        page.click("#reset")
        expect(problem).to_have_count(0)
    for value, cause in ("0", "n_strata"), ("", "number of strata"), ("2.5", "n_strata"):
        page.fill("#n_strata", value)
        expect(problem).to_contain_text(cause)
        page.click("#round_1")
    page.fill("#n_strata", "5")
    page.select_option("#column", label="turnover_last_year")
    expect(problem).to_contain_text("missing values")
    page.check("#drops_missing")
    expect(fact(page, "Rows left out")).to_have_text(f"{register.turnover_last_year.isna().sum()}")
    page.evaluate("Shiny.setInputValue('typed', ['x', null])")
    page.select_option("#column", label="turnover")
    shows(page, best)


def test_a_previous_period_shows_both_cvs_and_any_warning(opened, register):
    page, x = opened, register.turnover
    add(page, "previous", "turnover_last_year")
    design = sc.stratify(x, previous=register.turnover_last_year, n_strata=5, cv=0.02)
    expect(fact(page, "Anticipated CV")).to_have_text(f"{100 * design.cv:#.3g}%")
    own = page.locator(".facts div", has_text="own values").locator("dd")
    expect(own).to_have_text(f"{100 * design.evaluate(x).cv:#.3g}%")
    page.click("#previous + .selectize-control .remove")
    add(page, "previous", "turnover")
    expect(page.locator(".warning").first).to_contain_text("nothing will move")


def test_the_curve_gives_the_least_sample_for_each_cv_and_number_of_strata(opened, register):
    page = opened
    page.get_by_role("tab", name="Cost of precision").click()
    cells = page.locator('#costs tr:has(td:text-is("1%")) td')
    least = [sc.stratify(register.turnover, n_strata=n, cv=0.01).sample_size for n in range(2, 9)]
    expect(cells).to_have_text(["1%", *(f"{n:,}" for n in least)])
    expect(page.locator("#curve img")).to_be_visible()


def test_downloads_are_the_design_and_text_stays_text(opened, register):
    page = opened
    add(page, "by", "<img")
    page.select_option("#domain", label="=cmd()")
    expect(page.locator("h2").first).to_have_text("Strata of =cmd()")
    assert page.locator("img[src=x]").count() == 0
    page.get_by_role("tab", name="Download").click()
    page.select_option("#id", label="region")
    expect(page.locator(".problem")).to_contain_text("id")
    page.select_option("#id", label="unit_id")
    expect(page.locator("pre")).to_contain_text("id: unit_id")
    designs = sc.stratify(register.turnover, by=register[TRICKY], n_strata=5, cv=0.02)
    drawn = designs.select(register.turnover, by=register[TRICKY], id=register.unit_id, seed=1)
    sample = pd.read_csv(io.BytesIO(download(page, "sample_csv")), dtype={"id": str})
    assert sample.id.tolist() == drawn.id.replace("=1+1", "'=1+1").tolist()
    assert "'=1+1" in set(sample.id)
    strata = pd.read_csv(io.BytesIO(download(page, "strata_csv")))
    assert set(strata.domain) == {"'=cmd()", TRICKY}
    assert strata.sample_size.tolist() == designs.strata.sample_size.tolist()
    (frame,) = YAML(typ="safe").load(download(page, "configuration"))["frames"]
    assert (frame["by"], frame["cv"], frame["select"]) == ([TRICKY], 0.02, {"seed": 1})


def test_it_fits_a_phone(browser, server):
    with tab(browser, width=375) as page:
        page.goto(server[0])
        expect(page.locator(".handle")).to_have_count(4)
        assert not overflows(page)


def test_it_listens_on_loopback_and_answers_nobody_without_the_token(server):
    address, process = server
    root, token = address.rstrip("/").rsplit("/", 1)
    listening = [c for c in psutil.Process(process.pid).net_connections() if c.status == "LISTEN"]
    assert [own.laddr.ip for own in listening] == ["127.0.0.1"]
    assert len(token) >= 32
    with httpx.Client(trust_env=False) as client:
        assert client.get(address).status_code == 200
        for path in ("/", "/assets/explorer.js", f"/{token[:-1]}/", f"/?token={token}", "/%ff/"):
            assert client.get(root + path).status_code == 403
        assert client.get(f"{address}assets/%2e%2e/server.py").status_code in (400, 404)
    with pytest.raises(InvalidStatus):
        connect(root.replace("http", "ws") + "/websocket/", proxy=None)


def test_a_configuration_offers_its_frames(page, cli, tmp_path):
    cli("init", tmp_path)
    register = pd.read_parquet(tmp_path / "data/simulated_register.parquet")
    with exploring(tmp_path, tmp_path / "stratflow.yaml") as (address, process):
        page.goto(address)
        expect(fact(page, "Sample")).to_have_text("300")
        assert "pilot" not in page.inner_text("[data-frames]")
        page.select_option("[data-frames]", label="business-survey")
        expect(fact(page, "Domains")).to_have_text("12")
        page.get_by_role("tab", name="Cost of precision").click()
        expect(page.locator("#costs table").first.locator("tbody tr")).to_have_count(9)
        page.select_option("[data-frames]", label="turnover-and-employees")
        shows(
            page,
            sc.stratify_two_way(register.turnover, register.employees, n_strata=(3, 3), cv=0.03),
        )
        expect(page.locator(".problem")).to_have_count(0)
        process.send_signal(signal.SIGINT)
        assert process.wait(timeout=30) == 0


def test_configured_lists_keep_their_order_and_picks_keep_theirs(page, tmp_path):
    random = np.random.default_rng(1)
    now = pd.DataFrame(random.lognormal(4, [1, 0.5], (400, 2)), columns=["sales", "wages"])
    last = (now * random.lognormal(0, [0.05, 0.3], (400, 2))).add_suffix("_last")
    keys = pd.DataFrame(random.integers(1, 3, (400, 2)), columns=["r", "s"])
    table = now.join([last, keys])
    table[["s", "r", "sales", "wages", "wages_last", "sales_last"]].to_parquet(
        tmp_path / "f.parquet"
    )
    lists = {"y": list(now), "previous": list(last), "by": ["r", "s"], "cv": [0.2, 0.05]}
    frame = {"name": "f", "source": "f.parquet", "column": "sales", "n_strata": 2} | lists
    YAML().dump({"output": "results", "frames": [frame]}, tmp_path / "f.yaml")
    expected = sc.stratify(now.sales, y=now, previous=last, by=keys, n_strata=2, cv=lists["cv"])

    def shown():
        frame = YAML().load(page.locator("#files pre").inner_text())["frames"][0]
        return {key: frame.get(key) for key in lists}

    with exploring(tmp_path, tmp_path / "f.yaml") as (address, _):
        page.goto(address)
        shows(page, expected)
        page.get_by_role("tab", name="Download").click()
        assert shown() == lists
        for control, name in ("previous", "sales_last"), ("y", "sales"):
            page.locator(f"#{control} + .selectize-control .item .remove").first.click()
            add(page, control, name)
        backwards = {key: own if key == "by" else own[::-1] for key, own in lists.items()}
        until(lambda: shown() == backwards, "the lists in the order of the picks")
        shows(page, expected)
