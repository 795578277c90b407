"""The machine's Chromium, driven by Playwright."""

import shutil
from contextlib import contextmanager

import pytest

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@contextmanager
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("Chromium is not on PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=90_000)  # a first design may compile the kernels
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_QUIET)
        yield browser
        browser.close()


@contextmanager
def tab(browser, width=1280):
    """`page.asked` lists what it requests. An error in its scripts fails the test."""
    with browser.new_context(viewport={"width": width, "height": 900}) as context:
        page, errors = context.new_page(), []
        page.asked = []
        page.on("request", lambda request: page.asked.append(request.url))
        page.on("pageerror", errors.append)
        page.on(
            "console", lambda said: "Content Security" in said.text and errors.append(said.text)
        )
        yield page
        assert errors == []


def overflows(page):
    """Whether the page, and not just a table in it, scrolls sideways."""
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")
