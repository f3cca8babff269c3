import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

_PROGRAMS = ("chromium", "chromium-browser", "google-chrome")


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, _PROGRAMS)), None)
    if not program:
        stop = pytest.fail if os.environ.get("SIDESTEP_REQUIRE_BROWSER") else pytest.skip
        stop("there is no browser to test the report in; install the package chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser):
    """Opens a report. The test fails if a page logs anything, or asks for anything but itself."""
    pages, complaints = [], []

    def open_(path, address="", width=1366):
        page = browser.new_page(viewport={"width": width, "height": 768}, offline=True)
        pages.append(page)
        own = ("data:", path.as_uri())
        page.on("request", lambda it: it.url.startswith(own) or complaints.append(it.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", complaints.append)
        page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
        page.goto(path.as_uri() + address)
        page.wait_for_selector("[aria-busy=false]")
        return page

    yield open_
    for page in pages:
        page.close()
    assert complaints == []
