import functools
import os
import re
import shutil
import sys

import pytest
from hypothesis import settings
from playwright import sync_api as playwright

import mlsa
from tests.support.processes import classroom

os.environ["MLSA_WARM"] = "0"  # tests start many processes, which need no helpers of their own
settings.register_profile("quick", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """The app's long files go first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.path.parent.name != "ui")


@pytest.fixture(autouse=True)
def _own_main_module(main=sys.modules["__main__"]):
    """Streamlit's test runner leaves a page as __main__, which a spawned process would run."""
    sys.modules["__main__"] = main


@pytest.fixture(scope="session")
def preset_study():
    """Each preset's study, run once for all tests."""
    return functools.cache(lambda name: mlsa.load(name).run())


@pytest.fixture
def volatility():
    return mlsa.problems.ImpliedVolatility()


@pytest.fixture(scope="session")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    with playwright.sync_playwright() as driver:
        try:
            chromium = driver.chromium.launch(executable_path=path)
        except playwright.Error:
            if os.environ.get("CI"):
                raise
            pytest.skip("No Chromium: install it, or run `playwright install chromium`.")
        yield chromium
        chromium.close()


@pytest.fixture(scope="session")
def address():
    """A classroom on loopback, which browser tests share."""
    with classroom() as (address, _):
        yield address


@pytest.fixture
def new_page(browser):
    """Opens projector-sized tabs, each of another visitor, that may talk to this machine alone."""
    playwright.expect.set_options(timeout=90_000)
    pages, outside, errors = [], [], []

    def refuse(route):
        outside.append(route.request.url)
        route.abort()

    def logged(message):
        if "deprecat" in message.text.lower():
            errors.append(message.text)

    def open_one(context=None, **options):
        """With the `context` of an earlier page, it is another tab of that visitor."""
        options = {"viewport": {"width": 1280, "height": 720}} | options
        page = (context or browser.new_context(**options)).new_page()
        page.set_default_timeout(90_000)
        page.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), refuse)
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", logged)
        pages.append(page)
        return page

    yield open_one
    for page in pages:
        page.context.close()
    assert not outside
    assert not errors


@pytest.fixture
def page(new_page):
    return new_page()
