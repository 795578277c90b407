"""The report's search, filter and folding, in Chromium."""

import numpy as np
import pytest
from playwright.sync_api import expect

from servers.browser import overflows, tab
from stratflow._runs import records

pytestmark = pytest.mark.xdist_group("report in a browser")


@pytest.fixture(scope="module")
def files(report, solve, tmp_path_factory):
    """A report that starts open, and one with so many frames that it starts folded."""
    x = np.random.default_rng(0).lognormal(3, 1, 603)
    options = {"n_strata": 3, "cv": 0.1, "compare": False}
    plain = solve(x, **options)
    few = {
        "Farms": plain,
        "shops": solve(
            x, by={"region": ["North"] * 300 + ["South"] * 300 + ["Isle"] * 3}, **options
        ),
        "broken": records.failed("It has no rows."),
    }
    folder = tmp_path_factory.mktemp("reports")
    for name, frames in ("few", few), ("many", few | {f"more {n}": plain for n in range(45)}):
        (folder / f"{name}.html").write_text(report(frames).html, encoding="utf-8")
    return {name: (folder / f"{name}.html").as_uri() for name in ("few", "many")}


def listed(page):
    return page.locator(".summaries tbody tr:visible td:first-child")


def section(page, title):
    return page.locator(f'details:has(> summary:has-text("{title}"))').last


@pytest.mark.parametrize("size", ["few", "many"])
def test_the_search_finds_frames_and_domains_whatever_the_case(page, files, size):
    page.goto(files[size])
    page.fill("#find", " fARM")
    expect(listed(page)).to_have_text(["Farms"])
    expect(page.locator("#found")).to_have_text("1 found")
    page.fill("#find", "south")
    expect(listed(page)).to_have_text(["shops", "South"])
    page.fill("#find", "nothing (")
    expect(listed(page)).to_have_count(0)
    expect(page.locator("#found")).to_have_text("0 found")
    page.fill("#find", "")
    expect(page.locator("#overview tbody tr:visible")).to_have_count(3 if size == "few" else 48)
    assert page.asked == [files[size]]


def test_the_filter_leaves_warnings_and_failures_and_goes_with_the_search(page, files):
    page.goto(files["few"])
    page.check("#troubled")
    expect(listed(page)).to_have_text(["broken", "shops", "Isle"])
    expect(section(page, "Farms")).to_be_hidden()
    page.fill("#find", "bro")
    expect(listed(page)).to_have_text(["broken"])


def test_a_folded_section_is_built_when_it_is_opened(page, files):
    page.goto(files["many"])
    expect(page.locator("svg")).to_have_count(0)
    page.get_by_role("link", name="shops").click()
    page.get_by_role("link", name="North").click()
    expect(section(page, "North").locator("svg")).to_be_in_viewport()
    section(page, "North").locator("summary").click()
    expect(page.locator("svg:visible")).to_have_count(0)
    page.fill("#find", "more 4")
    page.click("#unfold")
    expect(page.locator("svg:visible")).to_have_count(6)


def test_a_link_to_a_folded_domain_opens_it(page, files):
    page.goto(files["many"] + "#f3-3")
    expect(section(page, "South").locator("table.strata")).to_be_visible()


def test_without_scripts_a_folded_section_still_opens(browser, files):
    with browser.new_context(java_script_enabled=False) as context:
        page = context.new_page()
        page.goto(files["many"])
        assert page.locator("#find").is_hidden()
        page.locator("summary", has_text="Farms").click()
        assert page.locator("svg:visible").count() == 1


def test_it_fits_a_phone(browser, files):
    with tab(browser, width=375) as page:
        page.goto(files["few"])
        assert not overflows(page)
